"""Reads a TOML file's tables, and refuses a wrong key or value in one line."""

import difflib
import math
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NoReturn

from ..errors import UserError
from .typed_toml import valid_toml

REQUIRED: Any = object()


def read_toml(path: Path, keys: Iterable[str] = ()) -> dict[str, Any]:
    return tomllib.loads(valid_toml(path, keys))


def suggestion(word: str, known: Iterable[str]) -> str:
    by_case = {each.lower(): each for each in known}
    close = difflib.get_close_matches(word.lower(), by_case, 1)
    return f"did you mean {by_case[close[0]]}?" if close else f"use {', '.join(by_case.values())}"


class Table:
    """A table whose keys are among `keys`, in any letter case. `where` begins each refusal.

    With `others`, further keys are passed over.
    """

    def __init__(self, content: Any, where: str, keys: Iterable[str], others: bool = False) -> None:
        self.where = where
        if not isinstance(content, dict):
            self.refuse(f"expected a table of keys, not {content!r}")
        keys = list(keys)
        self.values: dict[str, Any] = {}
        for written, value in content.items():
            alike = [key for key in keys if key.lower() == written.lower()]
            key = written if written in alike else alike[0] if len(alike) == 1 else None
            if key is None and others:
                continue
            if key is None:
                self.refuse(f"unknown key {written!r}: {suggestion(written, alike or keys)}")
            if key in self.values:
                self.refuse(f"{key} is given twice")
            self.values[key] = value

    def refuse(self, cause: str) -> NoReturn:
        raise UserError(f"{self.where}: {cause}")

    def get(self, key: str, default: Any = REQUIRED) -> Any:
        if key not in self.values and default is REQUIRED:
            self.refuse(f"{key} is missing")
        return self.values.get(key, default)

    def require_version(self, latest: int) -> None:
        version = self.values.get("version")
        if version is None:
            self.refuse(f"version is missing: begin the file with version = {latest}")
        if self.number("version") not in range(1, latest + 1):
            self.refuse(f"version {version!r} is not known to this Stillbeam: upgrade it")

    def _checked(self, key: str, value: Any, low: float, above: bool) -> float:
        if isinstance(value, str) and re.fullmatch(r"[-+\d.,eE ]+", value):
            self.refuse(f"{key} is a number: write it without quotes, and with a decimal point")
        if isinstance(value, bool) or not isinstance(value, (int, float)) or not abs(value) < 1e37:
            self.refuse(f"{key} must be a finite number, not {value!r}")
        if value < low or (above and value == low):
            self.refuse(f"{key} must be {'above' if above else 'at least'} {low:g}, not {value:g}")
        return float(value)

    def number(self, key: str, default: Any = REQUIRED, low: float = -math.inf) -> float:
        return self._checked(key, self.get(key, default), low, False)

    def positive(self, key: str, default: Any = REQUIRED) -> float:
        return self._checked(key, self.get(key, default), 0, True)

    def numbers(self, key: str, count: int, default: Any, low: float = -math.inf) -> list[float]:
        """`count` numbers, of which one may stand for all."""
        given = self.get(key, default)
        values = list(given) if isinstance(given, (list, tuple)) else [given] * count
        if len(values) != count:
            self.refuse(f"{key} must hold {count} numbers, not {len(values)}")
        return [self._checked(key, value, low, False) for value in values]

    def flag(self, key: str, default: Any = REQUIRED) -> bool:
        if not isinstance(value := self.get(key, default), bool):
            self.refuse(f"{key} must be true or false, not {value!r}")
        return value

    def text(self, key: str, default: Any = REQUIRED) -> str:
        if not isinstance(value := self.get(key, default), str):
            self.refuse(f"{key} must be text in quotes, not {value!r}")
        return value.strip()

    def choice(self, key: str, known: Iterable[str], default: Any = REQUIRED) -> str:
        value, known = self.text(key, default), list(known)
        for each in known:
            if plain(each) == plain(value):
                return each
        self.refuse(f"{key} cannot be {value!r}: {suggestion(value, known)}")

    def table(self, key: str, keys: Iterable[str]) -> "Table":
        return Table(self.get(key, {}), f"{self.where}, [{key}]", keys)

    def entries(self, key: str) -> list[tuple[Any, str]]:
        """The content and the place of each [[key]], or of the one [key]."""
        found = self.get(key, [])
        found = found if isinstance(found, list) else [found]
        return [(each, f"{self.where}, {key} {number}") for number, each in enumerate(found, 1)]

    def require_at_most(self, key: str, most: int) -> None:
        if (count := len(self.entries(key))) > most:
            self.refuse(f"it may have at most {most:,} [[{key}]] tables, not {count:,}")

    def tables(self, key: str, keys: Iterable[str]) -> list["Table"]:
        return [Table(content, where, keys) for content, where in self.entries(key)]


def plain(name: str) -> str:
    """A name less its case and its separators."""
    return re.sub(r"[-_ ]", "", name.lower())
