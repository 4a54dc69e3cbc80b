"""A pump starts on a panel, control is switched on, the pump speeds up, and the panel is struck."""

import dataclasses
import math
from pathlib import Path

import numpy as np
from scipy import signal

from ...log import Log, tones
from ...log.charts import run_chart
from ...support.figures import panels, save
from .. import truth
from ..run import settling_times
from ..scenarios import panel
from ..structure import Structure
from . import Demo, Findings, changing

_START, _ON, _FASTER, _STRIKE, _END = 0.3, 2.5, 5, 8, 9  # seconds
_CHANGES = {_START: panel.START, _FASTER: panel.SPEED_UP}
_WINDOW_S = 1
_LEAST_DB = 20
_HIGHEST_HZ = 150


def _window(log: Log, end: float) -> np.ndarray:
    return (log["time_s"] >= end - _WINDOW_S) & (log["time_s"] < end)


def _spectrum(values: np.ndarray, ts: float) -> tuple[np.ndarray, np.ndarray]:
    """A sine shows as a peak of its amplitude."""
    hertz, power = signal.periodogram(values, 1 / ts, "hann", 8 * len(values), scaling="spectrum")
    return hertz, np.sqrt(2 * power)


def _draw_spectra(log: Log, wired: Structure, path: Path) -> None:
    title = "The sensor's spectrum beside the pump, on the virtual board"
    figure, (axes,) = panels(title, 1, heights=[1.7])
    for end, label, colour in ((_ON, "before", "0.6"), (_FASTER, "after", "C0")):
        hertz, amplitude = _spectrum(log["y"][_window(log, end)], wired.rig.ts)
        span = f"{label} control is switched on: {end - _WINDOW_S:g} to {end:g} s"
        axes.semilogy(hertz, amplitude, colour, linewidth=1, label=span)
    axes.set(xlim=(0, _HIGHEST_HZ), ylim=(1e-4, 10), xlabel="frequency (Hz)")
    axes.set_ylabel(f"amplitude ({wired.rig.sensors[0].unit})")
    axes.legend(loc="upper right", fontsize="small")
    save(figure, path)


def _compared(
    log: Log, free: np.ndarray, ts: float, speed_hz: float, end: float
) -> list[truth.Comparison]:
    """Each of the pump's tones before that time, and the nearest that the board followed."""
    inside = _window(log, end)
    heard = tones.summary({name: log[name][inside] for name in log})
    hertz, amplitude = _spectrum(free[inside], ts)
    found = []
    for true_hz in (harmonic * speed_hz for harmonic in range(1, len(panel.FORCE) + 1)):
        missing = tones.Tone(*[math.nan] * len(tones.Tone._fields))
        tone = min(heard, key=lambda each: abs(each.frequency_hz - true_hz), default=missing)
        when, size = f"tone at {true_hz:g} Hz", float(np.interp(true_hz, hertz, amplitude))
        found.append(truth.Comparison(when, "frequency_hz", tone.frequency_hz, true_hz))
        found.append(truth.Comparison(when, "uncontrolled", tone.uncontrolled, size))
    return found


def _judge(wired: Structure, log: Log, figure: Path, _seed: int) -> Findings:
    rig, unit, spectra = wired.rig, wired.rig.sensors[0].unit, figure.with_name("spectra.png")
    shaken = dataclasses.replace(wired, events=[{"at": at} | c for at, c in _CHANGES.items()])
    neutral = {"dac": np.full_like(log["dac"], rig.actuators[0].zero), "stinger": log["stinger"]}
    free = truth.replayed(shaken, neutral)["truth"] + wired.effects["offset"]

    data, lines, estimates = {}, [], []
    for key, speed, end in (("slow", panel.SLOW_HZ, _FASTER), ("fast", panel.FAST_HZ, _STRIKE)):
        alone, left = (float(each[_window(log, end)].std()) for each in (free, log["y"]))
        data[f"reduction_{key}_db"] = decibels = 20 * math.log10(alone / left)
        lines.append(
            f"With the pump at {speed:g} Hz: {decibels:.1f} dB less vibration,"
            f" from {alone:.3g} to {left:.3g} {unit} RMS"
        )
        estimates += _compared(log, free, rig.ts, speed, end)
    passed = min(data.values()) > _LEAST_DB
    lines += [] if passed else [f"That is too little: it should be over {_LEAST_DB} dB"]

    (settling,) = settling_times(log["time_s"], log["y"] - log["offset"], log.strikes) or [math.nan]
    lines.append(f"Settling time after the strike, with the pump running: {settling:.2f} s")
    lines += ["What the board heard:", *(f"  {line}" for line in tones.listed(log.tones, unit))]
    lines.append(f"Spectra: {spectra}")

    notes = [(_START, "pump starts"), (_ON, "control on"), (_FASTER, "pump speeds up")]
    notes += [(at, "strike") for at in log.strikes]
    drawn = {name: log[name] for name in log if name != "frequency_hz"} | {"free_y": free}
    save(run_chart("A panel with a pump, on the virtual board", drawn, [unit], notes)[0], figure)
    _draw_spectra(log, wired, spectra)
    more = {"settling_s": settling, "tones": [t._asdict() for t in log.tones], "spectra": spectra}
    return Findings(data | more, lines, estimates, passed)


_SCRIPT = [
    (0, "loop.control(False)"),
    (_ON, "loop.control(True)"),
    (_STRIKE, "loop.strike()"),
    *((at, changing(change)) for at, change in _CHANGES.items()),
]
_SUMMARY = "a pump starts, control is switched on, the pump speeds up, and the panel is struck"
PUMP = Demo(panel.TABLE, "panel", True, _SUMMARY, _END, _SCRIPT, _judge)
