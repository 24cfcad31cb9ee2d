"""The manual's examples run, its links lead somewhere, and its reference is current.

A page's blocks run in order in one empty folder. A `python` block is executed. In an `sh` block,
each `distbreak` command must succeed. A `toml` block that starts with a file's name in a comment is
saved under that name. Commands that need the user's own files or cluster stand in `console` blocks,
whose flags are checked.
"""

import re
import shlex

import click
import pytest

from distbreak.cli import distbreak as commands
from docs import make_reference
from tests.conftest import ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def command_lines(code):
    lines = (line.removeprefix("$ ") for line in code.replace("\\\n", " ").splitlines())
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("distbreak ")]


@each_page
@pytest.mark.usefixtures("no_figures")
def test_examples_run(page, tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for language, code in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
        elif language == "toml" and (file := re.match(r"# (\S+\.toml)\n", code)):
            (tmp_path / file[1]).write_text(code)
        for arguments in command_lines(code):
            if language == "sh":
                ran = cli(*arguments)
                assert ran.status == 0, (arguments, ran.err)
            elif language in ("console", "text"):
                command = commands.get_command(click.Context(commands), arguments[0])
                assert command.make_context(arguments[0], arguments[1:])


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)\s]+)\)", BLOCK.sub("", page.read_text())):
        path, _, anchor = target.partition("#")
        linked = page.parent / path if path else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), target


def test_the_reference_is_current():
    assert make_reference.PAGE.read_text("utf-8") == make_reference.page(), "run `make reference`"


@each_page
def test_no_table_of_figures_is_empty(page):
    assert not re.findall(r"<!-- (.*) -->\s*<!-- end -->", page.read_text())
