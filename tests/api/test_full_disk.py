"""The stack stays ready without its recording, and says why that has ended."""

import os
import signal

import pytest
from stack_support import Stack


@pytest.mark.slow
def test_health_names_the_end_of_a_recording(tmp_path):
    folder = tmp_path / "recordings"
    folder.mkdir()
    stack = Stack(tmp_path, "--clock", "lockstep", "--record", folder / "run.mcap")
    stack.command = ["sh", "-c", 'ulimit -f 1000; exec "$@"', "sh", *stack.command]

    def says(words):
        health = stack.http.get("/v1/health")
        return health.status_code == 200 and words in health.json()["message"]

    with stack:
        stack.wait(lambda: says("the recording has ended"), "the file to reach its limit")
        stack.wait(lambda: says("run.mcap: File too large"), "the cause")
        stack.http.post("/v1/gait/velocity").raise_for_status()
        folder.rename(tmp_path / "gone")  # So that the next recorder cannot even begin.
        os.kill(stack.pid("recorder"), signal.SIGKILL)
        stack.wait(lambda: says("the recorder is not running"), "the recorder to be missed")
    assert "Traceback" not in stack.output
