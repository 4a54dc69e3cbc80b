"""A beam is struck with control off, with it on, and with a load."""

import dataclasses
from pathlib import Path
from typing import Any, NamedTuple

from ...log import Log
from ...log.charts import run_chart
from ...support.figures import save
from .. import structure, truth
from ..plant.beam import REFERENCE
from ..run import settling_times
from ..scenarios import cantilever
from . import Demo, Findings, changing


class _Story(NamedTuple):
    """Times are in seconds."""

    off: float
    on: float
    loading: float
    strikes: tuple[float, float, float]
    end: float
    load: dict[str, float]
    load_words: str

    def judge(self, wired: structure.Structure, log: Log, figure: Path, _seed: int) -> Findings:
        loaded = dataclasses.replace(wired, events=[{"at": self.loading} | self.load])
        columns = dict(log) | truth.replayed(loaded, log)
        estimates = truth.compared(columns, "bare", self.loading)
        estimates += truth.compared(columns, "loaded", self.end)

        labels = {"open": "no control", "closed": "control", "loaded": self.load_words}
        settling = settling_times(log["time_s"], columns.get("tip", log["y"]), log.strikes)
        texts = [f"{label}: {s:.2f} s" for label, s in zip(labels.values(), settling, strict=False)]
        notes = list(zip(log.strikes, texts, strict=True))
        title = "Settling after an impact, on the virtual board"
        save(run_chart(title, columns, [wired.rig.sensors[0].unit], notes)[0], figure)
        data = {f"settling_{key}_s": s for key, s in zip(labels, settling, strict=False)}
        return Findings(data, [f"Settling time, {text}" for text in texts], estimates)

    def demo(self, scenario: dict[str, Any], calibrated: bool) -> Demo:
        script = [
            (self.off, "loop.control(False)"),
            (self.on, "loop.control(True)"),
            (self.loading, changing(self.load)),
            *((at, "loop.strike()") for at in self.strikes),
        ]
        summary = "the beam is struck without control, with it, and with a load"
        return Demo(scenario, "beam", calibrated, summary, self.end, script, self.judge)


# The default rig spends its first three seconds learning the beam under a PRBS.
IDEAL = _Story(
    4, 16.5, 21, (4.5, 18, 22), 26, {"mass": 6 * REFERENCE["mass"]}, "6 x the mass"
).demo({"version": structure.VERSION}, calibrated=False)
CANTILEVER = _Story(
    0, 12, 15.5, (0.5, 13.5, 16), 19, {"tip_mass": cantilever.TIP_MASS}, "a tip mass"
).demo(cantilever.TABLE, calibrated=True)
