"""The README's commands run, and the manual names nothing that does not exist."""

import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import httpx
import pytest
import typer
from stack_support import FUSEDWALK, clean_environment

from fusedwalk._cli import load_commands

ROOT = Path(__file__).parent.parent
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), ROOT / "benchmarks" / "README.md"]
MANUAL = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
README_URL = "http://127.0.0.1:8000"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.slow  # In real time, so it needs the machine to itself.
def test_the_readmes_commands_make_the_robot_walk(start_stack):
    stack = start_stack()
    stack.wait_for_mode("standing")
    environment = clean_environment(FUSEDWALK_URL=stack.url, no_proxy="127.0.0.1")

    def run(*command):
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
        assert done.returncode == 0, done.stderr
        return done.stdout

    readme = ROOT / "README.md"
    lines = blocks(readme, "sh")[1].replace(README_URL, stack.url).splitlines()
    for program, *arguments in (shlex.split(line, comments=True) for line in lines):
        if program != "curl":
            run(*FUSEDWALK, *arguments)
        elif shutil.which("curl"):
            run("curl", "--fail", *arguments)
        else:
            body = arguments[1] if arguments[0] == "-d" else None
            httpx.post(arguments[-1], content=body, trust_env=False).raise_for_status()
    (script,) = blocks(readme, "python")
    assert "Odometry(x=" in run(sys.executable, "-c", script.replace(README_URL, stack.url))
    truth = stack.wait_for_mode("standing")["truth"]
    assert abs(complex(truth["x"], truth["y"])) > 0.3


def test_the_command_names_its_release():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert subprocess.check_output([*FUSEDWALK, "--version"], text=True) == f"fusedwalk {version}\n"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_and_flags_exist(page):
    code = blocks(page, "sh") + re.findall(r"`(fusedwalk [^`]*)`", page.read_text())
    text = "\n".join(code).replace("\\\n", " ")
    for line in re.findall(r"(?:^|bin/)fusedwalk ([a-z][^#\n]*)", text, re.MULTILINE):
        command, words = typer.main.get_command(load_commands()), line.split()
        while words and hasattr(command, "commands"):
            name = words.pop(0).split("|")[0].rstrip("\\")
            assert name in command.commands, line
            command = command.commands[name]
        known = {flag for option in command.params for flag in option.opts + option.secondary_opts}
        flags = {word.split("=")[0] for word in words if word.startswith("--")}
        assert flags <= known | {"--help"}, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_page_names_a_commit(page):
    hashes = re.findall(r"(?<![\w.])[0-9a-f]{7,40}(?!\w)", page.read_text())
    # Baud rates are the only long runs of digits, and they are round.
    assert [each for each in hashes if not re.fullmatch(r"\d+000", each)] == []


@pytest.mark.parametrize("page", MANUAL, ids=lambda page: page.name)
def test_the_manual_sends_no_reader_into_the_package(page):
    text = page.read_text()
    if page.name == "architecture.md":  # Its last section is the map of the source's folders.
        text = text.partition("## The source")[0]
    text = re.sub(r"<!--.*?-->", "", text)
    folders = r"(?<![\w/-])(?:\.\./)*(?:common|services|tests|fusedwalk|fusedwalk_\w+)/[\w./]*"
    assert re.findall(folders, text) == []
    scripts = {path.name for path in ROOT.glob("examples/*.py")}
    assert set(re.findall(r"\b[a-z_]\w*\.py\b", text)) <= scripts
