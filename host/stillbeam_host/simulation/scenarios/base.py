"""What a named scenario is, and the closed-loop run that most of them are."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from ... import rig as rigs
from ...log import tones
from ...log.arrays import channel
from ...log.charts import run_chart
from ...rig import parts
from ...support.figures import save
from ...support.report import Report
from ...support.tables import Table, plain
from .. import stroke
from ..reduction import reductions, without_control
from ..run import ESTIMATES, Run, simulate
from ..structure import Structure


class Choices(NamedTuple):
    """From the command line. `estimator` and `controller` are None unless the user chose."""

    figure: Path
    estimator: str | None = None
    controller: str | None = None
    engine: str = "scalar"
    seed: int = 1
    rig: rigs.Rig | None = None
    cantilevers: int | None = None
    jobs: int | None = None


class Scenario(NamedTuple):
    """`run` draws `choices.figure`, and reports it as `figure`."""

    summary: str
    run: Callable[[Choices], Report]
    takes_rig: bool = False


def _preferring(rig: rigs.Rig, role: str, wanted: str, known: dict[str, Any]) -> list[dict]:
    """The tables of a role with `wanted` first: one that the rig lists, or one in its place."""
    listed = [part for part in rig.parts if part.role == role]
    tables = [part.table() for part in listed]
    for table in tables:
        if plain(wanted) in (plain(table["name"]), plain(table["type"])):
            return [table, *(each for each in tables if each is not table)]
    if role == "controller" and plain(wanted) == "none":
        return []
    kind = parts.kind_named(Table({"type": wanted}, f"--{role}", ["type"]), role)
    offered = known | (listed[0].arguments if listed else {})
    kept = {key: offered[key] for key in parts.keys_of(kind) if key in offered}
    named = {"name": listed[0].name} if listed else {}
    return [{"type": kind.__name__, **named, **kept}, *tables[1:]]


def chosen(structure: Structure, choices: Choices) -> Structure:
    """The scenario with the rig, the estimator and the controller that the user asked for."""
    structure = structure.under(choices.rig) if choices.rig else structure
    rig = structure.rig
    table = {key.lower(): value for key, value in rig.table.items()}
    mode = structure.modes[0]
    known = {"mass": mode["mass"], "units_per_metre": mode["displacement"][0] or 1}
    for role, wanted in (("estimator", choices.estimator), ("controller", choices.controller)):
        if wanted:
            table[role] = _preferring(rig, role, wanted, known)
    if not (choices.estimator or choices.controller):
        return structure
    return structure.under(rigs.from_table(table, folder=rig.folder))


def _seconds(value: float) -> str:
    return "not settled" if math.isnan(value) else f"{value:.3g} s"


def _against_no_control(structure: Structure, run: Run, free: Run) -> Report:
    whole, last = reductions(structure, run, free)
    spans = {"overall": whole, "in the last third": last}
    texts = {
        span: f"{abs(each.decibels):.1f} dB {'more' if round(each.decibels, 1) < 0 else 'less'}"
        f" vibration {span}"
        for span, each in spans.items()
    }
    worse = ", and ".join(texts[span] for span, each in spans.items() if each.worse)
    data = {
        "reduction_db": whole.decibels,
        "last_third_reduction_db": last.decibels,
        "warnings": [f"control made it worse: {worse}"] if worse else [],
    }
    return Report(data, f"  against no control: {', '.join(texts.values())}")


def _reported(structure: Structure, run: Run, figure: Path, free: Run | None) -> Report:
    """Draw a run, and give its settling times, its peak input and its last estimates.

    `free` is the same run without control, to compare it with.
    """
    loop, columns, settling = run.loop, run.columns, run.settling_s()
    used = [type(each).__name__ for each in (loop.estimator, loop.controller) if each]
    title = f"{structure.title}: {' and '.join(used)}"
    notes = [(at, _seconds(time)) for at, time in zip(run.strikes_s, settling, strict=True)]
    marks = [(at, text if text[0].isdigit() else "") for at, text in notes]
    marks += [] if run.fault_s is None else [(run.fault_s, f"tripped: {run.fault}")]
    drawn, heard = dict(columns), tones.summary(columns)
    units = [each.unit for each in structure.rig.sensors]
    if run.fault_s is not None:
        drawn["fault"] = columns["time_s"] >= run.fault_s
    if free:
        motions: list[str] = [name for name in ("deflection", "tip", "travel") if name in columns]
        motions += [channel("y", i) for i in range(len(units))]
        drawn |= {f"free_{name}": free.columns[name] for name in motions}
    save(run_chart(title, drawn, units, marks, stops=stroke.stops(structure))[0], figure)

    peak = max(float(abs(columns[name]).max()) for name in ("u", "u2") if name in columns)
    data: dict[str, Any] = {"figure": figure, "settling_s": settling, "peak_input": peak}
    data |= {name: columns[name][-1] for name in ESTIMATES if name in columns}
    data["tones"] = [each._asdict() for each in heard]
    warnings = [f"the loop tripped at {run.fault_s:g} s: {run.fault}"] if run.fault else []
    data |= {"fault": run.fault, "warnings": warnings + ([loop.warning] if loop.warning else [])}
    lines = [title, f"  at the end: {loop.estimator!r}"]
    lines += [f"  strike at {at:g} s: settling time {text}" for at, text in notes]
    lines += [f"  {line}" for line in tones.listed(heard, units[0])]
    comparisons = [_against_no_control(structure, run, free)] if free else []
    comparisons += [stroke.report(structure, run, free)] if stroke.stops(structure) else []
    for compared in comparisons:
        data |= compared.data | {"warnings": data["warnings"] + compared.data["warnings"]}
        lines.append(compared.text)
    lines += [f"  peak input: {peak:.4g} V", f"  figure: {figure}"]
    return Report(data, "\n".join(lines))


def closed_loop(structure: Structure, choices: Choices) -> Report:
    structure = chosen(structure, choices)
    run = simulate(structure, choices.engine, choices.seed)
    free = without_control(structure, choices.seed) if structure.rig.names("controller") else None
    return _reported(structure, run, choices.figure, free)
