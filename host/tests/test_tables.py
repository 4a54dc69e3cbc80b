"""Reading a TOML file as people type it, and the checks of its values."""

import pytest

from stillbeam_host.errors import UserError
from stillbeam_host.support.tables import Table, read_toml

KEYS = ["version", "ts", "board", "enable_pin"]


@pytest.fixture
def read(tmp_path):
    def run(text, encoding="utf-8"):
        (tmp_path / "x.toml").write_bytes(text.encode(encoding))
        return read_toml(tmp_path / "x.toml", KEYS)

    return run


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a = -0,25e-2  # of 1,5\n", -0.0025),
        ("a = [-1,5; 2,25]", [-1.5, 2.25]),
        ("title\na = [1,5]", [1, 5]),
        ('title\na = ["1,5; 2"]', ["1,5; 2"]),
        ("a = \u201cmm\u201d", "mm"),
        ("a = \u2018mm\u2019", "mm"),
        ("a =\xa0[\u22121, \u20132]", [-1, -2]),
        ('a = "\u22121"', "\u22121"),
        ("a = TRUE", True),
        ("```toml\na = False\n```\n", False),
        ("My beam\nAuthor: Ann\n; ts = 2\n// ts: 2\n% ts 2\n=====\na = 1", 1),
    ],
)
def test_what_has_only_one_meaning_is_mended(read, text, value):
    assert read(text) == {"a": value}


@pytest.mark.parametrize(
    "line",
    [
        "ts: fast",
        "TS 0,01",
        "Gain: 5 mV",
        "speed: high",
        "Enable pin: PE8",
        "bord pico",
        "My ts = 1",
    ],
)
def test_a_setting_is_never_taken_for_a_title(read, line):
    with pytest.raises(UserError, match=r"line 2: .* looks like a setting"):
        read(f"My beam\n{line}\nversion = 1")


def test_an_error_keeps_its_line_and_a_huge_file_is_refused(read):
    with pytest.raises(UserError, match=r"not valid TOML.*line 4"):
        read("My beam\n```\na = 1\nb = = 2\n```")
    with pytest.raises(UserError, match="over 1 MB"):
        read("#" * 1_000_001)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_windows_encodings_are_read(read, encoding):
    assert read('unit = "µm"\r\nts = 1\r\n', encoding) == {"unit": "µm", "ts": 1}


def given(value):
    return Table({"A": value}, "here", ["a", "b"])


def test_values_come_as_their_type_with_defaults_for_the_rest():
    assert (given(2).number("a", low=2), given(2).number("b", -7), given(3).positive("a")) == (
        2,
        -7,
        3,
    )
    assert (given(4).numbers("a", 2, 0), given([1, -2]).numbers("a", 2, 0)) == ([4, 4], [1, -2])
    assert (given(" x ").text("a"), given(False).flag("a", True)) == ("x", False)
    assert given("h_ Bridge").choice("a", ["PWM", "H-bridge"]) == "H-bridge"
    assert Table({"q": 1, "Q": 2, "z": 3}, "", ["Q", "q"], others=True).values == {"q": 1, "Q": 2}
    assert [each.where for each in given([{}, {}]).tables("a", [])] == ["here, a 1", "here, a 2"]
    given({}).require_at_most("a", 1)
    Table({"version": 1}, "", KEYS).require_version(2)


@pytest.mark.parametrize(
    ("reading", "cause"),
    [
        (lambda: given(1).number("b"), "b is missing"),
        (lambda: given("1,5").number("a"), "without quotes"),
        (lambda: given(True).number("a"), "finite number"),
        (lambda: given(float("nan")).number("a"), "finite number"),
        (lambda: given(-1e38).number("a"), "finite number"),
        (lambda: given(1.9).number("a", low=2), "at least 2, not 1.9"),
        (lambda: given(0).positive("a"), "above 0"),
        (lambda: given([1, 2, 3]).numbers("a", 2, 0), "hold 2 numbers, not 3"),
        (lambda: given([1, -2]).numbers("a", 2, 0, low=0), "at least 0"),
        (lambda: given(1).flag("a"), "true or false"),
        (lambda: given(1).text("a"), "in quotes"),
        (lambda: given("pwn").choice("a", ["DAC", "PWM"]), "did you mean PWM"),
        (lambda: given("x").choice("a", ["DAC", "PWM"]), "use DAC, PWM"),
        (lambda: given(1).table("a", []), r"\[a\]: expected a table"),
        (lambda: given([{}, {}]).require_at_most("a", 1), "at most 1 .* not 2"),
        (lambda: Table({"ts": 1, "TS": 2}, "here", KEYS), "ts is given twice"),
        (lambda: Table({"Bord": 1}, "here", KEYS), "did you mean board"),
        (lambda: Table({}, "here", KEYS).require_version(2), "with version = 2"),
        (lambda: Table({"version": 3}, "here", KEYS).require_version(2), "upgrade"),
        (lambda: Table({"version": 0}, "here", KEYS).require_version(2), "not known"),
    ],
)
def test_a_wrong_value_is_refused_with_its_place(reading, cause):
    with pytest.raises(UserError, match=f"^here.*{cause}"):
        reading()
