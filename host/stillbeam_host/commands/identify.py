"""`stillbeam identify`: frequency, damping, gain and delay from a recording."""

import argparse
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..analysis.identification import SENSORS
from ..analysis.recordings import options
from ..errors import UserError
from ..support.files import require_writable
from ..support.report import Report
from . import ENGINES

if TYPE_CHECKING:
    from ..analysis.identification.answer import Answer, Reported
    from ..analysis.identification.estimates import Estimate, Value
    from ..analysis.recordings.reader import Channel, Recording

_FIGURE_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg", "")
_FITS = {
    "driven": "the modal fit",
    "decay": "the modal fit of a free decay",
    "ambient": "subspace identification of ambient motion",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_arguments(parser)
    add = parser.add_argument_group("identifying").add_argument
    each: dict[str, Any] = {"metavar": "COLUMN", "action": "append", "default": []}
    add("--output", help="once for each response (default: the only signal, or y, y2 ...)", **each)
    add("--input", help="once for each drive, or none (default: u, u2 ..., if there)", **each)
    add("--band", type=float, nargs=2, metavar=("LO", "HI"), help="look only here, in Hz")
    add("--guess-hz", type=float, metavar="HZ", help="start here, and take the nearest mode")
    add("--modes", type=int, default=1, metavar="N", help="how many modes to find (default: 1)")
    add("--sensor", choices=SENSORS, help="what the output reads, where the data cannot tell")
    add("--engine", choices=ENGINES, help="for the DKF (default: scalar; numpy past 60,000 steps)")
    add = parser.add_argument_group("writing").add_argument
    add("--figure", type=Path, help="where to draw; default: FILE-identify.png in this folder")
    add("--no-figure", action="store_true", help="draw nothing")
    add("--trace", type=Path, metavar="OUT.csv", help="write the estimates at every step")
    add("--to-rig", type=Path, metavar="RIG.toml", help="write a rig that starts from the result")


def _figure_path(arguments: argparse.Namespace) -> Path | None:
    if arguments.no_figure:
        return None
    if arguments.figure is None:
        return (
            Path(f"{arguments.file.stem[:200]}-identify.png") if os.access(".", os.W_OK) else None
        )
    if arguments.figure.suffix.lower() not in _FIGURE_SUFFIXES:
        raise UserError(f"cannot draw {arguments.figure}: end its name in .png, .svg or .pdf")
    return arguments.figure


def _require_outputs(source: Path, outputs: list[Path]) -> None:
    taken = {source.resolve()}
    for path in outputs:
        require_writable(path)
        if path.resolve() in taken or (path.exists() and source.exists() and path.samefile(source)):
            raise UserError(f"{path} is the recording or another output: give each its own name")
        taken.add(path.resolve())


def _keys(estimate: "Estimate") -> dict[str, Any]:
    parts = estimate._asdict().items()
    values = {name: each and each.value for name, each in parts}
    return values | {"uncertainty": {name: each and each.sigma for name, each in parts}}


def _rounded(number: "Value") -> str:
    """To two digits of the uncertainty."""
    if not math.isfinite(number.value):
        return "not known"
    if not 0 < number.sigma < math.inf:
        return f"{number.value:.4g}"
    digits = math.floor(math.log10(abs(number.value) or number.sigma)) + 2
    digits -= math.floor(math.log10(number.sigma))
    return f"{number.value:#.{min(max(digits, 1), 7)}g}".rstrip(".") + f" +- {number.sigma:.2g}"


def _mode_keys(mode: "Reported") -> dict[str, Any]:
    from ..analysis.identification.estimates import signed

    keys = _keys(mode.estimate)
    for name, entries in (("shape", mode.shape), ("participation", mode.participation)):
        keys[name], keys[f"{name}_phase_deg"] = (None, None) if entries is None else signed(entries)
    return keys


def _input_words(recording: "Recording", inputs: "list[Channel]", answer: "Answer") -> str:
    if not inputs:
        unused = [name for name in recording.names if name not in _names(answer.outputs)]
        return "none" + (f" (--input can take {', '.join(unused[:6])})" if unused else "")
    words, link = ", ".join(_names(inputs)), answer.survey.link
    if link:
        words += f", {'held' if link.reading.held else 'smooth'} between samples"
    return words


def _names(channels: "list[Channel]") -> list[str]:
    return [each.name for each in channels]


def _sensor_lines(answer: "Answer", ts: float) -> list[tuple[str, str]]:
    link, delay = answer.survey.link, answer.delay_s
    if not link:
        return [("sensor", answer.sensor)] if answer.sensor else []
    sensor = answer.sensor or "not known"
    sensor += ", assumed: an input of one tone cannot tell; see --sensor" * link.assumed
    if not delay:
        late = "not known"
    elif delay.value:
        late = f"{_rounded(delay)} s, or {delay.value / ts:.1f} samples"
    else:
        late = f"none, within {delay.sigma:.2g} s"
    return [("sensor", sensor), ("delay", late)]


def _mode_lines(answer: "Answer") -> Iterator[tuple[str, str]]:
    several = len(answer.modes) > 1
    for number, mode in enumerate(answer.modes, 1):
        (frequency, damping, _), keys = mode.estimate, _mode_keys(mode)
        if several:
            yield f"mode {number}", f"{_rounded(frequency)} Hz, damping {_rounded(damping)}"
        for name, label in (("shape", "shape"), ("participation", "driven by")):
            if keys[name] is not None and len(keys[name]) > 1:
                yield "  " * several + label, ", ".join(f"{each:.3g}" for each in keys[name])


def _text(recording: "Recording", inputs: "list[Channel]", answer: "Answer") -> list:
    ts, main, factor = recording.ts, answer.main.estimate, answer.steps.factor
    end = recording.start_s + (recording.samples - 1) * ts
    dkf = f"the DKF on {answer.engine}"
    dkf += f", decimated by {factor}" * (factor > 1)
    dkf += ", in {:.4g} to {:.4g} Hz".format(*answer.band_hz) if answer.band_hz else ""
    dkf += ", then in a band that follows the mode" * answer.followed
    frequency, damping, _ = answer.online
    aside = f"read {frequency.value:.5g} Hz and damping {damping.value:.3g}"
    aside = aside if math.isfinite(frequency.value) else "found nothing to learn from"
    fit = _FITS[answer.survey.kind]
    lines = [
        ("time", f"{recording.time}; sample time {ts:.6g} s ({1 / ts:.6g} Hz)"),
        ("window", f"{recording.start_s:.6g} to {end:.6g} s, {recording.samples:,} samples"),
        ("output", ", ".join(_names(answer.outputs))),
        ("input", _input_words(recording, inputs, answer)),
        ("method", dkf if answer.method == "dkf" else f"{fit}; {dkf}, {aside}"),
    ]
    if spans := _fitted_s(recording, answer):
        listed = ", ".join(f"{first:.5g} to {last:.5g}" for first, last in spans[:4])
        lines.append(("fitted", f"{listed}{' ...' * (len(spans) > 4)} s only: a controller acted"))
    lines.append(("frequency", f"{_rounded(main.frequency_hz)} Hz"))
    lines.append(("damping ratio", _rounded(main.damping_ratio)))
    if main.static_gain:
        lines.append(("static gain", _rounded(main.static_gain)))
    lines += [*_sensor_lines(answer, ts), *_mode_lines(answer)]
    if tones := _tones_hz(answer, ts):
        lines.append(
            ("tones", ", ".join(f"{each:.5g}" for each in tones) + " Hz, which are no modes")
        )
    return lines


def _tones_hz(answer: "Answer", ts: float) -> list[float]:
    tones = set(answer.survey.tones) - {answer.survey.mode.angle}
    return [each / (2 * math.pi * ts) for each in sorted(tones)]


def _fitted_s(recording: "Recording", answer: "Answer") -> list | None:
    from ..analysis.identification.screening import runs

    if answer.trusted is None:
        return None
    return (recording.start_s + recording.ts * runs(answer.trusted)).tolist()


def _channels(
    recording: "Recording", outputs: list[str], inputs: list[str]
) -> "tuple[list[Channel], list[Channel]]":
    """Left out, they are the reader's choice, and y2, u2 and so on if those follow it."""
    y, u = recording.output_and_input(*(next(iter(each), None) for each in (outputs, inputs)))
    found = []
    for first, named, flag in ((y, outputs, "--output"), (u, inputs, "--input")):
        further = named[1:] if named or not first else recording.further(first.name).values()
        found.append([*filter(None, [first]), *(recording.channel(each, flag) for each in further)])
    names = _names(found[0] + found[1])
    if twice := [name for name in names if names.count(name) > recording.names.count(name) > 0]:
        raise UserError(f"{twice[0]} is named twice: give each channel its own column")
    return found[0], found[1]


def run(arguments: argparse.Namespace) -> Report:
    written = {"figure": _figure_path(arguments), "trace": arguments.trace, "rig": arguments.to_rig}
    _require_outputs(arguments.file, [path for path in written.values() if path])
    recording = options.read(arguments)
    responses, drives = _channels(recording, arguments.output, arguments.input)
    from ..analysis.identification.answer import identify  # SciPy is slow to import

    answer = identify(
        recording,
        responses,
        drives,
        modes=arguments.modes,
        band_hz=arguments.band and tuple(arguments.band),
        guess_hz=arguments.guess_hz,
        engine=arguments.engine,
        sensor=arguments.sensor,
        drawn=bool(written["figure"]),
    )
    if arguments.to_rig and answer.against_a_rig:
        raise UserError(
            f"--to-rig suits one mode behind a displacement sensor, but {answer.against_a_rig}: "
            "make the rig with stillbeam calibrate RIG --recording FILE --out NEW.toml"
        )

    if arguments.to_rig or arguments.trace:
        from ..analysis.identification import outputs

        if arguments.to_rig:
            outputs.write_rig(arguments.to_rig, answer.main.estimate)
        if arguments.trace:
            outputs.write_trace(arguments.trace, answer.columns(recording.ts, recording.start_s))
    if written["figure"]:
        from ..analysis.identification import chart  # Matplotlib is slow to import

        chart.draw(written["figure"], recording, answer)

    data = _mode_keys(answer.main)
    data["uncertainty"]["delay_s"] = answer.delay_s and answer.delay_s.sigma
    data |= {
        "sensor": answer.sensor,
        "sensor_assumed": bool(answer.survey.link and answer.survey.link.assumed),
        "delay_s": answer.delay_s and answer.delay_s.value,
        "modes": [_mode_keys(mode) for mode in answer.modes],
        "tones_hz": _tones_hz(answer, recording.ts),
        "record": answer.survey.kind,
        "fitted_s": _fitted_s(recording, answer),
        "method": answer.method,
        "dkf": _keys(answer.online),
        "fit": _keys(answer.fitted),
        "engine": answer.engine,
        "decimation": answer.steps.factor,
        "band_hz": answer.band_hz,
        "time": recording.time_column,
        "input": drives[0].name if drives else None,
        "output": responses[0].name,
        "inputs": _names(answer.inputs),
        "outputs": _names(responses),
        "ts": recording.ts,
        "start_s": recording.start_s,
        "samples": recording.samples,
        **written,
        "warnings": recording.warnings + answer.warnings,
    }
    lines = _text(recording, drives, answer)
    lines += [(name, path) for name, path in written.items() if path]
    return Report(data, "\n".join(f"{name:<14}{words}" for name, words in lines))
