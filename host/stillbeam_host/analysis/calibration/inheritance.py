"""What a calibrated rig takes over from the rig that was measured, and what it leaves out."""

from typing import Any

import stillbeam

from ... import rig as rigs
from ...errors import UserError
from ...rig.parts import EXTRA, ROLES, Part

REPLACED = (*ROLES, "startup")


def _suits(extra: dict[str, Any], table: dict[str, Any], rig: rigs.Rig) -> bool:
    try:
        rigs.from_table(table | {EXTRA: [extra]}, folder=rig.folder)
    except UserError:
        return False
    return True


def _is_regulator(rig: rigs.Rig, part: Part) -> bool:
    """An `MPC` with limits on outputs is what an earlier calibration wrote for a stroke."""
    return part.kind is stillbeam.LQR or (rig.has_stroke and "output_limits" in part.arguments)


def _left_out(rig: rigs.Rig, names: list[str]) -> list[str]:
    """The first estimator, an LQR and the parts with those `names` have successors."""
    successors = rig.names("estimator")[:1] + names
    successors += [part.name for part in rig.parts if _is_regulator(rig, part)][:1]
    found = [
        f"the [[{each.role}]] {each.name}" for each in rig.parts if each.name not in successors
    ]
    return found + ["[startup]"] * bool(rig.startup)


def _unused(rig: rigs.Rig, sensors: int, actuators: int) -> list[str]:
    found = [
        f"sensor {number} ({each.pin}) was not measured, and the new rig does not control from it"
        for number, each in enumerate(rig.sensors[sensors:], sensors + 1)
    ]
    return found + [
        f"actuator {number} ({each.pin}) was not measured, and the new rig holds it at 0 V"
        for number, each in enumerate(rig.actuators[actuators:], actuators + 1)
    ]


def inherited(
    rig: rigs.Rig, parts: dict[str, Any], measured: tuple[int, int] = (1, 1)
) -> tuple[dict[str, Any], list[str]]:
    """The table of `rig` with the new `parts`, and warnings of what that leaves out.

    `measured` counts the sensors and the actuators that the parts use.
    """
    kept = {key: value for key, value in rig.table.items() if key.lower() not in REPLACED}
    left_out = _left_out(rig, [each.get("name") for each in parts["controller"]])
    for band in [each.arguments["cancel"] for each in rig.parts if "cancel" in each.arguments][:1]:
        cancelling = [e | {"cancel": band} if "damping" in e else e for e in parts["controller"]]
        parts = parts | {"controller": cancelling}
    for key in [key for key in kept if key.lower() == EXTRA]:
        entries = kept[key] if isinstance(kept[key], list) else [kept[key]]
        others = {name: value for name, value in kept.items() if name != key} | parts
        suiting = [entry for entry in entries if _suits(entry, others, rig)]
        pairs = zip(entries, rig.extras, strict=True)
        left_out += [f"the [[extra]] {part.name}" for entry, part in pairs if entry not in suiting]
        if not suiting:
            del kept[key]
        elif suiting != entries:
            kept[key] = suiting
    warnings = [f"the new rig leaves out {', '.join(left_out)}: its control is designed afresh"]
    return kept | parts, warnings * bool(left_out) + _unused(rig, *measured)
