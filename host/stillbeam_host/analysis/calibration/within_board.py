"""Cuts a design down until the rig's board has the heap and the time for it. The margin stays."""

import bisect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from ... import rig as rigs
from ...board.packaging.budget import tick_s
from ...board.packaging.fit import obstacle
from ...errors import UserError
from . import fixed_model
from .controllers import LQR, Problem
from .design import Design
from .inheritance import inherited
from .requirements import MARGIN

FIXED = "lqg"
_TONES_WORTH_DB = 1.0  # an estimator that cancels tones is kept, unless it costs more damping
_NOTICEABLE = 0.03  # samples of delay
_Option = TypeVar("_Option")
_Fits = Callable[[Design], bool]


def require_room(rig: rigs.Rig) -> None:
    """Before the structure is shaken: the least that a design needs, of one mode and an offset."""
    sensors, actuators = len(rig.sensors), len(rig.actuators)
    least: dict[str, Any] = {"type": "LinearController", "continuous": False}
    least |= {"A": [[0.5, 0.5, 0], [-0.5, 0.5, 0], [0, 0, 0.9]], "B": [[2] * sensors] * 3}
    least |= {"C": [[3] * 3] * actuators, "antiwindup": [[1e-3] * actuators] * 3}
    table, _ = inherited(rig, {"controller": [least]})
    if actuators and (cause := obstacle(rigs.from_table(table, folder=rig.folder))):
        raise UserError(f"even for the simplest controller, {cause}")


def _first(options: Sequence[_Option], fits: Callable[[_Option], bool]) -> int:
    """The index of the first that fits, of ever smaller ones; past the end if the last does not."""
    if not (options and fits(options[-1])):
        return len(options)
    return bisect.bisect_left(options, True, hi=len(options) - 1, key=fits)


def _counts(problem: Problem) -> range:
    """Of modes, downwards. A proof mass's own must stay."""
    return range(len(problem.plant.tables) - 1, max(problem.plant.own, default=0), -1)


def _fewer_modes(problem: Problem, whole: Design, fits: _Fits) -> Design | None:
    def sized(count: int) -> Design:
        """Not a design, but as large as one."""
        by_mode = {"modes", "damping", "shares", "lead_deg"}
        estimator, controller = (
            {key: value[:count] if key in by_mode else value for key, value in table.items()}
            for table in (whole.estimator, whole.controller)
        )
        return whole._replace(estimator=estimator, controller=controller)

    counts = _counts(problem)
    for count in counts[_first(counts, lambda count: fits(sized(count))) :]:
        chosen = problem.regulator(count)
        if chosen.damps and fits(chosen):
            found = problem.appraised(problem.rig_with({LQR: chosen}))
            if found.damps:
                return found._replace(estimator=chosen.estimator, controller=chosen.controller)
    return None


def _fixed(problem: Problem, whole: Design, fits: _Fits) -> tuple[Design | None, int]:
    """With how many modes its model has."""
    for count in (len(problem.plant.tables), *_counts(problem)):
        chosen = whole if count == len(problem.plant.tables) else problem.regulator(count)
        law = problem.law(problem.rig_with({LQR: chosen}))
        realised = fixed_model.realisations(problem.plant, problem.limits, law)
        tables = [problem.linear_table(FIXED, keys) for keys in realised] if chosen.damps else []
        sized = [chosen._replace(estimator={}, controller=each) for each in tables]
        for found in map(problem.linear, tables[_first(sized, fits) :]):
            if found.margin >= MARGIN and found.reduction_db > 0 and fits(found):
                return found, count
    return None, 0


def _modes(count: int, problem: Problem) -> str:
    whole = len(problem.plant.tables)
    return f"{count} of the {whole} modes" if count < whole else "every mode"


def _cut_down(problem: Problem, designs: Mapping[str, Design]) -> dict[str, Design]:
    """If the regulator has to be cut down, its warnings say what that costs."""
    if not (cause := obstacle(problem.rig_with(designs))):
        return dict(designs)
    if LQR not in designs:
        raise UserError(cause)

    def fits(regulator: Design) -> bool:
        return not obstacle(problem.rig_with({**designs, LQR: regulator}))

    whole = designs[LQR]
    chosen, (fixed, count) = _fewer_modes(problem, whole, fits), _fixed(problem, whole, fits)
    if chosen and not (fixed and fixed.reduction_db > chosen.reduction_db + _TONES_WORTH_DB):
        name, lost = LQR, "does not follow changes"
        model = f"keeps {_modes(len(chosen.estimator['modes']), problem)}"
    elif fixed:
        name, chosen, lost = FIXED, fixed, "neither follows changes nor cancels tones"
        model = f"has a fixed model of {_modes(count, problem)}"
    else:
        raise UserError(f"no smaller design that holds the margin fits either: {cause}")
    cost = (
        f"to fit its board, the new rig {model}. It {lost}, and should give"
        f" {chosen.reduction_db:.1f} dB where the whole design gives {whole.reduction_db:.1f}."
        f" For that one, {cause}"
    )
    chosen = chosen._replace(warnings=[cost, *chosen.warnings])
    return dict((name, chosen) if key == LQR else (key, each) for key, each in designs.items())


def _delays(problem: Problem, designs: Mapping[str, Design]) -> list[float]:
    """In samples, how much later than in the record the drive may be written.

    An interpreted tick writes it at its end. The record may be without that time, or on a board
    that calibrates from a log, with the longer time of the rig that made it.
    """
    rig = problem.rig
    if rig.engine != "scalar":
        return []
    later = tick_s(problem.rig_with(designs)) / rig.ts
    sooner = min(later - tick_s(rig) / rig.ts, 0) if rig.firmware.on_drive else 0
    return [each for each in (later, max(sooner, -later)) if abs(each) > _NOTICEABLE]


def for_board(problem: Problem, kinds: Sequence[str]) -> dict[str, Design]:
    """A design of each kind, by its name in the rig."""
    designs = _cut_down(problem, {kind: problem.designed(kind) for kind in kinds})
    if not (delays := _delays(problem, designs)):
        return designs
    delayed, shown = problem.also_delayed(delays)
    designs = _cut_down(delayed, {kind: delayed.designed(kind) for kind in kinds})
    return {
        name: each._replace(loop=each.loop[shown], controlled=each.controlled[shown])
        for name, each in designs.items()
    }
