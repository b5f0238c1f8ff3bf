"""Text and TOML files as editors save them, and the limits on what is read."""

import contextlib
import random
import tomllib
from pathlib import Path

import pytest

from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.files import parse_toml, read_text

PATH = Path("some.toml")
NESTED = {
    "key": lambda n: "a." * (n - 1) + "a = 1.5",
    "quoted key": lambda n: """"a#" . 'b"'.""" * (n // 2 - 1) + "a." * (1 + n % 2) + "a = 1",
    "header": lambda n: "[" + "a." * (n - 1) + "a]",
    "array of tables": lambda n: "[[" + "a." * (n - 1) + "a]]",
    "inline key": lambda n: "x = {" + "a." * (n - 1) + "a = 1}",
    "array": lambda n: "a = " + "[" * n + "]" * n,
    "inline table": lambda n: "a = " + "{a = " * n + "1" + "}" * n,
    "array after strings": lambda n: 'a = ["""]"""", "]\\"]", ' + "[" * (n - 1) + "]" * n,
}


@pytest.mark.parametrize("kind", NESTED)
def test_nesting_is_read_up_to_its_limit_and_refused_beyond(kind):
    text = NESTED[kind](16)
    assert parse_toml(f"version = 1\n{text}", PATH, 1) == tomllib.loads(text)
    for depth in (17, 2000):
        with pytest.raises(FusedwalkError, match=r"line 2: .* limit of 16 levels"):
            parse_toml(f"version = 1\n{NESTED[kind](depth)}", PATH, 1)


def test_signs_in_text_and_numbers_are_no_nesting():
    signs = "." * 20 + "[{" * 20
    text = f"""# {signs}
        a = ["\\"{signs}", '{signs}\\', \"\"\"\n"{signs}\"\"\"\", '''\n''{signs}''']
        "{signs}" = [{"[0.5, 1.5], " * 40}]
    """
    assert parse_toml(f"version = 1\n{text}", PATH, 1) == tomllib.loads(text)


@pytest.mark.parametrize(("written", "shown"), [('"1"', "'1'"), ("1.0", "1.0"), ("0", "0")])
def test_a_version_of_the_wrong_form_is_shown(written, shown):
    with pytest.raises(FusedwalkError, match=f"version is {shown}, but must be a whole number"):
        parse_toml(f"version = {written}", PATH, 2)


WORDS = [
    "é", "Größe ÄÖÜ", "5 °C", "3 µs", "€", "Müller’s “run” – 3", "±²³", "½", "…", "ÉÈÀ", "¿qué?",
    "\xa0", "=-*" * 9, "coding: koi8-r", "→", "ω·Δt ≤ π", "───┼───", "机器人", "привет", "🤖",
]  # fmt: skip


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_a_short_file_gives_its_text_in_any_encoding(tmp_path, encoding):
    path, draw = tmp_path / "some.toml", random.Random(0)
    for comment in ["", *WORDS, *(" ".join(draw.choices(WORDS, k=2)) for _ in range(20))]:
        for text in (f"version = 1 # {comment}", f"# {comment}\nversion = 1\n"):
            with contextlib.suppress(UnicodeEncodeError):
                path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
                assert read_text(path) == text


@pytest.mark.parametrize("comment", ["ロボット、".encode("shift-jis"), b"\x81\x8d\x90"])
def test_a_comment_in_another_code_page_does_not_keep_a_file_shut(tmp_path, comment):
    (path := tmp_path / "some.toml").write_bytes(b"version = 1\nx = 2 # " + comment)
    assert parse_toml(read_text(path), path, 1) == {"x": 2}


def test_a_line_from_an_old_editor_leaves_the_others_as_they_are(tmp_path):
    (path := tmp_path / "some.toml").write_bytes("# 机器人 5 °C\n".encode() + b"# 5 \xb0C\n")
    assert read_text(path) == "# 机器人 5 °C\n# 5 °C\n"


@pytest.mark.parametrize("content", [b"", bytes(301), b"\xff\xfe\0", b"\xef\xbb\xbf\xff"])
def test_a_ruined_file_is_refused_by_its_name(tmp_path, content):
    (path := tmp_path / "some.toml").write_bytes(content)
    with pytest.raises(FusedwalkError, match=r"some\.toml"):
        parse_toml(read_text(path), path, 1)
