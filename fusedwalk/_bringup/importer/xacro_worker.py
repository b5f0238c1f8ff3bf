"""The process that expands a xacro file: a `Request` on its input, an `Answer` on its output.

The `xacro` package evaluates Python and reads any path. Here its expressions cannot reach Python's
internals, it reads only within the robot's packages, and it has no environment. Behind those
rules, the process cannot write, start a program or open a socket, and has limited time and
memory. The package keeps its state in globals, and has no hooks, so its functions are replaced.
"""

import ast
import contextlib
import io
import os
import re
import sys
from pathlib import Path
from resource import RLIMIT_AS, RLIMIT_CORE, RLIMIT_CPU, setrlimit
from typing import Any
from xml.dom import expatbuilder
from xml.etree.ElementTree import Element, tostring

import msgspec
import xacro  # type: ignore[import-untyped, unused-ignore]
from xacro import substitution_args

from fusedwalk._bringup.importer.packages import Packages
from fusedwalk._bringup.importer.xacro_file import MAX_FILES, MAX_MEMORY, Answer, Request
from fusedwalk._bringup.importer.xml_file import MAX_BYTES, read_xml
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.files import read_text

# The attributes that lead from a value to the interpreter, besides those with an underscore.
_INTERNALS = re.compile(
    r"_.*|(gi|cr|ag|tb)_(frame|code)|f_(back|globals|locals|builtins|code)|mro|format(_map)?"
)
_FORBIDDEN_EVENTS = (
    "socket.", "subprocess.", "ctypes.", "shutil.", "os.system", "os.exec", "os.fork", "os.spawn",
    "os.posix_spawn", "os.kill", "os.remove", "os.rename", "os.mkdir", "os.rmdir", "os.chmod",
    "os.chown", "os.link", "os.symlink", "os.truncate", "os.utime", "resource.",
)  # fmt: skip
_WRITING = os.O_WRONLY | os.O_RDWR | os.O_CREAT | os.O_TRUNC | os.O_APPEND
# These are not read later, and often need packages that only a simulator has.
_UNREAD = ("gazebo", "ros2_control", "transmission", "material", "mujoco", "webots")
# Before 2019, xacro's own tags and the calls of macros needed no prefix.
_OLD_TAGS = ("include", "property", "macro", "insert_block", "if", "unless", "arg")
_URDF_TAGS = {
    "link", "joint", "inertial", "visual", "collision", "geometry", "origin", "axis", "limit",
    "mass", "inertia", "parent", "child", "mimic", "dynamics", "box", "cylinder", "sphere", "mesh",
    *_UNREAD,
}  # fmt: skip
_NOT_FOUND = "/package-not-found/"  # What `$(find)` gives instead of failing, before the name.


class _Arguments(dict[str, str]):
    """Remembers which of them the file has read."""

    def __init__(self, given: dict[str, str]) -> None:
        super().__init__(given)
        self.read: set[str] = set()

    def __getitem__(self, name: str) -> str:
        self.read.add(name)
        if name not in self:
            raise FusedwalkError(f"its xacro needs a value for {name!r}; give --arg {name}=VALUE")
        return super().__getitem__(name)


