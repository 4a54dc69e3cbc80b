"""Reads a TOML file as people type it, and mends what has only one meaning."""

import difflib
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path

from ..errors import UserError
from .files import read_text

_TYPOGRAPHY = str.maketrans("\u201c\u201d\u2018\u2019\u2212\u2013\xa0", "\"\"''-- ")
_FENCE = re.compile(r"^```[^=:\n]*$", re.M)
_DECIMAL_COMMA = re.compile(r"^(\s*\w+\s*=\s*[-+]?\d+),(\d+(?:[eE][-+]?\d+)?\s*(?:#.*)?)$", re.M)
_COMMAS_IN_LIST = re.compile(r"^\s*\w+\s*=\s*\[[^\n#\"']*;[^\n#\"']*\]", re.M)
_BOOLEAN = re.compile(r"=\s*(true|false)\b", re.I)
_STATEMENT = re.compile(r"""^[ \t]*(\[|[\w"'.]+\s*=)""", re.M)

_WORD = re.compile(r"[^\W\d]\w*")
_NUMBER = r"[-+]?\d*[.,]?\d+(e[-+]?\d+)?"
_VALUE = re.compile(rf"""{_NUMBER}\s*[^\W\d]{{0,3}}|true|false|".*"|'.*'|\[.*|\S+\.toml""", re.I)
_COMMENTED = re.compile(r"\s*(#|;|//|%)")
_MOST_MEGABYTES = 1
_MOST_NAME_WORDS = 3
_MISSPELT = 0.85  # the least likeness to a key


def _is_setting(line: str, keys: list[str]) -> bool:
    """Whether it begins with a name and goes on as a setting would, unlike `Author: Ann`."""
    line = line.partition("#")[0]
    words = list(_WORD.finditer(line))[:_MOST_NAME_WORDS]
    for last in words:
        name = line[words[0].start() : last.end()]
        if not re.fullmatch(r"[\w\s.-]+", name):
            break
        rest = re.sub(r"""^["'`*]*\s*""", "", line[last.end() :])
        value = rest.lstrip(":=\uff1a\uff1d").strip(" \t,;")
        spelt = re.sub(r"[\s-]+", "_", name.lower())
        known = "_" in name or bool(difflib.get_close_matches(spelt, keys, 1, _MISSPELT))
        if rest.startswith(("=", "\uff1d")) and value.strip("="):
            return True
        if rest.startswith((":", "\uff1a")):
            if known or name.islower() or _VALUE.fullmatch(value):
                return True
        elif known and (_VALUE.fullmatch(value) or (name.islower() and _WORD.fullmatch(value))):
            return True
    return False


def _titles_as_comments(text: str, path: Path, keys: list[str]) -> str:
    first = _STATEMENT.search(text)
    start = first.start() if first else 0
    lines = text[:start].split("\n")
    for number, line in enumerate(lines, 1):
        if not _COMMENTED.match(line) and _is_setting(line, keys):
            raise UserError(
                f"{path}, line {number}: {line.strip()!r} looks like a setting: write it as"
                " key = value, or begin it with # if it is a title"
            )
    printable = ("".join(each for each in line if each.isprintable()) for line in lines)
    commented = (re.sub(r"^\s*(?=[^#\s])", "# ", line) for line in printable)
    return "\n".join(commented) + text[start:]


def _mended(text: str, path: Path, keys: list[str]) -> str:
    """A title, a code fence, curly quotes, a decimal comma. Each line keeps its number."""
    text = _titles_as_comments(_FENCE.sub("", text).translate(_TYPOGRAPHY), path, keys)
    text = _COMMAS_IN_LIST.sub(lambda m: m[0].replace(",", ".").replace(";", ","), text)
    return _BOOLEAN.sub(lambda m: m[0].lower(), _DECIMAL_COMMA.sub(r"\1.\2", text))


def valid_toml(path: Path, keys: Iterable[str]) -> str:
    """The file's text, as TOML. Its top-level `keys` help to tell a setting from a title."""
    if path.stat().st_size > _MOST_MEGABYTES * 1e6:
        raise UserError(
            f"{path} is over {_MOST_MEGABYTES} MB, too large for a rig or a scenario:"
            " check that it is the file you meant"
        )
    text = read_text(path)
    try:
        tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        text = _mended(text, path, list(keys))
        try:
            tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise UserError(f"{path} is not valid TOML: {error}") from None
    return text
