"""Megabytes for an hour of walking, as `fusedwalk up --record` writes them in real time."""

import argparse
import sys
import tempfile
from pathlib import Path

from mcap.reader import make_reader

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from stack_support import Stack

from fusedwalk import Client


def megabytes_an_hour(seconds: float, *flags: str) -> float:
    """Over the whole chunks of a walk at 0.2 m/s, with their indexes, at 100 ticks a second."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "walk.mcap"
        with Stack(folder, "--record", path, *flags) as stack, Client(stack.url) as client:
            client.wait_for("standing", 60)
            client.velocity(0.2, ttl=seconds + 10)
            client.sleep(2.0)
            start = path.stat().st_size
            if client.sleep(seconds).mode != "walking":
                sys.exit("the robot stopped; try a quieter machine")
            end = path.stat().st_size
        with path.open("rb") as file:
            summary = make_reader(file).get_summary()
    sensors = next(n for n, channel in summary.channels.items() if channel.topic == "sensors")
    size = ticks = 0
    for chunk in summary.chunk_indexes:
        if start <= chunk.chunk_start_offset < end and sensors in chunk.message_index_offsets:
            last = chunk.chunk_start_offset + chunk.chunk_length + chunk.message_index_length
            edges = sorted([*chunk.message_index_offsets.values(), last])
            first = chunk.message_index_offsets[sensors]
            ticks += (edges[edges.index(first) + 1] - first) // 16  # An entry has 16 bytes.
            size += last - chunk.chunk_start_offset
    return size / ticks * 100 * 3600 / 1e6


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10.0)
    parser.add_argument("rates", nargs="*", default=["100", "25", "10"], help="--record-rate")
    arguments = parser.parse_args()
    for rate in arguments.rates:
        size = megabytes_an_hour(arguments.seconds, "--record-rate", rate)
        print(f"--record-rate {rate:>3}: {size:.0f} MB an hour", flush=True)
