"""Refuses a missing file before a command's imports, which can take seconds.

A command's parser comes with those imports, so this reads the words itself. Where it is unsure
what a word is, it leaves the refusal to the command.
"""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..errors import UserError

BARE = ""  # stands for the argument that has no flag
FILE, RECORDING, SCENARIO = range(3)  # a scenario may also be one of the built-in names

# By command: the arguments that name a file to read.
INPUTS = {
    "board": {"--rig": FILE, "--scenario": SCENARIO},
    "doctor": {BARE: FILE},
    "calibrate": {
        BARE: FILE,
        "--recording": RECORDING,
        "--response": FILE,
        "--model": FILE,
        "--scenario": SCENARIO,
    },
    "build": {BARE: FILE, "--rig": FILE},
    "deploy": {BARE: FILE, "--rig": FILE},
    "check": {BARE: FILE, "--model": FILE},
    "plot": {BARE: FILE},
    "export": {BARE: FILE},
    "simulate": {BARE: SCENARIO, "--rig": FILE},
    "identify": {BARE: RECORDING},
    "tune": {BARE: RECORDING, "--rig": FILE},
    "bench": {"--rig": FILE},
}
SWITCHES = ("--json", "--autostart")  # the word after one is not its value
# Every word up to the next flag may be a value.
LISTS = ("--library", "--columns", "--band", "--noise", "--scale")


def _arguments(words: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Each value, and the flag that it belongs to."""
    flag = BARE
    for word in words:
        if word.startswith("--") and "=" in word:
            name, _, value = word.partition("=")
            flag = BARE
            yield name, value
        elif word.startswith("--"):
            flag = BARE if word in SWITCHES else word
        else:
            yield flag, word
            flag = flag if flag in LISTS else BARE


def require_inputs(argv: Sequence[str]) -> None:
    if not argv or {"-h", "--help"} & set(argv):
        return
    kinds, seen = INPUTS.get(argv[0], {}), set()
    for flag, value in _arguments(argv[1:]):
        # A second bare word is a mistake of another kind.
        kind = None if flag in seen or value.startswith("-") else kinds.get(flag)
        seen |= {flag} & {BARE}
        if kind is None or os.path.exists(value):
            continue
        if kind == RECORDING:
            raise UserError(f"{value} does not exist: name a recording")
        if kind == FILE or Path(value).suffix or os.sep in value:
            os.stat(value)  # raises the true cause, such as a lack of permission
