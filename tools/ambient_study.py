"""Holds the identification of ambient records against the truth, and against pyOMA2.

    python tools/ambient_study.py [--first SEED] [--count N] [--peer]

`--peer` needs `pip install pyoma-2`, and takes ten minutes.
The method was tuned on seeds from 1000.
"""

import argparse
import logging
import os
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from ambient_records import TS, Record, draw
from scipy import signal

from stillbeam_host.analysis import ambient

AS_STRONG = 0.8  # a mode with this much of the strongest one's power ties with it


class Setting(NamedTuple):
    method: str
    block_rows: int
    samples_a_cycle: int
    uncertainties: bool = False


PEER_SETTINGS = (
    Setting("cov", 20, 3),
    Setting("cov", 20, 3, uncertainties=True),
    Setting("cov", 40, 6),
    Setting("dat", 20, 3),
    Setting("dat", 40, 3),
)


class Estimate(NamedTuple):
    hertz: float
    damping: float
    hertz_uncertainty: float = np.nan
    damping_uncertainty: float = np.nan


def _is_near(record: Record, mode: int, hertz: np.ndarray) -> np.ndarray:
    """Nearer to that mode than to any other, and within its half-width or 1 %."""
    apart = np.abs(np.asarray(hertz)[..., None] - record.hertz)
    reach = max(record.dampings[mode], 0.01) * record.hertz[mode]
    return (apart.argmin(axis=-1) == mode) & (apart[..., mode] < reach)


def own(record: Record) -> Estimate | None:
    """The strongest mode, if it is reported and the first to be reported is as strong."""
    found = ambient.identify(record.outputs, TS, ["g"] * record.outputs.shape[1]).modes
    hertz = np.array([mode.frequency_hz for mode in found])
    tied = np.flatnonzero(record.powers > AS_STRONG * record.powers.max())
    near = np.flatnonzero(_is_near(record, int(record.powers.argmax()), hertz))
    if not len(near) or not any(_is_near(record, int(each), hertz[0]) for each in tied):
        return None
    mode = found[near[0]]
    return Estimate(
        mode.frequency_hz,
        mode.damping_ratio,
        mode.frequency_uncertainty_hz,
        mode.damping_uncertainty,
    )


def peer(record: Record, setting: Setting) -> Estimate | None:
    """pyOMA2 with an expert's help: it is told which mode is the strongest, and where that lies.

    The record is decimated to suit that mode. The result is the median of its stable poles there.
    """
    from pyoma2.algorithms import SSI
    from pyoma2.setup import SingleSetup

    method, block_rows, per_cycle, uncertainties = setting
    strongest = int(record.powers.argmax())
    factor = max(1, int(1 / (per_cycle * record.hertz[strongest] * TS)))
    outputs = signal.resample_poly(signal.detrend(record.outputs, axis=0), 1, factor, axis=0)
    setup = SingleSetup(outputs, fs=1 / (TS * factor))
    # Its default tests of a shape's phase have no meaning for one sensor, and only lose poles here.
    limits = {"xi_max": 0.2, "mpc_lim": None, "mpd_lim": None, "CoV_max": None}
    highest = min(50, (block_rows - 2) * outputs.shape[1])
    algorithm = SSI(
        name="ssi",
        method=method,
        br=block_rows,
        ordmax=highest,
        step=2,
        hc=limits,
        calc_unc=uncertainties,
    )
    setup.add_algorithms(algorithm)
    setup.run_all()
    result = algorithm.result
    near = _is_near(record, strongest, result.Fn_poles)
    chosen = near & (result.Lab == 1) if np.any(near & (result.Lab == 1)) else near
    if not chosen.any():
        return None
    return Estimate(np.median(result.Fn_poles[chosen]), np.median(result.Xi_poles[chosen]))


def report(name: str, method: Callable[[Record], Estimate | None], records: list[Record]) -> None:
    method(records[0])  # imports are not timed
    start = time.process_time()
    pairs = [(record, method(record)) for record in records]
    seconds = (time.process_time() - start) / len(records)
    found = np.array([estimate for _, estimate in pairs if estimate])
    truth = np.array(
        [(r.hertz[r.powers.argmax()], r.dampings[r.powers.argmax()]) for r, each in pairs if each]
    )
    errors = np.abs(found[:, :2] - truth)
    hertz, damping = np.median(errors / truth, axis=0)
    covered = np.all(errors < 3 * found[:, 2:], axis=1).sum()
    print(
        f"{name}: found {len(found)} of {len(records)}"
        + f", {covered} of those within three uncertainties" * bool(np.isfinite(found).all())
        + f"; median errors {hertz:.3%} in frequency and {damping:.1%} in damping"
        + f"; {seconds:.2f} s each",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--peer", action="store_true")
    arguments = parser.parse_args()
    records = [draw(arguments.first + each) for each in range(arguments.count)]
    report("Stillbeam", own, records)
    if arguments.peer:
        os.environ["TQDM_DISABLE"] = "1"
        logging.disable(logging.WARNING)
        for setting in PEER_SETTINGS:
            report(f"pyOMA2, {setting}", partial(peer, setting=setting), records)


if __name__ == "__main__":
    main()
