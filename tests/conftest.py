import contextlib
import functools
import re

import pytest
from stack_support import Stack

# What a test file has to import in order to start a stack, an emulator, a browser or a command.
_STARTS_PROCESSES = re.compile(r"\b(subprocess|(stack|recording|hardware|browser)_support)\b")


@functools.cache
def _starts_processes(path):
    return bool(_STARTS_PROCESSES.search(path.read_text(encoding="utf-8")))


def pytest_itemcollected(item):
    """Processes wait for each other by the wall clock, so their slow tests get the machine."""
    if "start_stack" in item.fixturenames or _starts_processes(item.path):
        item.add_marker("alone")


@pytest.fixture
def start_stack(tmp_path):
    """Call it with flags of `fusedwalk up`. The stack ends with the test."""
    with contextlib.ExitStack() as stacks:
        yield lambda *flags, **options: stacks.enter_context(Stack(tmp_path, *flags, **options))
