"""MJCF with its own conveniences: includes, defaults, degrees, frames, `ref` and equalities."""

from math import radians

import msgspec
import pytest
import trimesh
from robots.humanoids import imported, surveyed

from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.model import Model
from fusedwalk_common.robot import LEG_ROLES, load_robot

# The knee is drawn straight, where its angle is 30°. The hip is three joints in one body.
_LEG = """
<frame pos="0 {y} -0.1" euler="0 0 90"><body name="{s} thigh" euler="0 0 -90" childclass="leg">
  <joint name="{s}1" axis="0 0 1"/><joint name="{s}2" axis="1 0 0"/><joint name="{s}3"/>
  <geom fromto="0 0 0 0 0 -0.18"/>
  <body name="{s} shank" pos="0 0 -0.18">
    <joint name="{s}4" ref="30" range="25 170"/><geom fromto="0 0 0 0 0 -0.15"/>
    <body name="{s} rod" pos="-0.03 0 0"><joint name="{s} rod"/><geom size="0.004 0.03"/></body>
    <body pos="0 0 -0.15">
      <joint name="{s}5" pos="0 0 -0.02"/><joint name="{s}6" axis="-1 0 0" pos="0 0 -0.02"/>
      <geom type="mesh" mesh="sole" pos="0.02 0 -0.055"/>
    </body>
  </body>
</body></frame>"""
_ROBOT = f"""<mujoco model="stick">
<compiler meshdir="assets" settotalmass="5"/>
<include file="defaults.xml"/>
<extension><plugin plugin="no.such.plugin"/></extension>
<asset>
  <mesh file="sole.stl"/><mesh name="shell" file="lost.stl"/>
  <texture name="skin" type="2d" file="lost.png"/><material name="skin" texture="skin"/>
</asset>
<worldbody><body name="trunk" pos="0 0 0.5"><freejoint/>
  <inertial mass="2" pos="0 0 0.05" fullinertia="0.02 0.015 0.01 0 0 0"/>
  <geom type="mesh" mesh="shell" material="skin"/>
  <body name="camera" pos="0 0 0.2"><joint name="pan" axis="0 0 1"/>
    <inertial mass="0.2" pos="0 0 0.02" diaginertia="1e-5 1e-5 9e-4"/>
    <body><joint name="lens" axis="1 0 0"/><geom size="0.005"/></body>
  </body>
  {_LEG.format(s="a", y=0.05)}{_LEG.format(s="b", y=-0.05)}
</body></worldbody>
<equality>
  <joint joint1="pan" joint2="lens"/><connect body1="a rod" body2="a thigh" anchor="0 0 0.03"/>
</equality>
<actuator><position joint="pan"/>
{"".join(f'<position joint="{s}{k}"/>' for s in "ab" for k in range(1, 7))}</actuator>
<sensor><touch site="nowhere"/></sensor>
<keyframe><key qpos="1 2 3"/></keyframe>
</mujoco>"""
_DEFAULTS = """<mujocoinclude><default><mesh scale="0.001 0.001 0.001"/><default class="leg">
<joint axis="0 1 0" range="-80 80"/><geom type="capsule" size="0.02"/>
</default></default></mujocoinclude>"""
_SCENE = """<mujoco><include file="stick/robot.xml"/><compiler meshdir="stick/assets"/><worldbody>
<geom type="plane" size="0 0 1"/><body name="ball"><freejoint/><geom size="0.1"/></body>
</worldbody></mujoco>"""


@pytest.fixture
def scene(tmp_path):
    (tmp_path / "stick/assets").mkdir(parents=True)
    trimesh.creation.box((150, 80, 10)).export(tmp_path / "stick/assets/sole.stl")
    (tmp_path / "stick/robot.xml").write_text(_ROBOT)
    (tmp_path / "stick/defaults.xml").write_text(_DEFAULTS)
    (tmp_path / "scene.xml").write_text(_SCENE)
    return tmp_path / "scene.xml"


def test_a_scene_with_includes(scene, tmp_path):
    report = surveyed(scene, tmp_path)
    assert list(report.joints) == [f"{s}{k}" for s in "ab" for k in range(1, 7)] + ["pan"]
    left = [report.joints[f"a{k}"] for k in range(1, 7)]
    assert [joint.role for joint in left] == [f"left_{role}" for role in LEG_ROLES]
    assert [joint.sign for joint in left] == [1, 1, 1, 1, 1, -1]
    knee = (left[3].zero, left[3].lower, left[3].upper)
    assert knee == pytest.approx((radians(30), radians(25), radians(170)), abs=1e-4)
    lengths = msgspec.structs.astuple(report.legs["right"])
    assert lengths == pytest.approx((0.18, 0.17, 0.04, 0.15, 0.08, 0.02, 0.0), abs=1e-4)
    assert any("Impossible" in note and "camera" in note for note in report.repaired)

    model = Model(load_robot(imported(scene, tmp_path)))
    assert model.sole(0)[0] == pytest.approx((0.02, 0.05, -0.49), abs=1e-5)
    trunk = model.mj.body("trunk")
    assert trunk.inertia / trunk.mass == pytest.approx((0.01, 0.0075, 0.005), rel=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("defaults.xml", "nowhere.xml", "'nowhere.xml', which is missing"),
        ("defaults.xml", "robot.xml", "in a loop"),
        ('childclass="leg"', 'childclass="arm"', "MuJoCo cannot read it.*class"),
        ("<freejoint/>", '<attach model="m" body="b" prefix="p"/>', "import that model's own file"),
        ("<freejoint/>", '<replicate count="99999999"><geom size="1"/></replicate>', "over 2000"),
        ("<freejoint/>", '<replicate count="+9999999"><geom size="1"/></replicate>', "over 2000"),
        ('joint1="pan" joint2="lens"', 'joint1="b3" joint2="b2"', "cannot move by itself"),
    ],
)
def test_refusals(old, new, message, scene, tmp_path):
    (tmp_path / "stick/robot.xml").write_text(_ROBOT.replace(old, new))
    with pytest.raises(FusedwalkError, match=message):
        surveyed(scene, tmp_path)
