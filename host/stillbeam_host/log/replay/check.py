"""Checks a whole log, a batch of segments at a time, so that memory does not grow with it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ... import rig as rigs
from ...errors import UserError
from ...support.progress import progress
from .. import lines
from ..migration import RELEASES
from ..state import Parts
from .batch import Batch
from .close_calls import reconsider
from .compare import RELATIVE, ROUNDINGS, Outcome, compare
from .segments import Cutter, Mismatch, Segment, broken

_BATCH_CELLS = 6_000_000  # logged values at a time
_MOST_LANES = 4096

TOLERANCE = (
    f"{RELATIVE:g} of each quantity's size, plus {ROUNDINGS} times the error that the board's"
    " precision makes in the same replay, since rounding grows wherever the filter is unsure;"
    " one code more for the DAC"
)


@dataclass
class Verdict:
    mismatch: Mismatch | None = None
    verified: int = 0
    unverified: int = 0  # dropped by the board, logged before the next snapshot, or after a fault
    gaps: int = 0
    close_calls: int = 0  # segments that matched only once they were rounded another way
    complete: bool = False
    worst_share: float = 0
    typical_tolerance: float = 0
    engine: str = ""


def _batches(cutter: Cutter, width: int) -> Iterator[list[Segment]]:
    batch: list[Segment] = []
    longest = 0
    for segment in cutter:
        longest = max(longest, segment.length)
        if batch and (len(batch) >= _MOST_LANES or len(batch) * longest * width > _BATCH_CELLS):
            yield batch
            batch, longest = [], segment.length
        batch.append(segment)
    if batch:
        yield batch


def _rig(path: Path, table: dict[str, Any], models: Sequence[Path]) -> rigs.Rig:
    """A model is Python, and a log may come from anyone: only files that the user names are run."""
    where = f"the rig in {path}"
    listed = [
        part for part in rigs.from_table(table, where, None).parts if part.role == "estimator"
    ]
    named = [part.arguments["file"] for part in listed if "file" in part.arguments]
    if len(named) != len(models):
        wanted = " ".join(f"--model {name}" for name in named) or "no --model"
        raise UserError(f"{path} was recorded with {len(named)} models of your own: give {wanted}")
    given = iter(models)
    estimators = [
        part.table() | ({"file": str(next(given))} if "file" in part.arguments else {})
        for part in listed
    ]
    return rigs.from_table(
        {key.lower(): value for key, value in table.items()} | {"estimator": estimators}, where
    )


def _judged(batch: Batch, header: dict[str, Any]) -> tuple[Outcome, int]:
    """The outcome, and how many segments held a close call."""
    outcome, again = compare(batch), set()
    while outcome.mismatch and batch.single_precision and outcome.lane not in again:
        again.add(outcome.lane)
        reconsider(batch, outcome.lane, header)
        outcome = compare(batch)
    return outcome, len(again) - bool(again and outcome.mismatch)


def _replay(
    path: Path, header: dict[str, Any], records: Iterator[lines.Record], models: Sequence[Path]
) -> Verdict:
    if header["decimation"] != 1:
        raise UserError(
            f"{path} holds one sample in {header['decimation']}, and a replay needs them all:"
            " record without --decimate"
        )
    parts = Parts(_rig(path, header["rig"], models))
    verdict, cutter, typical = Verdict(engine=header["engine"]), Cutter(records, header, parts), []
    with progress("checking") as bar, np.errstate(all="ignore"):
        for segments in _batches(cutter, parts.row_width):
            outcome, close_calls = _judged(Batch(segments, parts, header), header)
            verdict.close_calls += close_calls
            verdict.verified += outcome.verified
            verdict.worst_share = max(verdict.worst_share, outcome.worst_share)
            typical.append(outcome.typical)
            bar.update(outcome.verified)
            if outcome.mismatch:
                verdict.mismatch = outcome.mismatch
                break
    if cutter.mismatch and not (
        verdict.mismatch and verdict.mismatch.sample <= cutter.mismatch.sample
    ):
        verdict.mismatch = cutter.mismatch
    if not (verdict.verified or verdict.mismatch):
        raise UserError(f"{path} has no sample that follows a snapshot, so nothing can be checked")
    verdict.unverified = max(cutter.logged + cutter.dropped - verdict.verified, 0)
    verdict.gaps, verdict.complete = cutter.gaps, cutter.complete
    verdict.typical_tolerance = float(np.median(typical or [0]))
    return verdict


def _verify_earlier(path: Path, header: dict[str, Any], records: Iterator[lines.Record]) -> Verdict:
    """An earlier release's loop had other equations, so only the lines can be checked here."""
    due = 0
    for record in records:
        if record.kind in ("damaged", "missing"):
            return Verdict(broken(record, due), engine=header["engine"])
        if record.kind == "samples":
            due = int(record.content[-1, 0]) + header["decimation"]
        else:
            due = record.sample + (record.content["samples"] if record.kind == "gap" else 0)
    release = RELEASES[header["format"]]
    raise UserError(
        f"{path} has sound checksums, but it was recorded with the equations of release {release}:"
        f" replay it with Stillbeam {release}"
    )


def check(path: Path, models: Sequence[Path] = ()) -> Verdict:
    records = lines.read(path)
    first = next(records)
    if first.kind != "header":
        return Verdict(Mismatch(0, "header", "it was altered or removed"))
    try:
        if first.content["format"] != lines.VERSION:
            return _verify_earlier(path, first.content, records)
        return _replay(path, first.content, records, models)
    except (KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise UserError(f"{path} does not follow the log format ({error!r})") from None
