"""Holds the reduction that `stillbeam assess` reports, and its uncertainty, against long runs.

    python -m trials.assessing [--seed 9200] [--count 10] [--repeats 1] [--rigs FOLDER]

Each structure is calibrated, and then meets four disturbances. Each of those is assessed twice:
as it is, and as a null case, in which switching control on does nothing.
"""

import argparse
import ctypes
import functools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stillbeam.companion import buffers
from stillbeam_host.analysis.assessment import findings, schedule, trace
from stillbeam_host.analysis.assessment.comparison import Comparison, Reduction
from stillbeam_host.analysis.assessment.schedule import Plan, Standing, Step
from stillbeam_host.analysis.assessment.trace import OFF, Trace
from stillbeam_host.simulation import cantilevers

from . import forces, native, specimens, survey
from .rehearsal import Force, Rehearsal

KINDS = (
    "random",
    "tones",
    "knocks",
    "prbs",
    "drifting",
    "mixed",
    "stinger",
    "stepped",
    "wandering",
)
LENGTHS = (150, 300, 600, 1200)  # of an assessed run, in periods
_TRUTH_OFF, _TRUTH_ON, _RUN_UP = 9000, 3000, 400  # periods
_FRESH = Standing(0, None, 0, 0, 0, 0)


class Case(NamedTuple):
    """`force` makes the disturbance for so many periods, with its own random numbers."""

    kind: str
    periods: int
    force: Callable[[float, np.random.Generator], Force]
    told: bool  # whether the analysis may use the calibration and the estimator's tones


class Outcome(NamedTuple):
    name: str
    null: bool
    true_db: float
    found: Reduction
    warnings: list[str]

    @property
    def errors(self) -> float:
        return (self.found.reduction_db - self.true_db) / self.found.uncertainty_db


def subject(seed: int) -> Any:
    """Of every five, three are cantilevers, one is a plate, and one has close modes."""
    return {3: specimens.plate, 4: specimens.frame}.get(seed % 5, cantilevers.draw)(seed)


def _case(specimen: Any, kind: str, periods: int, dice: np.random.Generator) -> Case:
    size, phase = dice.uniform(0.3, 1), dice.uniform(0, 2 * np.pi)
    ratios = dice.uniform([0.6, 1.3], [1.2, 2.6])[: dice.integers(1, 3)]
    # Each would hold a lone mode at a few times its static deflection under the random force.
    tones = [(r, size * specimen.random_force * (abs(1 - r * r) + 0.03) / r, phase) for r in ratios]
    apart, changed_at, factor = dice.uniform(8, 40), dice.uniform(0.25, 0.75), dice.uniform(1.5, 3)

    def force(length: float, random: np.random.Generator) -> Force:
        noise = size * specimen.random_force * random.normal(size=round(6 * length) + 1)
        times = np.cumsum(random.exponential(apart, round(2 * length / apart)) + 1)
        knocks = forces.blows(specimen, times[times < length - 1].tolist())

        def ambient(t: np.ndarray) -> np.ndarray:
            return noise.take((6 * t).astype(int), mode="clip")

        made: dict[str, Force] = {
            "random": ambient,
            "tones": forces.machine(tones),
            "wandering": forces.machine(tones, lambda t: 1 + 0.01 * np.sin(t / apart + phase)),
            "mixed": lambda t: 0.3 * ambient(t) + forces.machine(tones)(t),
            "knocks": lambda t: 0.4 * size * knocks(t),
            "drifting": lambda t: ambient(t) * factor ** (np.sin(np.pi * t / periods + phase) - 1),
            "stepped": lambda t: ambient(t) / factor ** (t / periods % 1 < changed_at),
        }
        return made.get(kind, np.zeros_like)

    return Case(kind, periods, force, bool(dice.integers(2)))


