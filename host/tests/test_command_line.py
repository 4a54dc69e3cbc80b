"""How any command's report, refusal or interruption reaches the user."""

import argparse
import json
from pathlib import Path

import numpy as np
import pytest

from stillbeam_host.cli import main
from stillbeam_host.commands import check, positive_number, whole_number
from stillbeam_host.errors import UserError
from stillbeam_host.support.figures import require_drawable
from stillbeam_host.support.report import Report


@pytest.fixture
def ending(monkeypatch, capsys):
    """The status, the output and the errors of a command that returns or raises that."""

    def run(outcome, *flags):
        def command(_):
            if isinstance(outcome, BaseException):
                raise outcome
            return outcome

        monkeypatch.setattr(check, "run", command)
        return main(["check", "x.log", *flags]), *capsys.readouterr()

    return run


def test_the_json_has_only_what_json_allows(ending):
    data = {
        "a": np.array([[1.5, np.nan]]),
        2: (np.inf, np.int64(3), np.True_),
        "p": {"q": Path("x")},
    }
    status, printed, _ = ending(Report(data, "text"), "--json")
    assert status == 0
    assert printed == '{"a": [[1.5, null]], "2": [null, 3, true], "p": {"q": "x"}}\n'


def test_a_report_that_failed_has_status_1_and_its_warnings_go_to_stderr(ending):
    report = Report({"warnings": ["a", "b"]}, "text", False)
    assert ending(report) == (1, "text\n", "warning: a\nwarning: b\n")


@pytest.mark.parametrize(
    ("error", "status", "cause"),
    [
        (ValueError("two\n  lines"), 2, "two lines"),
        (OSError(13, "Permission denied", "x.log"), 2, "x.log: Permission denied"),
        (KeyboardInterrupt(), 130, "interrupted"),
        (KeyboardInterrupt("x.log is kept"), 130, "interrupted: x.log is kept"),
    ],
)
def test_a_failure_is_one_line(ending, error, status, cause):
    assert ending(error) == (status, "", f"stillbeam: {cause}\n")
    assert json.loads(ending(error, "--json")[1]) == {"error": cause}


def test_numbers_on_the_command_line_keep_to_their_bounds():
    assert (whole_number(10)("10"), positive_number("1e-9")) == (10, 1e-9)
    for convert, texts in [(whole_number(10), "9 10.5 -11"), (positive_number, "0 -1 inf nan x")]:
        for text in texts.split():
            with pytest.raises(argparse.ArgumentTypeError, match=text):
                convert(text)


def test_a_figures_name_is_refused_before_the_work(tmp_path):
    (tmp_path / "folder.png").mkdir()
    for name in ("x.PNG", "x.svg", "x.pdf"):
        require_drawable(tmp_path / name)
    for name, cause in [
        ("x.txt", "end its"),
        ("folder.png", "is a folder"),
        ("a/x.png", "not exist"),
    ]:
        with pytest.raises(UserError, match=cause):
            require_drawable(tmp_path / name)
