"""Xacro as ROS packages have it, without ROS, and the limits on what a file can do."""

import subprocess
import sys
from xml.etree import ElementTree

import pytest
from robots.humanoids import humanoid, surveyed

from fusedwalk import FusedwalkError
from fusedwalk._bringup.importer import xacro_file

BODY = "".join(ElementTree.tostring(part, encoding="unicode") for part in humanoid())
TRUNK_MASS = 'value="1.7"'


def write(folder, files):
    """Returns the first file. XML files get their <robot>, with the prefix undeclared."""
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if name.endswith("package.xml"):
            text = f"<package><name> {text} </name></package>"
        elif not name.endswith(".yaml"):
            text = f'<robot name="made up">{text}</robot>'
        (folder / name).write_text(text, encoding="utf-16" if "wide" in name else "utf-8")
    return folder / next(iter(files))


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return surveyed(humanoid(), tmp_path_factory.mktemp("clean"))


def assert_same(report, clean):
    assert (report.mass, report.legs, report.joints) == (clean.mass, clean.legs, clean.joints)


def test_a_workspace_of_several_packages(clean, tmp_path):
    top = """
        <!-- two -- dashes -->
        <xacro:arg name="battery" default="0.5"/><xacro:arg name="simulated"/>
        <xacro:include filename="$(find parts)/wide.xacro" ns="parts"/>
        <xacro:include filename="$(find bot_description)/urdf/body.xacro"/>
        <xacro:include filename="$(find bot_gazebo)/urdf/bot.gazebo.xacro"/>
        <xacro:property name="kg" value="${xacro.load_yaml('$(find parts)/masses.yaml')}"/>
        <xacro:if value="$(optenv HOME false)"><xacro:lidar/></xacro:if>
        <xacro:body extra="$(arg battery)"/>
        <xacro:simple_transmission joint="left_knee"/>
        <gazebo><plugin file="$(find absent)/${undefined}"/><sensor:camera/></gazebo>"""
    body = BODY.replace(TRUNK_MASS, 'value="${kg.trunk * parts.two + extra + sin(pi)}"')
    files = {
        "src/repo/bot/urdf/bot.urdf.xacro": top,
        "src/repo/bot/urdf/body.xacro": f'<xacro:macro name="body" params="extra">{body}'
        "</xacro:macro>",
        "src/repo/bot/package.xml": "bot_description",
        "src/other/repo/x/package.xml": "parts",
        "src/other/repo/x/wide.xacro": '<xacro:property name="two" value="$(eval 1 + 1)"/>',
        "src/other/repo/x/masses.yaml": "trunk: 0.75",
    }
    report = surveyed(write(tmp_path, files), None, arguments={"battery": "0.2", "batery": "1"})
    assert_same(report, clean)
    assert "'bot_gazebo/urdf/bot.gazebo.xacro', '<xacro:simple_transmission>'" in report.repaired[0]
    assert report.check == ["The file never reads 'batery' (--arg)."]


@pytest.mark.slow
def test_blocks_conditions_and_made_up_tags(clean, tmp_path):
    macros = """
        <xacro:property name="size"><mass value="${2 * half}"/></xacro:property>
        <xacro:macro name="weigh" params="half:=^ tag:='mass' *paint **more">
          <xacro:insert_block name="paint"/><xacro:insert_block name="more"/>
          <xacro:unless value="${tag != 'mass'}"><xacro:insert_block name="size"/></xacro:unless>
          <xacro:element xacro:name="x_${tag}"><xacro:attribute name="a" value="b"/></xacro:element>
        </xacro:macro>
        <xacro:property name="half" value="0.85"/>"""
    call = '<xacro:call macro="weigh"><material name="${grey}"/><a><drake:b/></a></xacro:call>'
    assert f"<mass {TRUNK_MASS} />" in BODY
    text = macros + BODY.replace(f"<mass {TRUNK_MASS} />", call)
    assert_same(surveyed(write(tmp_path, {"bot.xacro": text}), None), clean)


