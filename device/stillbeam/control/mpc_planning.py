"""What the forms of `MPC` for a whole model add to those of `LQR`.

The input is u = -K x + c, and the cost is the sum of c'(R + B'PB)c: all that the departures c add
to the regulator's. With a given gain, or from `MultiModeEKF`, it is the sum of c'c. Within a stage
c is constant, so with `moves = horizon` this is the textbook problem with Riccati's final weight.

Each output has one slack, which widens its limits over the whole horizon. Passing a limit by some
amount costs 10,000 times as much as the cheapest departure that moves the output that far.
"""

from ..core.checks import count, flat, number
from ..core.controller import interval
from ..core.engines import Kernel
from ..core.layout import length
from .mpc_layout import Sizes, layout

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .mpc import MPC as Base
else:
    Base = object

LONGEST, MOST_DEPARTURES, MOST_OUTPUTS, MOVES = 1000, 32, 12, 10
_SLICE = 1600  # products that a step may spend on taking in a changed model
_LAST_GIVE = 0.5  # a limit that is passed gives less way later on, so the plan returns to it


def stage_ends(horizon: int, moves: int) -> "list[int]":
    """In samples. The first stage is one sample, and they grow by equal steps."""
    spare, pairs = horizon - moves, max(moves * (moves - 1), 1)
    return [at + 1 + (spare * at * (at + 1) + pairs // 2) // pairs for at in range(moves)]


def _pairs(name: str, value: "Any", rows: int) -> "list[list[float]]":
    ends = [number(name, each) for each in flat(value)]
    if len(ends) != 2 * rows:
        raise ValueError("%s must be [low, high] for each of %d outputs" % (name, rows))
    pairs = [ends[at : at + 2] for at in range(0, len(ends), 2)]
    for low, high in pairs:
        if not low < high:
            raise ValueError("%s cannot be kept: %g is not below %g" % (name, low, high))
    return pairs


class Planning(Base):
    """It comes before a form of `LQR`, which is `_REGULATOR`, among a class's bases."""

    ROUTE = "sweeps", "changed"
    _REGULATOR: "Any"
    rate_limits: "Any"
    output_limits: "Any"

    def _read_outputs(self, tables: "Any", keys: tuple) -> "list[dict]":
        """Each has `limits`, and `sensor` or the first of the `keys`."""
        keys = ("limits", "sensor") + keys
        if not isinstance(tables, (list, tuple)) or not all(isinstance(e, dict) for e in tables):
            raise ValueError("output_limits must be a list of tables with " + ", ".join(keys))
        count("the number of output_limits", len(tables), 0, MOST_OUTPUTS)
        for table in tables:
            for key in table:
                if key not in keys:
                    raise ValueError(
                        "output_limits has no key %r, only %s" % (key, ", ".join(keys))
                    )
            if "limits" not in table or (
                len(table) != 2 if "sensor" in table else keys[2] not in table
            ):
                raise ValueError("each of output_limits needs %s, and either %s or %s" % keys[:3])
            if len(flat(table["limits"])) != 2:
                raise ValueError(
                    "an output's limits must be [low, high], not %r" % (table["limits"],)
                )
        return list(tables)

    def _size(self, model: tuple, work: int, horizon: int, moves: "Any", iterations: "Any") -> None:
        """`model` has the first four of `Sizes`. `work` counts the products in a sample of it."""
        _, inputs, rates, outputs = model
        self._horizon = horizon = count("horizon", horizon, 1, LONGEST)
        moves = MOVES if moves is None else moves
        moves = min(count("moves", moves, min(horizon, 2), MOST_DEPARTURES // inputs), horizon)
        if iterations is None:  # enough for 99 in 100 cold starts of tools/predictive
            iterations = max(moves, 4) * (2 * inputs + rates) + 5 * outputs
        iterations = count("iterations", iterations, 1, 1000)
        self._numbers = model + (moves, iterations, min(max(_SLICE // work, 1), horizon))

    def _extend(self, home: str, regulator: Kernel, model: tuple, options: tuple) -> Kernel:
        """The regulator's kernel, with the fields of the `model` and of the plan."""
        sizes, own = Sizes(self._numbers), regulator.layouts[0]
        own = own[: len(own) - len(self.TUNING)]
        self._regulators = length(own)
        own += model + layout(sizes)
        for name, rows in (("rate_limits", sizes.rates), ("output_limits", sizes.outputs)):
            self.TUNING += ((name, rows, 2),) if rows else ()
        variant = "".join("_%d" % each for each in flat((self._numbers, options)))
        layouts = (own + self.TUNING, regulator.layouts[1])
        return Kernel(home, layouts, variant, (self._numbers,) + options)

    def _prepare(self, rate_limits: "Any", outputs: "list[dict]", directions: "Any") -> None:
        """Set the limits, and work out the whole forecast, which a step does only in slices."""
        sizes = Sizes(self._numbers)
        if sizes.rates:
            self.tune(rate_limits=rate_limits)
        if outputs:
            self.tune(output_limits=[each["limits"] for each in outputs])
        if self._deferring:  # a rig's buffers come filled from the PC
            return
        ts, start, before = self.estimator.ts, 0, 1
        for at, end in enumerate(stage_ends(self._horizon, sizes.moves)):
            span = end - start
            for name, value in (
                ("number", at), ("end", end), ("per_length", 1 / span), ("per_root", span**-0.5),
                ("per_gap", 2 / ((span + before) * ts)),
                ("give", 1 - (1 - _LAST_GIVE) * start / self._horizon),
            ):  # fmt: skip
                self["stage%d.%s" % (at, name)] = value
            start, before = end, span
        for at in range(sizes.unknowns):
            self["slot%d.number" % at] = at
        self["ts"], self["horizon"], self["directions"] = ts, self._horizon, directions
        self["column"] = [1] + [0] * (sizes.known + sizes.departures - 1)
        self._catch_up()
        for at, reach in enumerate(self._cells("reach")[sizes.hard :]):
            if not reach > 0:
                raise ValueError(
                    "output_limits cannot be kept: no input moves output %d within the horizon"
                    % (at + 1)
                )

    def _catch_up(self) -> None:
        """These are no steps, so the regulator's fields are put back."""
        handles = self.handle, self.estimator.handle
        regulator = self.buffer[: self._regulators]
        self["changed"] = 1
        self.execute(*handles)
        while self["building"] > 0:
            self.execute(*handles)
        self.buffer[: self._regulators] = regulator
        self["status"] = self["flagged"] = self["sweeps"] = self["warm"] = 0

    def _require_within(self, name: str, levels: "list[float]") -> None:
        """The regulator comes to rest at those levels."""
        ends = self._cells(name)
        for level, low, high in zip(levels, ends[::2], ends[1::2]):
            if max(low - level, level - high) > 1e-6 * min(high - low, max(abs(level), 1)):
                raise ValueError(
                    "%s cannot be kept: the steady state needs %g, outside %g to %g"
                    % (name, level, low, high)
                )

    def _checked(self, name: str, value: "Any") -> "Any":
        if name == "output_limits":
            return _pairs(name, value, Sizes(self._numbers).outputs)
        if name == "rate_limits":
            ends = flat(value)
            two = len(ends) == 4 and self.outputs == 2
            pairs = (ends[:2], ends[2:]) if two else (value,) * self.outputs
            return [interval(name, each) for each in pairs]
        return self._REGULATOR._checked(self, name, value)

    def _tuning(self) -> "dict[str, Any]":
        values = self._REGULATOR._tuning(self)
        for name in ("rate_limits", "output_limits"):
            if self._tunes(name):
                ends = self._cells(name)
                values[name] = [ends[at : at + 2] for at in range(0, len(ends), 2)]
        return values

    @property
    def plan(self) -> "list[Any]":
        """For each sample of the horizon, the mean input that is planned for its stage."""
        sizes, found = Sizes(self._numbers), []  # type: tuple[Sizes, list]
        width, solution, lows = (
            sizes.departures,
            self._cells("solution"),
            self._cells("limits")[::2],
        )
        for at, end in enumerate(stage_ends(self._horizon, sizes.moves)):
            rows, below = (
                self._cells("stage%d.%s" % (at, e)) for e in ("from_departures", "below")
            )
            u = [
                low - below[i] + sum(a * b for a, b in zip(rows[i * width :], solution[:width]))
                for i, low in enumerate(lows)
            ]
            found += [u if u[1:] else u[0]] * (end - len(found))
        return found

    @property
    def terminal_weight(self) -> "Any":
        raise AttributeError("only the MPC of a single mode has a terminal_weight")

    def __repr__(self) -> str:
        return self._REGULATOR.__repr__(self).replace(";", ", %s;" % self.status)
