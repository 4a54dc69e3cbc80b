"""Turns the estimator's reports of one tone at a time into columns for each tone.

A sample reports one of the estimator's four slots, and a snapshot all of them. A report is a row of
its sample's number and FIELDS. Decimation can fall in step with the slots' turns and hide some of
them from every sample, so the snapshots count too.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

SLOTS = 4
FIELDS = ("slot", "angle", "free", "left", "volts")
REPORTED = tuple(f"tone_{name}" for name in FIELDS)
QUANTITIES = ("frequency_hz", "uncontrolled", "amplitude", "volts")
NO_REPORTS = np.zeros((0, 1 + len(FIELDS)))
_SAMPLE, _SLOT, _ANGLE = range(3)
_LONGEST_ROUND = 16  # samples in which every slot has had its turn


class Tone(NamedTuple):
    """From when it was found until it was let go. The others are medians over its last third."""

    start_s: float
    end_s: float
    frequency_hz: float
    uncontrolled: float
    amplitude: float
    volts: float


def column(number: int, quantity: str) -> str:
    return f"tone{number}_{quantity}"


def in_snapshot(sample: int, fields: Mapping[str, Any]) -> np.ndarray:
    """The reports in an estimator's fields, which are from just before that sample."""
    if f"tone0.{FIELDS[0]}" not in fields:
        return NO_REPORTS
    rows = [[fields[f"tone{at}.{name}"] for name in FIELDS] for at in range(SLOTS)]
    return np.column_stack([np.full(SLOTS, sample - 0.5), rows])


def _by_slot(reports: np.ndarray) -> Iterator[np.ndarray]:
    reports = reports[np.argsort(reports[:, _SAMPLE], kind="stable")]
    return (reports[reports[:, _SLOT] == slot] for slot in range(SLOTS))


def _in_units(reports: np.ndarray, ts: float) -> np.ndarray:
    return reports[:, _ANGLE:] / [2 * np.pi * ts, 1, 1, 1]


def _runs(present: np.ndarray) -> list[list[int]]:
    """The start and the stop of each."""
    return np.flatnonzero(np.diff(present, prepend=False, append=False)).reshape(-1, 2).tolist()


def latest(reports: np.ndarray) -> np.ndarray:
    """The last report of each slot."""
    return np.concatenate([own[-1:] for own in _by_slot(reports)])


def present(reports: np.ndarray, ts: float) -> list[list[float]]:
    """The QUANTITIES of each tone after the last of the reports, lowest first."""
    last = latest(reports)
    return sorted(_in_units(last[last[:, _ANGLE] > 0], ts).tolist())


def _lives(reports: np.ndarray) -> Iterator[tuple[np.ndarray, float]]:
    """Each tone's reports, and the sample at which it ends."""
    for own in _by_slot(reports):
        for start, stop in _runs(own[:, _ANGLE] > 0):
            # If the turn that emptied its slot was not logged, the news comes much later.
            due = own[stop - 1, _SAMPLE] + _LONGEST_ROUND
            yield own[start:stop], min(own[stop, _SAMPLE], due) if stop < len(own) else np.inf


def columns(
    reports: np.ndarray, samples: np.ndarray, running: np.ndarray, ts: float, decimation: int = 1
) -> dict[str, np.ndarray]:
    """One estimator's tones at those samples, of which it computed the `running` ones.

    A new tone takes the lowest number that is free, whichever slot it has.
    """
    # Nothing that was reported before a gap, or before another estimator's stint, holds after it.
    continued = np.r_[False, (np.diff(samples) <= decimation) & running[:-1]]
    since = np.maximum.accumulate(np.where(continued, -np.inf, samples - 1))
    table, ends = np.full((SLOTS, len(QUANTITIES), len(samples)), np.nan), np.full(SLOTS, -np.inf)
    for own, end in sorted(_lives(reports), key=lambda life: tuple(life[0][0, [_SAMPLE, _ANGLE]])):
        number = np.argmax(ends <= own[0, _SAMPLE])
        ends[number] = end
        rows = np.arange(*np.searchsorted(samples, [own[0, _SAMPLE], end]))
        held = own[np.searchsorted(own[:, _SAMPLE], samples[rows], "right") - 1]
        known = running[rows] & (held[:, _SAMPLE] > since[rows])
        table[number][:, rows[known]] = _in_units(held[known], ts).T
    return {
        column(number, quantity): values
        for number, tone in enumerate(table, 1)
        for quantity, values in zip(QUANTITIES, tone, strict=True)
    }


def used(found: Mapping[str, np.ndarray]) -> list[int]:
    """The numbers of the columns that ever hold a tone."""
    names = {number: column(number, "frequency_hz") for number in range(1, SLOTS + 1)}
    return [n for n, name in names.items() if name in found and np.isfinite(found[name]).any()]


def summary(found: Mapping[str, np.ndarray]) -> list[Tone]:
    """Every tone in the columns, in the order in which they began."""
    tones, time = [], found["time_s"]
    for number in used(found):
        values = np.array([found[column(number, quantity)] for quantity in QUANTITIES])
        for start, stop in _runs(np.isfinite(values[0])):
            last_third = values[:, start + 2 * (stop - start) // 3 : stop]
            ends = time[[start, stop - 1]].tolist()
            tones.append(Tone(*ends, *np.median(last_third, axis=1).tolist()))
    return sorted(tones)


def in_words(quantities: Sequence[float], unit: str) -> str:
    hertz, uncontrolled, amplitude, volts = quantities
    left = f"{amplitude:.3g} {unit}".rstrip()
    return f"tone at {hertz:.4g} Hz: {uncontrolled:.3g} becomes {left} with {volts:.3g} V"


def listed(tones: list[Tone], unit: str, most: int = 8) -> list[str]:
    """A line for each, or for those that lasted longest."""
    kept = sorted(sorted(tones, key=lambda each: each.start_s - each.end_s)[:most])
    lines = [
        f"{in_words(each[2:], unit)}, from {each.start_s:.4g} to {each.end_s:.4g} s"
        for each in kept
    ]
    return lines + [f"and {len(tones) - most} shorter tones"] * (len(tones) > most)
