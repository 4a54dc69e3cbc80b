"""A comparison as numbers, sentences and warnings."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from stillbeam.companion import STATES

from .comparison import Comparison, Difference, Reduction
from .levels import DECIBELS
from .trace import OFF, connected, runs

_VAGUE_DB, _WANTED_DB = 2, 1.4  # of uncertainty
_NOTABLE_DB = 0.5
_CLIPPED, _SATURATED = 0.001, 0.99  # of the readings; of the limit
_MISSING = 0.05  # of the rows

Differences = dict[int, list[Difference]]  # by controller, then by sensor


def _bands(compared: Comparison, differences: list[Difference]) -> list[dict[str, float]]:
    return [
        {
            "sensor": compared.trace.vibration[sensor] + 1,
            "from_hz": float(own.hertz[run.start]),
            "to_hz": float(own.hertz[run.stop - 1]),
            "worst_db": -float(own.reduction_db[run].min()),
        }
        for sensor, own in enumerate(differences)
        for run in runs(own.amplified)
    ]


def _actuators(compared: Comparison, controller: int) -> list[dict[str, float]]:
    trace, found = compared.trace, []
    volts = trace.drive[compared.settings[controller].rows]
    for own, actuator in zip(volts[np.isfinite(volts[:, 0])].T, trace.rig.actuators, strict=True):
        low, high = _SATURATED * np.array(actuator.limits)
        saturated = float(np.mean((own != 0) & ((own <= low) | (own >= high))))
        rms, peak = float(np.sqrt(np.mean(own**2))), float(abs(own).max())
        found.append({"rms": rms, "peak": peak, "saturated": saturated})
    return found


def _sensors(compared: Comparison, controller: int) -> list[dict[str, Any]]:
    trace, found = compared.trace, []
    for at, sensor in enumerate(trace.rig.sensors):
        own: dict[str, Any] = {"unit": sensor.unit}
        for name, setting in (("off", OFF), ("on", controller)):
            y = trace.y[compared.settings[setting].rows, at]
            if sensor.limits:
                own[f"stroke_used_{name}"] = float(np.nanmax(y[:, None] / sensor.limits))
            else:
                power = compared.level(setting, [trace.vibration.index(at)]).power
                own[f"rms_{name}"] = power**0.5
        if not sensor.limits:
            own |= compared.reduction(controller, [trace.vibration.index(at)])._asdict()
        found.append(own)
    return found


def of_controller(
    compared: Comparison, controller: int, differences: Differences
) -> dict[str, Any]:
    overall, actuators = compared.overall(controller), _actuators(compared, controller)
    return {
        "controller": compared.trace.name(controller),
        **overall._asdict(),
        "verdict": overall.verdict,
        "modes": [each._asdict() for each in compared.modes(controller)],
        "tones": [each._asdict() for each in compared.tones(controller)],
        "amplified": _bands(compared, differences[controller]),
        "sensors": _sensors(compared, controller),
        "drive_rms": max(each["rms"] for each in actuators),
        "actuators": actuators,
    }


def plus_minus(found: dict[str, Any]) -> str:
    return f"{round(found['reduction_db'], 1) + 0:.1f} ± {found['uncertainty_db']:.1f} dB"


def headline(found: dict[str, Any]) -> str:
    size = plus_minus(found | {"reduction_db": abs(found["reduction_db"])})
    return {
        "reduced": f"{found['controller']} lowers the vibration by {size}",
        "amplified": f"{found['controller']} RAISES the vibration by {size}",
    }.get(found["verdict"], f"{found['controller']} shows no clear difference: {plus_minus(found)}")


def disturbance(compared: Comparison) -> str:
    trace, off = compared.trace, compared.settings[OFF]
    if compared.struck:
        return f"the stinger, over {len(off.pieces[0]) * trace.step_s:.3g} s from each strike"
    volts = trace.shaking[off.kept[0].start]
    return f"the rig's own PRBS, of {volts:.3g} V" if volts else "an outside disturbance"


def _about_the_level(compared: Comparison, setting: int) -> Iterator[str]:
    trace, own = compared.trace, compared.settings[setting]
    where = "with control off" if setting == OFF else f"under {trace.name(setting)}"
    level = max((compared.level(setting, each) for each in compared.groups), key=lambda e: e.spread)
    paused = ~connected(trace.supervisor[own.rows]) & (setting != OFF)
    if paused.any():
        ended = (trace.supervisor[own.rows] == STATES.index("off")).any()
        yield (
            f"the supervisor {'stopped' if ended else 'paused'} {trace.name(setting)} for"
            f" {max(paused.mean(), 0.01):.0%} of its time, which counts against it"
        )
    elif level.trend:
        yield (
            f"too short a run: {where} the level was still"
            f" {'rising' if level.trend > 0 else 'falling'} in each stretch, so the uncertainty is"
            " wider: raise --seconds"
        )
    elif level.spread:
        alone = not any(compared.level(OFF, each).spread for each in compared.groups)
        yield (
            f"the disturbance changed{', or control had not settled' * alone}: {where} the level"
            f" varied by {DECIBELS * level.spread:.1f} dB, so the uncertainty is wider"
        )
    for sensor in compared.sensors:
        if (share := compared.clipped(setting, sensor)) > _CLIPPED:
            yield (
                f"sensor {trace.vibration[sensor] + 1} clipped in {share:.1%} of the samples"
                f" {where}, so it read too little: widen its range"
            )
    if setting != OFF and compared.fell_silent(setting):
        yield f"the disturbance changed: nothing seems to have shaken the structure {where}"
    elif compared.hears_only_noise(setting):
        meaning = "nothing shook it" if setting == OFF else "the motion may have fallen further"
        yield f"{where} the sensors read little but their noise: {meaning}"
    if (tested := DECIBELS * compared.tested(setting, compared.groups[0])) > _NOTABLE_DB:
        yield (
            f"the supervisor paused {trace.name(setting)} to test for a force, as it may after a"
            f" switch: that time is left out, and would take {tested:.1f} dB from the reduction"
        )


def _too_short(compared: Comparison, worst: Reduction) -> Iterator[str]:
    trace, off = compared.trace, compared.settings[OFF]
    unsettled = DECIBELS * max(map(compared.unsettled, compared.groups)) > _NOTABLE_DB
    explained = any(  # by another warning
        compared.level(at, g).spread or DECIBELS * compared.tested(at, g) > _VAGUE_DB
        for at in compared.settings
        for g in compared.groups
    ) or any(map(compared.fell_silent, compared.controllers))
    if compared.struck and len(off.kept) == 1:
        yield "too short a run: one strike cannot show how well the stinger repeats"
    elif unsettled or (worst.uncertainty_db > _VAGUE_DB and not explained):
        longer = np.clip((worst.uncertainty_db / _WANTED_DB) ** 2, 2, 6)
        seconds = len(trace.y) * trace.step_s * longer
        cause = ", as the structure was not steady with control off" * unsettled
        yield (
            f"too short a run{cause}, so the uncertainty is wide: try --seconds"
            f" {float(f'{seconds / 2:.1g}') * 2:g}"
        )
    if all(len(each.stretches) == 1 for each in compared.settings.values()):
        yield "each setting ran only once, so a force that changed at a switch passes for control"


def warnings(compared: Comparison) -> list[str]:
    trace, found = compared.trace, list(compared.trace.warnings)
    results = {trace.name(each): compared.overall(each) for each in compared.controllers}
    found += [f"{name} made it worse" for name, r in results.items() if r.verdict == "amplified"]
    for setting in compared.settings:
        found += _about_the_level(compared, setting)
    found += _too_short(compared, max(results.values(), key=lambda each: each.uncertainty_db))
    if (missing := np.isnan(trace.y[:, 0]).mean()) > _MISSING:
        found.append(f"gaps took {missing:.0%} of the samples, and coarsen the spectra")
    if trace.decimation > 1:
        found.append(
            f"one sample in {trace.decimation} was logged: the RMS is right, but whatever lies"
            f" above {0.5 / trace.step_s:.4g} Hz is shown below it"
        )
    return found


def table(results: list[dict[str, Any]]) -> list[list[str]]:
    """The modes and the tones, with a row of headings, and two columns for each controller."""
    first = results[0]
    several = sum("rms_off" in each for each in first["sensors"]) > 1
    rows = [["", "Hz", "control off"]]
    rows[0] += [text for each in results for text in (each["controller"], "reduction")]

    def row(title: str, hertz: str, entries: list[dict[str, Any]], key: str, form: str) -> None:
        def cell(value: float) -> str:
            return "unresolved" if np.isnan(value) else form.format(value)

        rows.append([title, hertz, cell(entries[0][f"{key}_off"])])
        for each in entries:
            rows[-1] += [
                cell(each[f"{key}_on"]),
                plus_minus(each) if "reduction_db" in each else "",
            ]

    def unit(sensor: int) -> str:
        return " " + first["sensors"][sensor - 1]["unit"].replace("{", "{{").replace("}", "}}")

    for number, sensor in enumerate(first["sensors"], 1):
        entries = [each["sensors"][number - 1] for each in results]
        if "rms_off" in sensor:
            row(f"sensor {number}, RMS", "", entries, "rms", "{:.3g}" + unit(number))
        else:
            row(f"sensor {number}, stroke used", "", entries, "stroke_used", "{:.0%}")
    for kind, key in (("mode", "damping"), ("tone", "amplitude")):
        for at, own in enumerate(first[f"{kind}s"]):
            form = "{:.2%}" if kind == "mode" else "{:.3g}" + unit(own["sensor"])
            title = f"{kind}, {key}" + f" (sensor {own['sensor']})" * several
            row(
                title, f"{own['frequency_hz']:.4g}", [r[f"{kind}s"][at] for r in results], key, form
            )
    for at in range(len(first["actuators"])):
        volts = [text for each in results for text in (f"{each['actuators'][at]['rms']:.3g} V", "")]
        rows.append([f"actuator {at + 1}, RMS", "", "", *volts])
    return rows


def amplification(results: list[dict[str, Any]]) -> list[str]:
    """A line for each controller that amplifies anywhere, about its worst band."""
    worst = {
        r["controller"]: max(r["amplified"], key=lambda band: band["worst_db"])
        for r in results
        if r["amplified"]
    }
    form = "{} amplifies sensor {sensor} most at {from_hz:.4g} to {to_hz:.4g} Hz: {worst_db:.1f} dB"
    return [form.format(name, **band) for name, band in worst.items()]
