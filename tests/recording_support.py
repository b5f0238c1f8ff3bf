"""Reading a recording in tests, with nothing but the mcap library."""

import json
import subprocess
from collections import defaultdict

import msgspec
from mcap.reader import make_reader
from mcap.writer import Writer
from stack_support import FUSEDWALK, clean_environment


def read_topics(path, *topics):
    messages = defaultdict(list)
    with path.open("rb") as file:
        for _, channel, message in make_reader(file).iter_messages(topics, log_time_order=False):
            messages[channel.topic].append(json.loads(message.data))
    return [messages[topic] for topic in topics]


def fusedwalk(*arguments):
    command = [*FUSEDWALK, *map(str, arguments)]
    return subprocess.run(
        command, env=clean_environment(), capture_output=True, text=True, timeout=120, check=False
    )


def edited(path, target, edit):
    """A copy in which each message is what `edit(topic, message)` returns. None leaves it out."""
    with path.open("rb") as source, target.open("wb") as file:
        reader, writer, channels = make_reader(source), Writer(file), {}
        writer.start()
        for metadata in reader.iter_metadata():
            writer.add_metadata(metadata.name, metadata.metadata)
        for a in reader.iter_attachments():
            writer.add_attachment(a.create_time, a.log_time, a.name, a.media_type, a.data)
        for _, channel, record in reader.iter_messages(log_time_order=False):
            if channel.topic not in channels:
                channels[channel.topic] = writer.register_channel(channel.topic, "json", 0)
            message = msgspec.json.decode(record.data)
            if "tick" not in message or (message := edit(channel.topic, message)) is not None:
                data = msgspec.json.encode(message)
                writer.add_message(channels[channel.topic], record.log_time, data, 0)
        writer.finish()
    return target
