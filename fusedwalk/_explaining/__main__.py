"""The API's child. It reads `LastSeconds`, saves and explains them, and writes `LastFall`."""

import os
import sys

import msgspec
from msgspec import structs

from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.falls import LastFall, LastSeconds

_NICENESS = 5
_FORESIGHT = 2.0  # s by which the trunk may be down before the robot says so


def save(seconds: LastSeconds) -> LastFall:
    from fusedwalk._explaining.falls import explain
    from fusedwalk._runtime.recording import last_seconds
    from fusedwalk._runtime.recording.format import read_setup
    from fusedwalk_common.bus import topics
    from fusedwalk_common.robot import load_robot
    from fusedwalk_common.settings import read_settings

    settings = read_settings()
    robot, folder = load_robot(settings.robot), settings.falls_folder
    setup = structs.replace(read_setup(settings, robot), stride=1)
    decode = {topic.name: msgspec.msgpack.Decoder(topic.kind).decode for topic in topics.TOPICS}
    messages = (
        (name, decode[name](data), seconds.offset + at) for name, at, data in seconds.frames
    )
    path = last_seconds.next_path(folder, seconds.code)
    last_seconds.write(path, robot, setup, messages, seconds.offset + seconds.frames[0][1])
    with path.open("rb") as file:
        falls = explain(file, path, settings.robot).falls
    fall = falls[-1] if falls and falls[-1].t > seconds.t - _FORESIGHT else None
    if fall is not None:  # A robot whose servos have let go does not call that a fall.
        number = path.name.partition("-")[0]
        path = path.rename(path.with_stem(f"{number}-{last_seconds.FALLEN}"))
    last_seconds.prune(folder)
    return LastFall(fall, str(path))


if __name__ == "__main__":
    os.nice(_NICENESS)  # Before the heavy imports.
    try:
        result = save(msgspec.msgpack.decode(sys.stdin.buffer.read(), type=LastSeconds))
    except FusedwalkError as error:
        sys.exit(str(error))
    sys.stdout.buffer.write(msgspec.json.encode(result))
