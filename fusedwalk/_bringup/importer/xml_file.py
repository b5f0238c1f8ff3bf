"""Reading XML as robots' files really have it, within limits, and never from anywhere else."""

import re
from contextlib import suppress
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.files import read_text

MAX_BYTES = 16 << 20  # A file and all that it includes.
MAX_DEPTH = 100
MAX_ELEMENTS = 200_000

# ROS and MuJoCo accept "--" within a comment, and a comment before the declaration. Expat does not.
_SKIPPED = re.compile(r"<!--.*?(?:-->|\Z)|<\?xml\s.*?(?:\?>|\Z)", re.DOTALL)


def read_xml(path: Path, with_text: bool = False) -> Element:
    """Prefixes stay part of the tags: Gazebo's are often not declared."""
    if path.exists() and not path.is_file():
        raise FusedwalkError(f"{path} is not a file; give the robot's URDF, xacro or MJCF file")
    text = read_text(path, MAX_BYTES)
    # Editors save as UTF-8 and leave the declaration as it was, so that comes second.
    for encoding in ("utf-8", None):
        with suppress(expat.ExpatError, LookupError, ValueError):
            return _parse(path.read_bytes(), encoding, str(path), with_text)
    return parse_xml(text, str(path), with_text)


def parse_xml(text: str, source: str, with_text: bool = False) -> Element:
    """`source` is what messages call it. Text between tags is dropped unless asked for."""
    text = _SKIPPED.sub(lambda match: "\n" * match[0].count("\n"), text)
    try:
        return _parse(text.rstrip("\0"), None, source, with_text)
    except expat.ExpatError as error:
        raise FusedwalkError(
            f"{source} is not valid XML: {error}; mend that line, or export the robot again as "
            "URDF or MJCF"
        ) from None


def _parse(data: bytes | str, encoding: str | None, source: str, with_text: bool) -> Element:
    builder, parser = TreeBuilder(), expat.ParserCreate(encoding)
    depth = count = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth, count
        depth, count = depth + 1, count + 1
        if depth > MAX_DEPTH or count > MAX_ELEMENTS:
            raise FusedwalkError(
                f"{source} is over the limit of {MAX_DEPTH} levels of nesting or {MAX_ELEMENTS} "
                "elements; give a file that holds the robot alone"
            )
        builder.start(tag, attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag)

    def doctype(name: str, system: str | None, public: str | None, has_subset: int) -> None:
        if system or public or has_subset:
            raise FusedwalkError(
                f"{source} has a DOCTYPE that can declare entities, which are never read; "
                "write their values in, and remove it"
            )

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.StartDoctypeDeclHandler = doctype
    if with_text:
        parser.CharacterDataHandler = builder.data
    declared: list[str] = []
    parser.XmlDeclHandler = lambda version, name, standalone: declared.append(name or "utf-8")
    try:
        parser.Parse(data, True)
    except ValueError:  # Expat lacks the multi-byte encodings, such as GBK.
        if isinstance(data, str) or not declared:
            raise
        return _parse(data.decode(declared[0]), None, source, with_text)
    return builder.close()
