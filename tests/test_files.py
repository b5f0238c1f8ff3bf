"""Text and TOML files as editors save them, and the limits on what is read."""

import tomllib
from pathlib import Path

import pytest

from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.files import parse_toml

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
