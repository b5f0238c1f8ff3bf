"""docs/python.md comes from the docstrings. Run this file as a script to renew it.

The source is read and not imported, since a compiled core has no docstrings.
"""

import ast
import functools
import inspect
import re
import textwrap
from pathlib import Path

import pytest

import fusedwalk

ROOT = Path(__file__).parents[2]
PAGE = ROOT / "docs" / "python.md"
MARK = "<!-- Generated from here on, by `python tests/api/test_python_reference.py`. -->\n"

RUNTIME, COMMON = "fusedwalk/_runtime", "common/fusedwalk_common"
CLIENT, SHAPES = f"{RUNTIME}/client", "services/api/fusedwalk_api/shapes.py"
METHODS, CONNECTION = f"{RUNTIME}/methods.py", ("BusConnection", f"{RUNTIME}/bus_connection.py")
WAYS_IN = ("Controller", "Bus", "Client")
# Each class, with its file. After that come the classes whose methods it has.
SECTIONS = {
    "Driving a running stack": {
        "Client": [
            f"{CLIENT}/blocking.py",
            ("AsyncClient", f"{CLIENT}/asynchronous.py"),
            ("Reading", f"{CLIENT}/reading.py"),
            ("ClientMethods", f"{RUNTIME}/remote_methods.py"),
            ("ParameterMethods", f"{CLIENT}/parameters.py"),
        ],
        "AsyncClient": [f"{CLIENT}/asynchronous.py"],
        "Bus": [f"{RUNTIME}/bus.py", CONNECTION],
        "ImuPublisher": [f"{RUNTIME}/imu_publisher.py", CONNECTION],
    },
    "In your own loop": {
        "Controller": [f"{RUNTIME}/controller.py"],
        "Simulator": [f"{RUNTIME}/simulator.py"],
    },
    "Errors": {
        "FusedwalkError": [f"{COMMON}/errors.py"],
        "RefusedError": [f"{COMMON}/errors.py"],
        "UnreachableError": [f"{CLIENT}/transport.py"],
    },
    "The state and its parts": {
        "State": [f"{COMMON}/state.py"],
        "LiveState": [SHAPES],
        **{
            name: [f"{COMMON}/state.py"]
            for name in (
                *("Fault", "Result", "Odometry", "Pose2D", "Twist", "CentreOfMass"),
                *("Feedback", "PlaneFeedback", "Truth", "Block"),
            )
        },
    },
    "Other answers of the client": {
        name: [SHAPES]
        for name in (
            *("Health", "ServiceHealth", "RobotInfo", "JointInfo"),
            *("Geometry", "Body", "Hinge", "Shape", "Frame"),
        )
    },
    "The cores (internal)": {
        "Imu": ["services/imu/fusedwalk_imu/core.py"],
        "Gait": ["services/gait/fusedwalk_gait/core.py"],
        "Actuators": ["services/actuators/fusedwalk_actuators/core.py"],
        "CapturePlanner": ["services/planner/fusedwalk_planner/core.py"],
        "Simulation": ["services/sim/fusedwalk_sim/simulation.py"],
    },
}
CLASSES = {name: places for section in SECTIONS.values() for name, places in section.items()}
# Of a core, the page has just the methods that run a tick or take a command.
CORE_METHODS = ("read", "sense", "step", "command", "report", "receive_plan", "handle")
COMMANDS_NOTE = "`Client`, `AsyncClient`, `Bus` and `Controller` all have these methods."
CORES_NOTE = (
    "Each service is a thin process around one of these classes, which have no sockets and no "
    "clock. They are listed for those who work on fusedwalk itself. **They are not public, and may "
    "change in any release.** [The architecture](architecture.md) shows how they are chained."
)


@functools.cache
def source(name, file):
    text = (ROOT / file).read_text("utf-8")
    found = (node for node in ast.parse(text).body if isinstance(node, ast.ClassDef))
    return next(node for node in found if node.name == name), text.splitlines()


def functions(name, file):
    kinds = ast.FunctionDef | ast.AsyncFunctionDef
    return {node.name: node for node in source(name, file)[0].body if isinstance(node, kinds)}


def is_property(function):
    return any("property" in ast.unparse(each) for each in function.decorator_list)


def shared():
    """The methods that every way in has."""
    return {key: node for key, node in functions("Methods", METHODS).items() if key[0] != "_"}


def methods(name):
    """The public ones but those, in the order of their source."""
    file, *others = CLASSES[name]
    if name == "AsyncClient":  # It has those of Client.
        return {}
    found = {}
    for place in [(name, file)] * (name != "Client") + others:
        for key, function in functions(*place).items():
            found.setdefault(key, function)  # A property's setter comes second.
    if file.startswith("services/"):
        return {key: function for key, function in found.items() if key in CORE_METHODS}
    hidden = shared() if name in WAYS_IN else ()
    return {key: node for key, node in found.items() if key[0] != "_" and key not in hidden}


def fields(name):
    """Each field's name, type and comment. That stands after it, or on the lines above."""
    node, lines = source(name, CLASSES[name][0])
    for field in node.body:
        if isinstance(field, ast.AnnAssign) and not field.target.id.startswith("_"):
            comment, above = [lines[field.end_lineno - 1].partition("  # ")[2]], field.lineno - 2
            while lines[above].lstrip().startswith("# "):
                comment.insert(0, lines[above].lstrip()[2:])
                above -= 1
            yield field.target.id, ast.unparse(field.annotation), " ".join(comment).strip()


def parts(node):
    """A Google-style docstring: its text, and the entries of each section."""
    text, *rest = re.split(r"(?m)^(\w+):\n", ast.get_docstring(node) or "")
    sections = {}
    for title, body in zip(rest[::2], rest[1::2], strict=True):
        entries = [body] if title == "Returns" else re.split(r"(?m)^ {4}(?=\S)", body)[1:]
        sections[title] = [" ".join(entry.split()) for entry in entries]
    return "\n\n".join(" ".join(block.split()) for block in text.strip().split("\n\n")), sections


