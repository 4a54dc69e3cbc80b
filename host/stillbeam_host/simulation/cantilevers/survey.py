"""Calibrates and judges many cantilevers, on all of the PC's cores."""

import contextlib
import dataclasses
import io
import math
from collections.abc import Sequence
from typing import NamedTuple

import joblib
import numpy as np

from ...board.measuring import procedure
from ...board.measuring.excitation import Measurement
from ...errors import UserError
from ...support.progress import progress
from .drawing import Cantilever, draw, record
from .measures import Verdict, judge


class Result(NamedTuple):
    """If `calibrate` refused, `refusal` says why, and the specimen fails every measure."""

    specimen: Cantilever
    uncalibrated: Verdict
    calibrated: Verdict | None
    margin: float | None
    refusal: str | None

    def passed(self, measure: str) -> bool:
        return bool(self.calibrated and self.calibrated.passed[measure])

    @property
    def over_bound(self) -> float:
        return self.calibrated.over_bound if self.calibrated else math.inf

    @property
    def left_driven(self) -> bool:
        verdicts = filter(None, (self.uncalibrated, self.calibrated))
        return not all(each.passed["undriven"] for each in verdicts)


def tested(seed: int, engine: str = "scalar") -> Result:
    specimen = draw(seed)
    with contextlib.redirect_stderr(io.StringIO()):  # or each worker would draw progress bars
        before = dataclasses.replace(judge(specimen, specimen.rig, engine, forced=False), run=None)
        try:
            outcome = procedure.designed(specimen.rig, Measurement(*record(specimen), None), [])
        except UserError as error:
            return Result(specimen, before, None, None, str(error))
        after = dataclasses.replace(judge(specimen, outcome.rig, engine), run=None)
    return Result(specimen, before, after, outcome.calibration.margin, None)


def survey(seeds: Sequence[int], engine: str = "scalar", jobs: int | None = None) -> list[Result]:
    cores = joblib.cpu_count()  # more workers would only take memory
    pool = joblib.Parallel(min(jobs or cores, cores, len(seeds)), return_as="generator")
    results = pool(joblib.delayed(tested)(seed, engine) for seed in seeds)
    return list(progress("testing", results, len(seeds), " cantilevers"))


def summary(results: Sequence[Result]) -> dict[str, float]:
    def share(measure: str) -> float:
        return sum(each.passed(measure) for each in results) / len(results)

    return {
        "tenfold_share": share("tenfold"),
        "median_over_bound": float(np.median([each.over_bound for each in results])),
        "quiet_share": share("quiet"),
        "forced_share": share("forced"),
        "loaded_share": share("loaded"),
        "left_driven": sum(each.left_driven for each in results),
    }
