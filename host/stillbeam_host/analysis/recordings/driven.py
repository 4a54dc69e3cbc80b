"""The drives and the readings of a recording, for a rig's actuators and sensors."""

from collections.abc import Sequence

import numpy as np

from ...errors import UserError
from .reader import Channel, Recording


def _varies(channel: Channel) -> bool:
    return bool(np.nanmax(channel.values) > np.nanmin(channel.values))


def _with_further(
    recording: Recording, first: Channel, named: Sequence[str], room: int, flag: str
) -> list[Channel]:
    if named:
        return [first, *(recording.channel(name, flag) for name in named[1:])]
    further, found = recording.further(first.name), [first]
    while len(found) < room and len(found) + 1 in further:
        found.append(recording.channel(further.pop(len(found) + 1), flag))
    if further:
        cause = "the rig has no channel for" if len(found) == room else "a column is missing before"
        recording.warnings.append(
            f"{cause} {', '.join(further.values())}, so only"
            f" {', '.join(each.name for each in found)} was used: {flag} chooses others"
        )
    return found


def inputs_and_outputs(
    recording: Recording, inputs: Sequence[str], outputs: Sequence[str], room: tuple[int, int]
) -> tuple[list[Channel], list[Channel]]:
    """Unless they are named, they are u, u2 and y, y2 ..., as many as there is `room` for."""
    y, u = recording.output_and_input(*(next(iter(each), None) for each in (outputs, inputs)))
    if u is None:
        raise UserError(f"{recording.path} has no column u: name the drive's with --input")
    drives = _with_further(recording, u, inputs, room[0], "--input")
    while not inputs and len(drives) > 1 and not _varies(drives[-1]):
        drives.pop()  # a log has a column for an idle actuator too
    readings = _with_further(recording, y, outputs, room[1], "--output")
    names = [each.name for each in drives + readings]
    if twice := [name for name in names if names.count(name) > recording.names.count(name) > 0]:
        raise UserError(f"{twice[0]} is named twice: give each channel its own column")
    return drives, readings
