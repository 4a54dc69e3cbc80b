"""What `MPC` adds to a regulator's buffer, when it plans for a whole model.

The horizon is cut into `moves` stages. A *channel* is something that has limits: first the inputs,
then their rates if they are limited, then the outputs. The *unknowns* are each stage's departure
from the regulator, for each input, and then a slack for each output.
"""

from ..core.layout import table

OPTIMAL, STOPPED_SHORT, UNRESOLVED, LIMIT_PASSED = 0.0, 1.0, 2.0, 3.0


class Sizes:
    """All that is compiled in. `rates` is 0, or the number of inputs."""

    def __init__(self, numbers: tuple) -> None:
        self.states, self.inputs, self.rates, self.outputs = numbers[:4]
        self.moves, self.iterations, self.slice = numbers[4:]
        self.hard = self.inputs + self.rates
        self.channels = self.hard + self.outputs
        # The state, the regulator's wish, and for the rates the last input.
        self.known = self.states + self.hard
        self.departures = self.moves * self.inputs
        self.unknowns = self.departures + self.outputs


def _vectors(size: int, *names: str) -> tuple:
    return tuple((name, size) for name in names)


def _stage(sizes: Sizes) -> tuple:
    """Its channels are `from_known . known + from_departures . departures`, about their levels.

    `below` and `above` are how far the departures may move them.
    """
    channels = sizes.channels
    return (
        ("number", "end", "per_length", "per_root", "per_gap", "give")
        + _vectors(channels, "below", "above", "per_size")
        + (("from_departures", channels, sizes.departures), ("from_known", channels, sizes.known))
        + (("fresh", channels),)
    )


def layout(sizes: Sizes) -> tuple:
    inputs, channels, unknowns = sizes.inputs, sizes.channels, sizes.unknowns
    results = ("status", "flagged")
    problem = ("ts", "horizon", ("last", inputs), ("known", sizes.known))
    problem += _vectors(channels, "low", "high", "reach")
    search = (
        "sweeps", "warm", "age",
        "going", "reviewing", "searching", "stepping", "adding", "dropping", "failed", "cold",
        "stage_at", "code", "slot_at", "free_at", "best", "bound", "short", "price", "stride",
        "square", "along",
    ) + _vectors(unknowns, "normal", "direction", "mirror")  # fmt: skip
    slot = ("number", "free", "stage_at", "code", "price", "along", ("vector", unknowns))
    solver = (("solution", unknowns),) + search + table("slot", unknowns, slot)
    forecast = (
        ("changed", "building", "starting", "ending", "left", "time", "reached", "move")
        + (("column", sizes.known + sizes.departures), ("x", sizes.states))
        + _vectors(inputs, "next", "push", "total", "before")
        + (("directions", inputs, inputs),)
    )
    return results + problem + solver + forecast + table("stage", sizes.moves, _stage(sizes))
