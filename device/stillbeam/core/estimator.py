"""What every estimator offers to users, to controllers and to the loop."""

from .block import Block
from .checks import flat
from .component import Component
from .engines import SOURCE, load
from .layout import offset

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from numpy.typing import NDArray

    from .engines import Kernel

SENSORS, INPUTS = 4, 2

# The second buffer of every estimator's and filter's kernel. Unused channels hold zero.
SIGNALS = (("y", SENSORS), ("u", INPUTS))
Y, U = offset(SIGNALS, "y"), offset(SIGNALS, "u")

# Every estimator's buffer begins with these fields, which the loop reads to find faults.
HEALTH = (
    "negative_variance",  # 0 while the covariance is sound, otherwise negative or NaN
    "skipped",
    "activity",  # 0 when quiet, 1 when there is a signal to learn from or no way to tell
)

# What a calibrated estimator and the loop's supervisor tell each other.
EVIDENCE = (
    "probed",  # above 0 while the input is the supervisor's probe alone
    "fits",  # 1 or -1, once the answer to that has or has not fitted the model
    "mismatch",  # 1 while another model would explain the readings better
    "undecided",  # 1 while only a pause can tell a mode that rings from a tone
    "revisions",  # counts the changes of the model
    "tone_count",
    "tone_power",  # in the innovation
    "share_left",  # of the power that the model says they would have in the readings
    "machine",  # above 0 while there are tones, and for a while after
    "worsened",  # 1 if one has grown under control
)


class Estimator(Component):
    """`reported` lays out the fields after HEALTH that a log holds for every sample.

    The first of their values is in the first sensor's units: the loop trips if it runs away.
    """

    FORMS: tuple = ("lqr", "mpc")  # the modules in control/ whose LQR and MPC work from it
    ESTIMATES: tuple = ()  # the attributes that `run` returns
    # What the loop's supervisor and fault checks may count on.
    ADAPTS = False  # it learns the structure, so a probe can mend its model
    CALIBRATED = False  # it starts from a measured model, and has the fields of EVIDENCE
    # It has the fields that runtime/misfit_equations.py reads, and begins anew if `tracking` is 0.
    LISTENS = False
    guess_hz = 0.0  # roughly the lowest mode's frequency, if it knows that
    reported: tuple = ()
    sensors = 1
    inputs = 1

    def __init__(self, kernel: "Kernel", ts: float, engine: "str | None") -> None:
        self.ts = float(ts)
        super().__init__(kernel, engine)
        self._signals = Block(kernel.layouts[1], self.engine)
        self._u_at = offset(kernel.layouts[1], "u")
        self["activity"] = 1

    def step(self, y: "Any", u: "Any" = 0.0) -> None:
        """Take this sample `y`, and the input `u` that was held since the last one."""
        signals, plain = self._signals, self.sensors == 1 == self.inputs
        if plain:
            try:
                signals.buffer[Y] = y
                signals.buffer[self._u_at] = u
            except TypeError:
                plain = False
        if not plain:
            self._fill("y", y, Y, self.sensors)
            self._fill("u", u, self._u_at, self.inputs)
        self._advance(signals.handle)

    def _fill(self, name: str, value: "Any", start: int, count: int) -> None:
        numbers = flat(value)
        if value is None or (name == "u" and numbers == [0]):
            numbers *= count
        if len(numbers) != count:
            raise ValueError("%s must hold %d values, not %d" % (name, count, len(numbers)))
        for at, number in enumerate(numbers):
            self._signals.buffer[start + at] = float("nan") if number is None else number

    def run(self, y: "Any", u: "Any" = 0.0, **more: "Any") -> "dict[str, NDArray[Any]]":
        """`step` through whole arrays, and return each estimate at every sample, by name.

        `y` has a row for each sample. `u`, and any other argument of `step`, has one too, or is
        a constant. A board returns lists.
        """
        more["u"] = u
        if SOURCE == "numpy":
            return load("core.whole_arrays", "run")(self, y, more)
        else:
            for name in more:
                if isinstance(more[name], (int, float)):
                    more[name] = [more[name]] * len(y)
                if len(more[name]) != len(y):
                    raise ValueError("%s must have a row for each of y" % name)
            found: Any = {name: [] for name in self.ESTIMATES}
            for k, reading in enumerate(y):
                self.step(reading, **{name: more[name][k] for name in more})
                for name in found:
                    found[name].append(getattr(self, name))
            return found

    @property
    def innovation(self) -> "Any":
        """The latest `y` less its prediction: a number, or a list for several sensors."""
        cells = self._cells("innovation")
        return cells if self.sensors > 1 else cells[0]

    @property
    def skipped(self) -> int:
        """How many samples were left out because `y` or `u` was not finite."""
        return int(self["skipped"])