class _Expansion:
    def __init__(self, request: Request) -> None:
        self._request, self._answer = request, Answer()
        self._file = Path(request.file)
        self._packages = Packages(self._file, [Path(p) for p in request.package_folders])
        self._arguments = _Arguments(request.arguments)
        self._files = self._bytes = 0

    def run(self) -> Answer:
        answer = self._answer
        self._replace_functions()
        try:
            xacro.init_stacks(str(self._file))
            document = self._parse(self._file)
            xacro.process_doc(document, mappings=self._arguments, verbosity=0)
            urdf = document.documentElement.toxml().replace(_NOT_FOUND, "package://")
            if len(urdf) > MAX_BYTES:
                raise FusedwalkError(f"its xacro expands to over the limit of {MAX_BYTES >> 20} MB")
            answer.urdf = urdf
        except Exception as error:  # Expressions can raise anything.
            answer.error = _explained(error)[:1000]
        answer.unused_arguments = sorted(self._request.arguments.keys() - self._arguments.read)
        return answer

    def _replace_functions(self) -> None:
        evaluate, evaluate_argument = xacro.safe_eval, substitution_args._eval
        self._call_macro = xacro.handle_macro_call
        xacro.safe_eval = lambda text, *symbols: evaluate(_checked(text), *symbols)
        substitution_args._eval = lambda text, context: evaluate_argument(_checked(text), context)
        for name in ("vars", "type"):
            dict.pop(xacro._global_symbols["python"], name, None)
        xacro.parse = lambda _, name: self._include(name)
        xacro.open = self._open_yaml
        xacro.handle_macro_call = self._macro
        substitution_args._eval_find = self._find
        substitution_args._eval_env = self._arguments.__getitem__
        substitution_args._eval_optenv = self._optional
        substitution_args._eval_dirname = lambda _: str(Path(xacro.filestack[-1]).parent)
        substitution_args._eval_dict.update(
            find=self._find, env=self._arguments.__getitem__, optenv=self._optional
        )

    def _optional(self, name: str, default: str = "") -> str:
        return self._arguments[name] if name in self._arguments else default  # noqa: SIM401

    def _find(self, package: str) -> str:
        return str(self._packages.find(package) or _NOT_FOUND + package)

    def _located(self, name: str) -> Path | None:
        """A file that exists and may be read, or None if it is missing."""
        path, packages = Path(name), self._packages
        if name.startswith(_NOT_FOUND) and packages.is_loose:
            tail = path.parts[3:]
            bases = (packages.home, self._file.parent)
            nearby = (base.joinpath(*tail[k:]) for k in range(len(tail)) for base in bases)
            reading = {Path(file).resolve() for file in xacro.filestack}
            path = next((p for p in nearby if p.is_file() and p.resolve() not in reading), path)
            if path.is_file():
                self._answer.found_nearby.append(self._shown(name))
        if not path.is_file():
            return None
        if not packages.may_read(path):
            raise FusedwalkError(
                f"its xacro reads {name!r}, outside the robot's packages; if that is right, give "
                "the folder with --package-dir"
            )
        self._files, self._bytes = self._files + 1, self._bytes + path.stat().st_size
        if self._files > MAX_FILES or self._bytes > MAX_BYTES:
            raise FusedwalkError(
                f"its xacro reads over the limit of {MAX_FILES} files or {MAX_BYTES >> 20} MB; "
                "look for a file that includes itself"
            )
        return path

    def _shown(self, name: str) -> str:
        return name.removeprefix(_NOT_FOUND).removeprefix(f"{self._packages.home}/")

    def _include(self, name: str) -> Any:
        if (path := self._located(name)) is None:
            self._answer.missing_files.append(self._shown(name))
            return expatbuilder.parseString("<robot/>")
        xacro.filestack[-1] = str(path)  # Its own includes start from where it really is.
        return self._parse(path)

    def _parse(self, path: Path) -> Any:
        root = read_xml(path)
        _simplify(root)
        # Without namespaces, since prefixes are often not declared.
        return expatbuilder.parseString(tostring(root, encoding="unicode"), namespaces=False)

    def _open_yaml(self, name: str) -> io.StringIO:
        if not name.lower().endswith((".yaml", ".yml", ".json")):
            raise FusedwalkError(f"its xacro loads {name!r}, but only YAML and JSON files are read")
        if (path := self._located(name)) is None:
            raise FusedwalkError(f"its xacro needs {self._shown(name)!r}; see --package-dir")
        return io.StringIO(read_text(path, MAX_BYTES))

    def _macro(self, node: Any, macros: Any, symbols: Any) -> bool:
        # A macro `camera` may well hold a plain <camera>.
        within = (macro.body.getAttribute("name") for macro in xacro.macrostack)
        if node.tagName in macros and node.tagName not in (*_URDF_TAGS, *within):
            node.tagName = f"xacro:{node.tagName}"
        if node.tagName.startswith("xacro:") and node.tagName != "xacro:call":
            try:
                xacro.resolve_macro(node.tagName.removeprefix("xacro:"), macros, symbols)
            except KeyError:
                self._skip(node)
                return True
        return bool(self._call_macro(node, macros, symbols))

    def _skip(self, node: Any) -> None:
        """A macro that nothing defines. Within a link or a joint, it may hold a mass or an axis."""
        holder = node.parentNode
        while holder.tagName in ("xacro:if", "xacro:unless"):
            holder = holder.parentNode
        if holder.tagName in _URDF_TAGS - {"visual"} and not re.search(
            "material|colo", node.tagName
        ):
            raise FusedwalkError(
                f"a <{holder.tagName}> needs <{node.tagName[:100]}>, which no file defines"
            )
        self._answer.unknown_macros.append(f"<{node.tagName}>")
        node.parentNode.removeChild(node)


