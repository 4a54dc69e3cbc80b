"""Replays segments side by side: in float64, and again in the board's own precision."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from stillbeam.companion import length, registers

from ..lines import LEADING
from ..state import Parts
from .lanes import Machine
from .segments import Segment
from .vectors import Lanes

# Columns of a sample's row.
FAULT, STINGER, ESTIMATOR, CONTROLLER, SUPERVISOR = range(1, 1 + len(LEADING))
_STATE_EVERY = 7  # samples between looks at the whole state; odd, as some work takes turns


def difference(value: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Zero where both are the same infinity or both NaN, and infinite where only one is."""
    alike = (value == reference) | (np.isnan(value) & np.isnan(reference))
    return np.where(alike, 0, np.nan_to_num(abs(value - reference), nan=np.inf, posinf=np.inf))


class Batch:
    """`rows` as logged, `reference` and `shadows` as replayed: each by step, column and lane.

    `final` has, for each cell of the state and each lane: the reference at the segment's end,
    its largest size, and the furthest that a shadow strayed from it.
    `algebras` replace those of the reference and the shadows.
    """

    def __init__(
        self,
        segments: list[Segment],
        parts: Parts,
        header: dict[str, Any],
        algebras: list[Lanes] | None = None,
    ) -> None:
        self.segments, self.parts = segments, parts
        self.lengths = np.array([each.length for each in segments])
        self.rows = np.zeros((self.lengths.max(), parts.row_width, len(segments)), np.float32)
        for lane, segment in enumerate(segments):
            if segment.length:
                self.rows[: segment.length, :, lane] = np.concatenate(segment.blocks)
        logged = np.arange(len(self.rows))[:, None] < self.lengths
        # From a fault on, the board computes nothing.
        self.sound = logged & (np.cumsum(self.rows[:, FAULT] != 0, axis=0) == 0)
        self._stages: dict[tuple, list] = {}

        # CircuitPython cuts two bits off each result, which the shadow does not imitate.
        self.coarseness = 8 if header["float_bits"] == 30 else 1
        doubles = header["float_bits"] == 64 and header["engine"] != "thumb"
        self._stored = np.float64 if doubles and header["engine"] != "scalar" else np.float32
        precision = np.float64 if doubles else np.float32
        self.single_precision = not doubles
        count = len(segments)
        if algebras:
            self._machines = [Machine(count, algebras[0])]
            self._machines += [Machine(count, each, self._stored) for each in algebras[1:]]
        elif header["engine"] == "scalar" and doubles:
            self._machines = [Machine(count, Lanes(np.float64), self._stored, copies=2, exact=1)]
        elif header["engine"] == "scalar":
            self._machines = [Machine(count, Lanes(each)) for each in (np.float64, np.float32)]
        else:  # these engines round in their own order, so one shadow would now and then be lucky
            both_ways = Lanes(precision, reciprocals=np.repeat([False, True], count))
            shadows = Machine(count, both_ways, self._stored, copies=2)
            self._machines = [Machine(count, Lanes(np.float64)), shadows]
        self._results = [np.stack([self.rows] * each.copies) for each in self._machines]
        self.reference, *self.shadows = itertools.chain(*self._results)
        starts = [each.start for each in segments]
        # A snapshot has only the converters' codes: the kernels write the others on every sample.
        held = np.array(
            [[each["codes"].get(name, 0) for each in starts] for name in registers.CODES]
        )
        self._add(parts.wiring.codes, held)
        self._add(parts.wiring.signals)
        self._add(parts.wiring.idle)
        for name, block in parts.blocks.items():
            self._add(block, self.cells(name, starts))
        self.final = self._run()

    def _add(self, block: Any, cells: np.ndarray | None = None) -> None:
        for machine in self._machines:
            machine.add(block, cells)

    def cells(self, part: str, snapshots: list[dict[str, Any]]) -> np.ndarray:
        rows = [
            np.array([each[part][name] for each in snapshots], float).T
            for name, *_ in self.parts.fields[part]
        ]
        cells = np.vstack(rows).astype(self._stored).astype(float)
        return cells.reshape(self.parts.sizes[part], len(snapshots))

    def _states(self) -> list[np.ndarray]:
        blocks = self.parts.blocks.values()
        by_machine = (np.hstack([each.rows(b) for b in blocks]) for each in self._machines)
        return list(itertools.chain(*by_machine))

    def _change(self, lane: int, change: dict[str, Any]) -> None:
        for part, named in change.items():
            for element, value in self.parts.cells(part, named).items():
                for machine in self._machines:
                    machine.set(self.parts.blocks[part], element, self._stored(value), lane)

    def _choices(self, step: int) -> Iterator[tuple[Any, Any, np.ndarray | None]]:
        """Each estimator and controller that some lane uses, and which lanes if not all."""
        wiring, (estimators, controllers) = (
            self.parts.wiring,
            self.rows[step, [ESTIMATOR, CONTROLLER]],
        )
        choices = estimators + 1j * controllers
        present = np.unique(choices[self.sound[step]])
        for choice in present:
            estimator = wiring.estimators[int(choice.real) % len(wiring.estimators)]
            listed = wiring.controllers or (None,)
            mask = choices == choice if present.size > 1 else None
            yield estimator, listed[int(choice.imag) % len(listed)], mask

    def _tick(self, machine: Machine, step: int, results: np.ndarray) -> None:
        """`results` has a sample's row for each copy, whose fault is the checks' verdict."""
        parts, wiring, row = self.parts, self.parts.wiring, self.rows[step]
        codes, (sensors, actuators) = wiring.codes, wiring.channels
        for i in range(sensors):
            machine.set(codes, registers.ADC + i, row[parts.adc_at + i])
        for estimator, controller, mask in self._choices(step):
            if (estimator, controller) not in self._stages:
                self._stages[estimator, controller] = wiring.stages(estimator, controller)
            for kernel, blocks in self._stages[estimator, controller]:
                machine.call(kernel, blocks, mask)
            for at, block, first, count in (
                (FAULT, codes, registers.VERDICT, 1),
                (STINGER, codes, registers.STINGER, 1),
                (SUPERVISOR, codes, registers.SUPERVISOR, 1),
                (parts.dac_at, codes, registers.DAC, actuators),
                (parts.demand_at, controller or wiring.idle, 0, getattr(controller, "outputs", 0)),
                (
                    parts.reported_at,
                    estimator,
                    registers.FIRST_REPORTED,
                    length(estimator.reported),
                ),
            ):
                values = machine.rows(block, first, first + count)
                np.copyto(results[:, at : at + count], values, where=True if mask is None else mask)
        # The structure answered to the code that the board wrote, which rounding may move by one.
        for i in range(actuators):
            machine.set(codes, registers.DAC + i, row[parts.dac_at + i])

    def _run(self) -> np.ndarray:
        changes: dict[int, list] = {}
        for lane, segment in enumerate(self.segments):
            for step, change in segment.changes:
                changes.setdefault(step, []).append((lane, change))
        final = np.zeros((3, sum(self.parts.sizes.values()), len(self.segments)))
        size, strayed = np.zeros_like(final[:2])

        for step in range(len(self.rows) + 1):
            for lane, change in changes.get(step, ()):
                self._change(lane, change)
            ending = self.lengths == step
            if ending.any() or step % _STATE_EVERY == 0:
                state, *shadows = self._states()
                size = np.fmax(size, abs(state))
                strayed = np.fmax.reduce([strayed, *(difference(s, state) for s in shadows)])
                final[:, :, ending] = [each[:, ending] for each in (state, size, strayed)]
            if step < len(self.rows):
                for machine, results in zip(self._machines, self._results, strict=True):
                    self._tick(machine, step, results[:, step])
        return final
