"""Matches the outputs and inputs of a response or a model to a rig's sensors and actuators."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ...errors import UserError
from ..recordings import labels

_MOST_LISTED = 8


class Wanted(NamedTuple):
    """How many channels the rig has, and those of the file that the user named for them."""

    sensors: int
    actuators: int
    outputs: Sequence[str] = ()
    inputs: Sequence[str] = ()

    def among(self, path: Path, outputs: list[str], inputs: list[str]) -> tuple[list, list]:
        """The positions of the outputs and of the inputs to use, in the rig's order."""
        return (
            _chosen(path, outputs, self.outputs, self.sensors, "output", "sensor"),
            _chosen(path, inputs, self.inputs, self.actuators, "input", "actuator"),
        )


def _listed(names: list[str]) -> str:
    named = [f"{number} ({name})".removesuffix(" ()") for number, name in enumerate(names, 1)]
    return ", ".join(named[:_MOST_LISTED]) + ", ..." * (len(names) > _MOST_LISTED)


def _chosen(
    path: Path, names: list[str], choices: Sequence[str], room: int, kind: str, channel: str
) -> list[int]:
    if not choices and len(names) > room:
        raise UserError(
            f"{path} has {len(names)} {kind}s and the rig {room} {channel}(s):"
            f" choose among {_listed(names)} with --{kind}"
        )
    chosen = []
    for choice in choices:
        found = [at for at in range(len(names)) if choice.strip() == str(at + 1)]
        if len(found := found or labels.matches(choice, names)) != 1:
            raise UserError(
                f"{path} has no one {kind} {choice!r}: give --{kind} one of {_listed(names)}"
            )
        if found[0] in chosen:
            raise UserError(f"--{kind} names {choice!r} twice: give each {channel} its own")
        chosen += found
    return chosen or list(range(len(names)))
