"""How each stage's channels answer the state, and each departure from the regulator.

Every column of that response is one run of the closed loop over the horizon. A step runs only a
slice of one, so a changed model or gain is taken in over several steps, at a bounded cost.

An input's channel is its mean over the stage, a rate's is the slope between two such means, and an
output's is its value at the stage's end. Any inputs that keep the limits on every sample keep
these, and for stages of one sample the two are the same.
"""

from ..core.ops import (
    TINY,
    array,
    at_least,
    choose,
    dot,
    for_each,
    np,
    outer,
    repeat,
    sqrt,
    where,
    with_row,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..core.ops import Array, Fields
    from .mpc_layout import Sizes

    # From the state and the input: the next state, the regulator's wish there, and the outputs.
    Advance = Callable[[Fields, Array, Array], tuple[Array, Array, list]]

SOFTNESS = 0.01  # so passing a limit costs 10,000 times as much as the cheapest way to avoid it
_LARGEST = 1e15  # its square is finite


def gives(s: "Fields", stage: "Fields", sizes: "Sizes") -> list:
    """How far a unit of slack moves each channel's limits."""
    soft = [SOFTNESS * stage.give * s.reach[at] for at in range(sizes.hard, sizes.channels)]
    return [0.0] * sizes.hard + soft


def compare(s: "Fields", new: "Array", old: "Array", share: float) -> None:
    """The model has changed if they differ by more than that share, which rounding cannot do."""
    s.changed = where(sum(abs(new - old)) > share * sum(abs(new)), 1.0, s.changed)


def _start(s: "Fields", sizes: "Sizes") -> None:
    n, m, known = sizes.states, sizes.inputs, sizes.known
    s.x, s.next, s.total = s.column[:n], s.column[n : n + m], 0.0
    s.before = s.column[n + m : known] if sizes.rates else 0.0
    moves = [s.column[at : at + m] for at in range(known, len(s.column), m)]
    s.move = sum(at * sum(each) for at, each in enumerate(moves))
    s.push = dot(array([sum(each[at] for each in moves) for at in range(m)]), s.directions)
    s.time, s.reached, s.left, s.starting = 0.0, 0.0, s.horizon, 0.0


def _sample(s: "Fields", stage: "Fields", sizes: "Sizes", advance: "Advance") -> None:
    u = s.next + s.push * where(abs(stage.number - s.move) < 0.5, stage.per_root, 0.0)
    s.x, s.next, outputs = advance(s, s.x, u)
    total = s.total + u
    mean = total * stage.per_length
    rates = list((mean - s.before) * stage.per_gap) if sizes.rates else []
    stage.fresh = array(list(mean) + rates + outputs)
    s.time, s.left = s.time + 1, s.left - 1
    ended = where(s.time < stage.end, 0.0, 1.0)
    s.total, s.reached = total * (1 - ended), s.reached + ended
    if sizes.rates:
        s.before = s.before + (mean - s.before) * ended


def _keep(s: "Fields", stage: "Fields", sizes: "Sizes") -> None:
    """Put the finished run in its column."""
    fresh = array([where(abs(each) < _LARGEST, each, 0.0) for each in stage.fresh])
    first, rest = s.column[: sizes.known], s.column[sizes.known :]
    stage.from_known = stage.from_known * (1 - first) + outer(fresh, first)
    stage.from_departures = stage.from_departures * (1 - rest) + outer(fresh, rest)
    for at, row in enumerate(stage.from_departures):
        stage.per_size[at] = size = sqrt(dot(row, row))  # until `_normalise`
        s.reach[at] = at_least(s.reach[at], size)


def _normalise(s: "Fields", stage: "Fields", sizes: "Sizes") -> None:
    pairs = zip(stage.per_size, gives(s, stage, sizes))
    stage.per_size = array([1 / sqrt(size * size + give * give + TINY) for size, give in pairs])


def _end(s: "Fields", sizes: "Sizes") -> None:
    s.reach = 0.0
    for_each(s, "stage", sizes.moves, lambda stage: _keep(s, stage, sizes))
    for_each(s, "stage", sizes.moves, lambda stage: _normalise(s, stage, sizes))
    s.warm *= sum(s.column[: sizes.known])  # the solver's vectors belong to the old departures
    s.column = np.concatenate((s.column[-1:], s.column[:-1]))
    s.building, s.starting = s.building - 1, 1.0


def _build(s: "Fields", sizes: "Sizes", advance: "Advance") -> None:
    def sample() -> None:
        with_row(s, "stage", sizes.moves, "reached", lambda row: _sample(s, row, sizes, advance))

    choose(s, (("starting", _start),), sizes)
    repeat(s, sizes.slice, sample, "left")
    s.ending = where(s.left > 0, 0.0, 1.0)
    choose(s, (("ending", _end),), sizes)


def follow(s: "Fields", sizes: "Sizes", advance: "Advance", adopt: "Callable[[], None]") -> None:
    """Once `compare` has found a change, `adopt` copies the model that `advance` uses. That waits
    until the last one has been taken in."""

    def begin(_: "Fields") -> None:
        adopt()
        s.building, s.starting, s.changed = len(s.column), 1.0, 0.0

    choose(s, (("building", lambda _: _build(s, sizes, advance)), ("changed", begin)))