class Switching:
    """Runs plans on one structure as native code."""

    def __init__(self, rehearsal: Rehearsal) -> None:
        self.rehearsal, self.specimen = rehearsal, rehearsal.specimen
        self._wrapper = native.library(Path(__file__).with_name("switching.c").read_text())

    def run(self, plan: Plan, case: Case, random: np.random.Generator, null: bool = False) -> Trace:
        specimen, rig, program = self.specimen, self.rehearsal.rig, self.rehearsal._program
        volts, writes = program.buffers["io"][buffers.AMPLITUDE0], []
        for sample, setting, share, _ in plan.steps:
            values = {
                buffers.CONTROL: setting != OFF and not null,
                buffers.EXCITE_LEFT: 1e30 * share,
            }
            values |= (
                {buffers.AMPLITUDE0: share * volts, buffers.AMPLITUDE1: share * volts}
                if share
                else {}
            )
            writes += [(sample, *each) for each in values.items()]
        rows = np.array([*writes, (-1, 0, 0)], float)
        self._wrapper.prepare(program.step, ctypes.c_void_p(rows.ctypes.data))

        periods = plan.samples * specimen.ts / specimen.period
        strikes = np.array([each.sample for each in plan.steps if each.strike], int)
        outside, struck = (
            case.force(periods, random),
            forces.blows(specimen, strikes * specimen.ts / specimen.period),
        )
        watched = [f"io.sensor{at}.accepted" for at in range(len(rig.sensors))]
        run = self.rehearsal.run(
            periods,
            lambda t: outside(t) + struck(t),
            watched=[*watched, "io.state"],
            program=program._replace(step=self._wrapper.step),
        )
        y = np.transpose(
            [(run[n] - s.zero) * s.scale for n, s in zip(watched, rig.sensors, strict=True)]
        )
        in_force = np.searchsorted([each.sample for each in plan.steps], range(len(y)), "right") - 1
        _, setting, share, _ = np.array(plan.steps)[in_force].T
        modes, faults = trace.calibrated_modes(rig) * case.told, [run["fault"]] * bool(run["fault"])
        return Trace(
            rig, 1, y, run["volts"], setting.astype(int), share * volts, run["io.state"], strikes,
            modes, warnings=faults,
        )  # fmt: skip

    def true_db(self, plan: Plan, case: Case, window: int, random: np.random.Generator) -> float:
        """From one long run without control and another with it, neither of which switches."""
        specimen, powers = self.specimen, []
        for setting, periods in ((OFF, _TRUTH_OFF), (0, _TRUTH_ON)):
            periods = _RUN_UP + case.periods * -(-periods // case.periods)
            steps, rows = (
                [Step(0, setting, plan.steps[0].share)],
                slice(specimen.samples(_RUN_UP), None),
            )
            if case.kind == "stinger":  # the last of three strikes, each from rest
                periods, rows = (
                    3 * _RUN_UP,
                    slice(at := specimen.samples(2.5 * _RUN_UP), at + window),
                )
                steps += [
                    Step(specimen.samples(n * _RUN_UP), setting, 0, True) for n in (0.1, 0.5, 2.5)
                ]
                periods += window * specimen.ts / specimen.period
            y = self.run(Plan(steps, specimen.samples(periods)), case, random).y
            powers.append(y[rows].var(0).sum())
        return float(10 * np.log10(powers[0] / powers[1]))


def runs(seed: int, repeats: int, folder: Path | None) -> Iterator[tuple[str, bool, float, Trace]]:
    """Each one's name, whether it is a null case, its true reduction, and its trace."""
    specimen = subject(seed)
    record = getattr(
        specimen, "record", lambda: tuple(each[:, None] for each in cantilevers.record(specimen))
    )
    rig, _ = survey.calibrated(specimen.rig, record, folder, f"assess-{seed}")
    switching, dice = Switching(Rehearsal(specimen, rig)), np.random.default_rng([seed, 22])
    for number in range(4 * seed, 4 * seed + 4):
        case = _case(specimen, KINDS[number % len(KINDS)], int(dice.choice(LENGTHS)), dice)
        shaker = {"stinger": "stinger", "prbs": "auto"}.get(case.kind, "none")
        seconds = max(case.periods * specimen.period, 1100 * specimen.ts)
        attempt = functools.partial(switching.run, case=case, random=dice)
        plan = schedule.plan(rig, _FRESH, attempt, seconds, shaker)
        traces = [switching.run(plan, case, dice, null) for null in (False, True) * repeats]
        window = len(Comparison(traces[0]).settings[OFF].pieces[0]) * (case.kind == "stinger")
        truth = switching.true_db(plan, case, window, dice)
        name = " | ".join(map(str, (seed, specimen.sensor, case.kind, case.periods, case.told)))
        yield from (
            (name, bool(at % 2), truth * (1 - at % 2), each) for at, each in enumerate(traces)
        )


def assessed(name: str, null: bool, true_db: float, run: Trace) -> Outcome:
    compared = Comparison(run)
    return Outcome(name, null, true_db, compared.overall(0), findings.warnings(compared))


def summary(outcomes: list[Outcome]) -> str:
    real, nulls = ([each for each in outcomes if each.null == null] for null in (False, True))
    within = [sum(abs(each.errors) <= 2 for each in own) for own in (real, nulls)]
    claimed = [sum(e.found.verdict != "no clear difference" for e in own) for own in (real, nulls)]
    errors = [abs(each.found.reduction_db - each.true_db) for each in real]
    return (
        f"Within two uncertainties: {within[0]} of {len(real)}, and {within[1]} null cases.\n"
        f"A difference is claimed in {claimed[0]}, and in {claimed[1]} null cases.\n"
        f"Median uncertainty {np.median([each.found.uncertainty_db for each in real]):.2f} dB,"
        f" median error {np.median(errors):.2f} dB."
    )


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m trials.assessing", description=__doc__)
    parser.add_argument("--seed", type=int, default=9200, help="tune on 100 to 299 only")
    parser.add_argument("--count", type=int, default=10, help="of structures")
    parser.add_argument("--repeats", type=int, default=1, help="of each run, with new noise")
    parser.add_argument("--rigs", type=Path, metavar="FOLDER", help="keep and reuse calibrations")
    chosen, outcomes = parser.parse_args(arguments), []
    if chosen.rigs:
        chosen.rigs.mkdir(exist_ok=True)
    print("| Seed | Sensor | Force | Periods | Modes known | True, dB | Assessed, dB | Warnings |")
    print("|---" * 8 + "|")
    for seed in range(chosen.seed, chosen.seed + chosen.count):
        for run in runs(seed, chosen.repeats, chosen.rigs):
            outcomes.append(each := assessed(*run))
            found = findings.plus_minus(each.found._asdict()) + " *" * (abs(each.errors) > 2)
            causes = "; ".join(text.replace(",", ":").partition(":")[0] for text in each.warnings)
            print(f"| {each.name} | {each.true_db:.1f} | {found} | {causes} |", flush=True)
    print(summary(outcomes))


if __name__ == "__main__":
    main()
