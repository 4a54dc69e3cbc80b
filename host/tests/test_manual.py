"""Runs the examples in the README and the docs, page by page, as a reader would."""

import contextlib
import re
import shlex
import shutil
from pathlib import Path

import pytest

from stillbeam_host.board import link, ports
from stillbeam_host.cli import COMMANDS, main
from stillbeam_host.simulation import scenarios
from stillbeam_host.simulation.virtual.board import virtual_board
from workbench import EXAMPLES, ROOT

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```", re.M | re.S)
# These need a reader's own files, or are run by other tests.
NOT_HERE = ("demo", "board", "identify", "tune")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(EXAMPLES, "examples")
    names, started = {}, []
    with contextlib.ExitStack() as stack:

        def board(_=None, wired=None):
            started[:] = started or [stack.enter_context(virtual_board(wired, speed=0))]
            return started[0]

        monkeypatch.setattr(ports, "_only_board", board)
        for language, note, text in BLOCK.findall(page.read_text(encoding="utf-8")):
            if language == "python":
                exec(compile(text, page.name, "exec"), names)
            elif language == "toml" and note:
                Path(note).write_text(text)
            elif language == "pycon" and note:
                assert started or main(["deploy"]) == 0
                with link.connect(board()) as repl:
                    for line in re.findall(r"^>>> (.*)", text, re.M):
                        repl.run(line)
            elif language == "sh":
                for line in text.splitlines():
                    program, *words = shlex.split(line, comments=True)
                    if words[:2] == ["board", "--scenario"] and not started:
                        board(wired=scenarios.or_file(words[2]))
                    elif program == "stillbeam" and words[0] not in NOT_HERE:
                        assert main(words) == 0, line


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text(encoding="utf-8")), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists() and (not anchor or anchor in anchors(path)), (target, anchor)


def test_every_page_class_and_command_is_listed():
    import stillbeam

    readme, api = PAGES[0].read_text("utf-8"), (ROOT / "docs" / "api.md").read_text("utf-8")
    assert not [page.name for page in PAGES[1:] if page.relative_to(ROOT).as_posix() not in readme]
    assert not [name for name in [*dir(stillbeam), *COMMANDS] if f"`{name}" not in api]
