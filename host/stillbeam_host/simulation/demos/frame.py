"""A frame's active mass damper meets a blow, and then a ground motion."""

import dataclasses
import math
from pathlib import Path

import numpy as np

from ...log import Log
from ...log.charts import run_chart
from ...support.figures import save
from .. import stroke, truth
from ..run import settling_times
from ..scenarios import frame
from ..structure import Structure
from . import Demo, Findings, changing

_CHANGES = {frame.SHAKING_S: frame.SHAKING, frame.CALM_S: frame.CALM}
_LEAST_DB = 3


def _judge(wired: Structure, log: Log, figure: Path, seed: int) -> Findings:
    rig, time, offsets = wired.rig, log["time_s"], wired.effects["offset"]
    shaken = dataclasses.replace(wired, events=[{"at": at} | c for at, c in _CHANGES.items()])
    neutral = {"dac": np.full_like(log["dac"], rig.actuators[0].zero), "stinger": log["stinger"]}
    free = truth.replayed(shaken, neutral, seed)
    roof, stops = log["y"] - offsets[0], stroke.stops(wired)

    calm, shaking = time < frame.SHAKING_S, (time > frame.SHAKING_S) & (time < frame.CALM_S)
    (settling,) = settling_times(time[calm], roof[calm], log.strikes) or [math.nan]
    decibels = 20 * math.log10(free["truth"][shaking].std() / roof[shaking].std())
    used = stroke.used(log["y2"], stops["y2"])
    lines = [
        f"Settling time after the blow: {settling:.2f} s",
        f"Under the ground motion: {decibels:.1f} dB less acceleration at the roof",
        f"The mass went {used:.0%} of the way to its stops",
    ]
    lines += [f"That is too little: it should be over {_LEAST_DB} dB"] * (decibels < _LEAST_DB)

    notes = [(at, "blow") for at in log.strikes]
    notes += [(frame.SHAKING_S, "the ground shakes"), (frame.CALM_S, "it stops")]
    drawn = {name: log[name] for name in ("time_s", "y", "y2", "u", "supervisor", "fault")}
    drawn |= {"free_y": free["truth"] + offsets[0], "free_y2": free["truth2"] + offsets[1]}
    title, units = f"{wired.title}, on the virtual board", [each.unit for each in rig.sensors]
    chart, axes = run_chart(title, drawn, units, notes, stops=stops)
    axes[0].set_ylabel(f"roof ({units[0]})")
    axes[1].set_ylabel(f"travel ({units[1]})")
    save(chart, figure)
    data = {"settling_s": settling, "reduction_db": decibels, "stroke_used": used}
    return Findings(data, lines, [], used < 1 and decibels >= _LEAST_DB)


_SCRIPT = [(frame.STRIKE_S, "loop.strike()"), *((at, changing(c)) for at, c in _CHANGES.items())]
_SUMMARY = "the frame takes a blow, and then the ground shakes"
DAMPER = Demo(frame.TABLE, "frame", True, _SUMMARY, frame.TABLE["seconds"], _SCRIPT, _judge)