@pytest.mark.slow
def test_old_xacro_without_prefixes_or_a_package_xml(clean, tmp_path):
    body = BODY.replace(TRUNK_MASS, 'value="${kg}"')
    files = {
        "bot-master/robots/bot.xml": '<include filename="$(find bot)/urdf/body.xml"/><body/>',
        "bot-master/urdf/body.xml": f'<property name="kg" value="1.7"/><macro name="body">{body}'
        "</macro>",
    }
    report = surveyed(write(tmp_path, files), None)
    assert_same(report, clean)
    assert "'bot/urdf/body.xml'" in report.assumed[0]


@pytest.mark.slow
def test_a_skipped_tag_that_may_add_links_is_to_be_checked(clean, tmp_path):
    report = surveyed(write(tmp_path, {"bot.urdf": BODY + "<xacro:realsense/>"}), None)
    assert_same(report, clean)
    assert "<xacro:realsense>" in report.check[0]


def test_another_folder_is_read_only_when_it_is_given(clean, tmp_path):
    files = {"a/bot.xacro": '<xacro:include filename="../b/body.xacro"/>', "b/body.xacro": BODY}
    path = write(tmp_path, files)
    with pytest.raises(FusedwalkError, match=r"outside the robot's packages.*--package-dir"):
        surveyed(path, None)
    assert_same(surveyed(path, None, package_folders=(tmp_path / "b",)), clean)


def named(expression):
    return f'<link name="{expression}"/>'


def test_a_link_cannot_lead_out_of_the_package(tmp_path):
    path = write(tmp_path, {"a/bot.xacro": "<xacro:x/>" + named("${load_yaml('k.yaml')}")})
    (tmp_path / "a/k.yaml").symlink_to(write(tmp_path, {"b/private.yaml": "a: 1"}))
    with pytest.raises(FusedwalkError, match="outside the robot's packages"):
        surveyed(path, None)


REFUSALS = {
    "give --arg side=VALUE": named("$(arg side)"),
    "0 joints.*skipped: 'legs/legs.xacro'": '<xacro:include filename="$(find legs)/legs.xacro"/>'
    + named("trunk"),
    "<link> needs <xacro:inertia>": '<link name="a"><xacro:inertia kg="1"/></link>',
    "only defines macros": "",
    "in the macro 'leg'.*division by zero": f'<xacro:macro name="leg">{named("${1/0}")}'
    "</xacro:macro><xacro:leg/>",
    "reaches into Python": named("${[x.__class__ for x in [1]]}"),
}
SLOW_REFUSALS = {
    "give --arg HOME=VALUE": named("$(env HOME)"),
    "only YAML and JSON": named("${xacro.load_yaml('bot.xacro')}"),
    "calls itself": '<xacro:include filename="bot.xacro"/>',
    "limit of 1024 MB": named("${'x' * 2**31}"),
    "limit of 16 MB": named("${'x' * 2**25}"),
    "gi_frame.* reaches into Python": named("${(x for x in [1]).gi_frame}"),
    "real.* reaches into Python": named("$(eval pi.real._x)"),
    "'vars' is not defined": named("${python.vars(pi)}"),
    "'open' is not defined": named("${open('bot.xacro')}"),
    "more than 1 s": named("${python.sum(python.range(10**12))}"),
}


@pytest.mark.parametrize(
    "message", [*REFUSALS, *(pytest.param(m, marks=pytest.mark.slow) for m in SLOW_REFUSALS)]
)
def test_refusals(message, tmp_path, monkeypatch):
    if "1 s" in message:
        monkeypatch.setattr(xacro_file, "MAX_SECONDS", 1)
    text = '<xacro:property name="a" value="1"/>' + (REFUSALS | SLOW_REFUSALS)[message]
    with pytest.raises(FusedwalkError, match=message) as refusal:
        surveyed(write(tmp_path, {"bot.xacro": text}), None)
    assert "\n" not in str(refusal.value)


def test_the_worker_cannot_write_even_past_the_rules_for_expressions(tmp_path):
    module = "fusedwalk._bringup.importer.xacro_worker"
    code = f"from {module} import confine; confine(20); open('new', 'w')"
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True)
    assert b"tried open, which is not allowed" in done.stderr
    assert not list(tmp_path.iterdir())
