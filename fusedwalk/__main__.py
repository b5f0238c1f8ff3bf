"""The `fusedwalk` command, which also serves an install that lacks some libraries."""

import shlex
import sys

from fusedwalk import _cli

# What a lean install leaves out: each module, and the package that holds it.
_LEFT_OUT = {
    "cma": "cma",
    "collada": "pycollada",
    "matplotlib": "matplotlib",
    "PIL": "pillow",
    "scipy": "scipy",
    "trimesh": "trimesh",
    "xacro": "xacro",
}


def main() -> None:
    try:
        _cli.main()
    except ModuleNotFoundError as error:
        if (package := _LEFT_OUT.get((error.name or "").partition(".")[0])) is None:
            raise
        install = shlex.join([sys.executable, "-m", "pip", "install", *_LEFT_OUT.values()])
        sys.exit(
            f"fusedwalk: this command needs {package}, which a lean install leaves out; run it on "
            f"a computer with a full install, or add the rest with: {install}"
        )


if __name__ == "__main__":
    main()
