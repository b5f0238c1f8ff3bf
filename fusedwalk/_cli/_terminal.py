"""Talking to the person at the terminal. All goes to stderr, so that --json stays clean."""

import sys
from typing import TYPE_CHECKING

from fusedwalk_common.errors import FusedwalkError

if TYPE_CHECKING:
    from rich.progress import Progress


def tell(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def instruct(instruction: str) -> str:
    return ask(f"{instruction}, then press Enter.")


def ask(prompt: str) -> str:
    print(prompt, end=" ", file=sys.stderr, flush=True)
    if not (line := sys.stdin.readline()):
        raise FusedwalkError("the input ended, so nothing was changed; run this in a terminal")
    return line.strip().lower()


def progress_bar(redraws_per_second: float = 10.0) -> "Progress":
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    return Progress(
        console=console,
        transient=True,
        refresh_per_second=redraws_per_second,
        disable=not console.is_terminal,
    )
