"""Compiles the control cores with mypyc. CONTRIBUTING.md explains how they are used.

python build_cores.py             build in this checkout, unless it is up to date
python build_cores.py --quick     without optimisation: a shorter build of slower code
"""

import argparse
import ast
import contextlib
import json
import os
import re
import shlex
import shutil
import subprocess
import sysconfig
import tempfile
import tomllib
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
_PACKAGES = {
    Path(folder).name: ROOT / folder
    for folder in PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
}

# Of other libraries, only msgspec's types matter to the generated code.
_MYPY_SETTINGS = """
[mypy]
ignore_missing_imports = True
follow_imports = skip
warn_unreachable = True
[mypy-numpy.*]
follow_imports_for_stubs = True
[mypy-msgspec.*,{packages}]
follow_imports = silent
"""
_FLAGS = [
    "-ffp-contract=off",  # Round as the interpreter does, so that both give the same bits.
    "-fno-plt",
    "-w",
]
# mypyc 2.5 gets this check of a constant wrong, so that every use of it would raise a NameError.
_UNREADABLE_CONSTANT = re.compile(r'!= -113\.0 && PyErr_Occurred.*\n.*final name \\"(\w+)')
_SHORT_CUTS = ROOT / "build_cores.c"


def _load(path: Path) -> Any:
    """A module by its file, without the package's `__init__`, which would load an old build."""
    spec = spec_from_file_location(path.stem, path)
    assert spec is not None and spec.loader is not None
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


compiled = _load(_PACKAGES["fusedwalk_common"] / "compiled.py")
_GROUP = compiled.LIBRARY.removesuffix("__mypyc")


def cores() -> list[str]:
    """The modules to compile: those that pyproject.toml checks for unreachable code."""
    overrides = PROJECT["tool"]["mypy"]["overrides"]
    found = []
    for name in next(each["module"] for each in overrides if each.get("warn_unreachable")):
        package, *folders, last = name.split(".")
        files = _PACKAGES[package].joinpath(*folders).glob("[!_]*.py")
        found += [name.replace("*", file.stem) for file in files] if last == "*" else [name]
    return sorted(found)


def _source(module: str) -> tuple[str, Path] | None:
    """A module's file, as "package/module.py" and in the checkout, if it is one of ours."""
    package, *rest = module.split(".")
    if package in _PACKAGES:
        place = _PACKAGES[package].joinpath(*rest)
        for path in (place / "__init__.py", place.with_suffix(".py")):
            if path.is_file():
                return path.relative_to(_PACKAGES[package].parent).as_posix(), path
    return None


def sources() -> dict[str, Path]:
    """The cores and all that they import of ours, whose types are compiled into them."""
    found: dict[str, Path] = {}
    waiting = cores()
    while waiting:
        module = waiting.pop()
        if (source := _source(module)) is None or source[0] in found:
            continue
        name, path = source
        found[name] = path
        waiting.append(module.rpartition(".")[0])
        for node in ast.walk(ast.parse(path.read_bytes(), path)):
            if isinstance(node, ast.Import):
                waiting += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and node.module:
                waiting += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    return dict(sorted(found.items()))


def _manifest(files: dict[str, Path], quick: bool) -> dict[str, object]:
    return {
        "suffix": compiled.SUFFIX,
        "quick": quick,
        "recipe": [compiled.checksum(path) for path in (ROOT / "build_cores.py", _SHORT_CUTS)],
        "modules": cores(),
        "sources": {name: compiled.checksum(path) for name, path in files.items()},
    }


def _is_current(folder: Path, quick: bool) -> bool:
    try:
        built = json.loads((folder / compiled.MANIFEST).read_bytes())
    except (OSError, ValueError):
        return False
    files = sources()
    whole = all((folder / f"{name}{compiled.SUFFIX}").exists() for name in cores())
    return whole and built in (_manifest(files, quick), _manifest(files, quick=False))


def _compiler() -> str:
    return os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc"


