"""Counts the frames and the memory of the window of `record --plot`, fed at 1 kHz.

    xvfb-run -s "-screen 0 1280x800x24" python tools/window_benchmark.py [--minutes 10]

It simulates twenty seconds of a calibrated panel beside its pump, with blows that make the axes
rescale. Another process then writes those lines to a log again and again, in real time.
"""

import argparse
import functools
import itertools
import multiprocessing
import os
import tempfile
import time
from pathlib import Path

import numpy as np
from matplotlib import pyplot

from stillbeam_host.board.measuring import procedure
from stillbeam_host.live.recent import Recent
from stillbeam_host.live.window import Window, open_figure
from stillbeam_host.log import lines
from stillbeam_host.simulation import structure
from stillbeam_host.simulation.alternating import SimulatedRig
from stillbeam_host.simulation.scenarios import panel
from stillbeam_host.simulation.shaking import shaken

_SAMPLES, _BATCH = 20_000, 16  # a board sends up to 16 at a time
_SPAN_S = 10


def _simulate(path: Path) -> None:
    events = [{"at": 0.5} | panel.START, {"at": 4, "strike": True}]
    plan = structure.from_table(panel.TABLE | {"event": events})
    rig = procedure.from_shaking(plan.rig, functools.partial(shaken, plan)).rig
    simulated = SimulatedRig(plan.under(rig), 1)
    simulated.begin_events()
    simulated.record(path, [], _SAMPLES, 1)


def _feed(source: Path, log: Path) -> None:
    first, header, *rest = source.read_bytes().splitlines(keepends=True)
    records = [line.rstrip().split(b" ", 4)[2:] for line in rest[:-1]]
    numbers, began = itertools.count(1), time.monotonic()
    with log.open("wb") as file:
        file.write(first + header)
        for lap in itertools.count():
            for kind, at, content in records:
                sample = lap * _SAMPLES + int(at)
                file.write(
                    lines.checksummed(b"%d %s %d %s" % (next(numbers), kind, sample, content))
                )
                if not sample % _BATCH:
                    file.flush()
                    time.sleep(max(began + sample / 1000 - time.monotonic(), 0))


def _resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6


class _Counted(Window):
    def measure(self, seconds: float) -> np.ndarray:
        """For each frame: its time, the memory, and the seconds of the log that it reached."""
        self._rows, self._count = np.full((round(20 * seconds), 3), np.nan), 0
        self._began, self._seconds = time.monotonic(), seconds
        self.run()
        return self._rows[: self._count]

    def frame(self) -> None:
        super().frame()
        now = time.monotonic() - self._began
        self._rows[self._count] = now, _resident_mb(), self.recent.columns["time_s"][-1]
        self._count += 1
        if now > self._seconds:
            pyplot.close(self.figure)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    seconds = 60 * parser.parse_args().minutes
    with tempfile.TemporaryDirectory() as folder:
        source, log = Path(folder, "source.log"), Path(folder, "live.log")
        simulating = multiprocessing.Process(target=_simulate, args=(source,))
        simulating.start()
        simulating.join()
        feeder = multiprocessing.Process(target=_feed, args=(source, log), daemon=True)
        feeder.start()
        while not (log.exists() and log.stat().st_size > 100_000):
            time.sleep(0.1)
        with log.open("rb") as file:
            window, cpu = _Counted(open_figure(log.name), Recent(file)), time.process_time()
            times, memory, reached = window.measure(seconds).T
        feeder.kill()
    cpu = time.process_time() - cpu
    rates = np.histogram(times, np.arange(0, seconds + 1, _SPAN_S))[0] / _SPAN_S
    by_minute = [memory[times // 60 == each].max() for each in range(int(-(-seconds // 60)))]
    print(
        f"{len(times) / times[-1]:.1f} frames a second, {rates.min():.1f} in the worst {_SPAN_S} s"
    )
    print(
        f"{1000 * cpu / len(times):.0f} ms of CPU a frame, {np.diff(times).max():.2f} s the longest"
    )
    print(f"It showed {reached[-1] - reached[0]:.0f} s of the log in {times[-1] - times[0]:.0f} s")
    print("Resident MB, by minute:", *(f"{each:.1f}" for each in by_minute))
    print(f"Load average {os.getloadavg()[1]:.1f} on {os.cpu_count()} cores")


if __name__ == "__main__":
    main()