def arguments(function):
    given = [*function.args.posonlyargs, *function.args.args, *function.args.kwonlyargs]
    return [argument.arg for argument in given if argument.arg != "self"]


def signature(function):
    """Without annotations: the text gives each argument's kind and unit."""
    bare = ast.parse(f"def f({ast.unparse(function.args)}): ...").body[0].args
    for argument in ast.walk(bare):
        if isinstance(argument, ast.arg):
            argument.annotation = None
    return re.sub(r"^self(, )?", "", ast.unparse(bare)).replace("'", '"')


def described(node):
    text, sections = parts(node)
    lines = []
    for title, entries in sections.items():
        for entry in entries:
            name, _, meaning = entry.partition(": ")
            if title == "Returns":
                lines.append(f"- *Returns:* {entry}")
            else:
                lines.append(f"- {'*Raises* ' * (title == 'Raises')}`{name}`: {meaning}")
    return [text, "", *lines, *[""] * bool(lines)]


def class_page(name):
    file = CLASSES[name][0]
    lines = [f"### {name}", ""]
    if constructor := functions(name, file).get("__init__"):
        lines += [f"**`{name}({signature(constructor)})`**", ""]
    lines += described(source(name, file)[0])
    rows = list(fields(name))
    rows += [
        (key, ast.unparse(function.returns), parts(function)[0].replace("\n\n", " "))
        for key, function in methods(name).items()
        if is_property(function)
    ]
    if rows:
        lines += ["| Attribute | Type | Meaning |", "|---|---|---|"]
        for key, kind, meaning in rows:
            kind = kind.replace("|", "\\|").replace("'", '"')
            lines.append(f"| `{key}` | `{kind}` | {meaning} |")
        lines.append("")
    for key, function in methods(name).items():
        if not is_property(function):
            lines += [f"#### `{name}.{key}({signature(function)})`", "", *described(function)]
    return lines


def signatures(key):
    """Each form that a shared method has, with the classes that have it."""
    forms = {}
    for name in WAYS_IN:
        code = textwrap.dedent(inspect.getsource(getattr(getattr(fusedwalk, name), key)))
        forms.setdefault(signature(ast.parse(code).body[0]), []).append(name)
    return forms


def commands_page():
    lines = ["## Commands", "", COMMANDS_NOTE, ""]
    for key, function in shared().items():
        forms = signatures(key)
        if len(forms) == 1:
            lines += [f"#### `{key}({signature(function)})`", ""]
        else:
            lines += [f"#### `{key}`", "", "```"]
            lines += [f"{name}.{key}({form})" for form, names in forms.items() for name in names]
            lines += ["```", ""]
        lines += described(function)
    return lines


def page():
    lines = commands_page()
    for title, section in SECTIONS.items():
        lines += [f"## {title}", "", *[CORES_NOTE, ""] * ("internal" in title)]
        for name in section:
            lines += class_page(name)
    return PAGE.read_text("utf-8").partition(MARK)[0] + MARK + "\n" + "\n".join(lines)


def lacks(node, function, wanted=None):
    """What the docstring of `node` fails to say of `function`, whose arguments are `wanted`."""
    text, sections = parts(node)
    missing = [] if text else ["a docstring"]
    if function is None or is_property(function):
        return missing
    named = [entry.partition(": ")[0] for entry in sections.get("Args", [])]
    if named != (wanted := wanted or arguments(function)):
        missing.append(f"`Args:` for {', '.join(wanted)}, in that order")
    if ast.unparse(function.returns) not in ("None", "Done") and "Returns" not in sections:
        missing.append("`Returns:`")
    if any(isinstance(n, ast.Raise) for n in ast.walk(function)) and "Raises" not in sections:
        missing.append("`Raises:`")
    return missing


def test_the_page_is_up_to_date():
    assert PAGE.read_text("utf-8") == page(), "run `python tests/api/test_python_reference.py`"


def test_the_page_has_all_that_is_exported():
    assert set(fusedwalk.__all__) <= set(CLASSES)
    for name in ("Client", "AsyncClient", "Bus", "ImuPublisher", "Controller", "Simulator"):
        public = {key for key in dir(getattr(fusedwalk, name)) if not key.startswith("_")}
        name = name.removeprefix("Async")
        assert public == {*methods(name), *(shared() if name in WAYS_IN else ())}, name
    types = " ".join(kind for name in CLASSES for _, kind, _ in fields(name))
    assert set(re.findall(r"\b[A-Z]\w+", types)) - set(CLASSES) == {
        *("Literal", "None", "Vec3", "Quat", "Mode", "Task", "TimingSource"),
        *("ResultTask", "Outcome"),
    }


@pytest.mark.parametrize("name", CLASSES)
def test_nothing_lacks_its_arguments_result_or_refusals(name):
    file = CLASSES[name][0]
    missing = {name: lacks(source(name, file)[0], functions(name, file).get("__init__"))}
    missing |= {key: lacks(function, function) for key, function in methods(name).items()}
    missing |= {key: ["a comment"] for key, _, comment in fields(name) if not comment}
    assert {key: what for key, what in missing.items() if what} == {}


@pytest.mark.parametrize("key", shared())
def test_a_shared_docstring_has_the_arguments_of_every_class(key):
    forms = (inspect.signature(getattr(getattr(fusedwalk, name), key)) for name in WAYS_IN[::-1])
    wanted = dict.fromkeys(name for form in forms for name in form.parameters if name != "self")
    assert lacks(shared()[key], shared()[key], list(wanted)) == []


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