def obstacle() -> str | None:
    """Why this machine does not compile, if it does not."""
    if compiled.switched_off():
        return f"{compiled.OFF_SWITCH} is set"
    command = [*shlex.split(_compiler()), "-E", f"-I{sysconfig.get_path('include')}", "-xc", "-"]
    try:
        subprocess.run(command, input=b"#include <Python.h>\n", capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return f"`{_compiler()}` or Python's headers are missing (on Debian: gcc and python3-dev)"
    return None


def _flags_for_two_cores() -> list[str]:
    """With link-time optimisation, gcc shares one large C file between cores. Others cannot."""
    flags = ["-flto=2"]
    command = [*shlex.split(_compiler()), *flags, "-shared", "-fPIC", "-oprobe.so", "-xc", "-"]
    probe = subprocess.run(command, input=b"int probe;\n", capture_output=True, check=False)
    return [] if probe.returncode else flags


def _compile(names: list[str], quick: bool) -> dict[str, Path]:
    """Compile these files of the working folder. Returns the file of each extension module."""
    from mypyc.build import mypycify
    from setuptools import Distribution

    packages = ",".join(f"{package}.*" for package in _PACKAGES)
    Path("mypy.ini").write_text(_MYPY_SETTINGS.format(packages=packages))
    if shutil.which("ccache") and "ccache" not in _compiler():
        os.environ["CC"] = f"ccache {_compiler()}"
    extensions = mypycify(
        names,
        opt_level="0" if quick else "2",
        debug_level="0",
        group_name=_GROUP,
        include_runtime_files=False,  # They define the calls that the short cuts stand for.
    )
    generated = f"build/__native_{_GROUP}.c"
    if match := _UNREADABLE_CONSTANT.search(Path(generated).read_text(encoding="utf-8")):
        raise SystemExit(f"mypyc cannot read {match[1]}: a tuple of floats must not be Final")
    for extension in extensions:
        extension.extra_compile_args = [*extension.extra_compile_args, *_FLAGS]
        if extension.name == compiled.LIBRARY:
            extension.sources[extension.sources.index(generated)] = str(_SHORT_CUTS)
            shared = _flags_for_two_cores()
            extension.extra_compile_args += shared
            extension.extra_link_args = [*extension.extra_link_args, *shared, *_FLAGS]
    command = Distribution({"ext_modules": extensions}).get_command_obj("build_ext")
    command.parallel = 2
    command.ensure_finalized()
    command.run()
    return {each.name: Path(command.get_ext_fullpath(each.name)) for each in extensions}


def build(folder: Path, quick: bool) -> None:
    """Replace `folder` by a new build. If that fails, the folder stays as it was."""
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        # Copies, so that the checksums are of what was compiled, whatever is edited meanwhile.
        copies = {}
        for name, path in sources().items():
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            copies[name] = Path(shutil.copyfile(path, name))
        modules = _compile([f"{module.replace('.', '/')}.py" for module in cores()], quick)
        # New files, because a running process has the old ones mapped. The manifest comes last.
        (folder / compiled.MANIFEST).unlink(missing_ok=True)
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        for module, path in modules.items():
            shutil.copy(path, folder / f"{module}{compiled.SUFFIX}")
        (folder / compiled.MANIFEST).write_text(json.dumps(_manifest(copies, quick), indent=1))


def main() -> None:
    parser = argparse.ArgumentParser(description="Compile the control cores.")
    parser.add_argument("--quick", action="store_true", help="do not optimise")
    parser.add_argument("--into", type=Path, default=compiled.FOLDER, help="the folder to fill")
    arguments = parser.parse_args()
    if _is_current(arguments.into, arguments.quick):
        return
    if (why := obstacle()) is not None:
        print(f"The cores are not compiled, and will run several times slower: {why}.")
        return
    print("Compiling the cores, which takes a minute or two.", flush=True)
    build(arguments.into.resolve(), arguments.quick)


if __name__ == "__main__":
    main()