def _simplify(root: Element) -> None:
    for element in root.iter():
        if element.tag in _UNREAD:
            element.clear()  # It stays, since it may be a macro's block.
        elif element.tag in _OLD_TAGS and {"name", "filename", "value"} & element.attrib.keys():
            element.tag = f"xacro:{element.tag}"
        if element.tag == "xacro:arg" and "default" not in element.attrib:
            element.tag, element.attrib = "unused", {}  # To read it without --arg is the error.


def _checked(expression: str) -> str:
    for node in ast.walk(ast.parse(expression.strip(), mode="eval")):
        if (isinstance(node, ast.Attribute) and _INTERNALS.fullmatch(node.attr)) or (
            isinstance(node, ast.Name) and node.id.startswith("__")
        ):
            raise FusedwalkError(
                f"the xacro expression {expression[:100]!r} reaches into Python, which is not "
                "allowed; if you trust the file, expand it yourself with `xacro FILE`"
            )
    return expression


def _explained(error: BaseException) -> str:
    cause = error
    while isinstance(cause, xacro.XacroException) and cause.exc:
        cause = cause.exc
    if isinstance(cause, FusedwalkError):
        return str(cause)
    if isinstance(cause, MemoryError):
        return f"its xacro needs over the limit of {MAX_MEMORY >> 20} MB of memory"
    if isinstance(cause, RecursionError):
        return "its xacro nests without end; look for a macro or a file that calls itself"
    text = "".join(filter(str.isprintable, " ".join(str(error).split())))[:300]
    macros = [macro.body.getAttribute("name") for macro in xacro.macrostack[-1:]]
    where = "".join(f", in the macro {name[:100]!r}" for name in macros)
    return f"xacro stopped in {Path(xacro.filestack[-1]).name!r}{where}: {text}"


def _refuse(event: str, arguments: tuple[Any, ...]) -> None:
    if event.startswith(_FORBIDDEN_EVENTS) or (event == "open" and arguments[2] & _WRITING):
        raise FusedwalkError(f"its xacro tried {event}, which is not allowed")


def confine(seconds: int) -> None:
    """For the rest of this process's life."""
    for limit, most in ((RLIMIT_CPU, seconds), (RLIMIT_AS, MAX_MEMORY), (RLIMIT_CORE, 0)):
        with contextlib.suppress(ValueError, OSError):  # It is lower already, or unknown here.
            setrlimit(limit, (most, most))
    os.environ.clear()
    sys.addaudithook(_refuse)


def main() -> None:
    request = msgspec.json.decode(sys.stdin.buffer.read(), type=Request)
    confine(request.seconds)
    # What the file prints stays in this process, and so within its limit on memory.
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        answer = _Expansion(request).run()
    sys.stdout.buffer.write(msgspec.json.encode(answer))


if __name__ == "__main__":
    main()
