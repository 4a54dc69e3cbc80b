"""The least departure from the regulator that keeps the limits.

With u = -K x + c, the regulator's cost is a constant plus the sum of the squares of c. So the plan
is the shortest vector of unknowns that meets a set of inequalities, normal . unknowns >= bound.
Goldfarb and Idnani's dual method finds it: begin at zero, move towards the limit that is passed
furthest, and let go of any held limit whose price, or Lagrange multiplier, falls to zero.

There is a slot for each unknown. One that holds a limit keeps the vector that moves that limit by
one and no other held limit. The free slots keep an orthonormal basis of the directions that move
none. Both depend on the normals alone, so the next step starts from them.

A limit is named by its stage and a code: its channel's number from 1, negative for the high end.
"""

from ..core.ops import (
    TINY,
    array,
    at_least,
    at_most,
    choose,
    clip,
    dot,
    for_each,
    np,
    repeat,
    sqrt,
    where,
    with_row,
)
from .mpc_forecast import SOFTNESS, gives
from .mpc_layout import LIMIT_PASSED, OPTIMAL, STOPPED_SHORT, UNRESOLVED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..core.ops import Array, Fields, Scalar
    from .mpc_layout import Sizes

TOLERANCE = 2e-6  # of the solution's length: a limit that is passed by less is kept
DEPENDENT = 1e-10  # the square of a unit normal's part outside the held ones: less is rounding
OLDEST = 200  # changes of the slots, after which their rounding errors are dropped
PASSED = 1e-3  # of an output's range
_FAR = 1e30


def _slots(s: "Fields", body: "Callable[[Fields], None]") -> None:
    for_each(s, "slot", len(s.solution), body)


def _slot(s: "Fields", index: str, body: "Callable[[Fields], None]") -> None:
    with_row(s, "slot", len(s.solution), index, body)


def _signs(code: "Scalar", sizes: "Sizes") -> list:
    """For each channel: 1 if the code names its low end, -1 for its high end, and else 0."""
    sign = where(code > 0, 1.0, -1.0)
    return [where(abs(abs(code) - (at + 1)) < 0.5, sign, 0.0) for at in range(sizes.channels)]


def _bound(stage: "Fields", signs: list) -> "Scalar":
    ends = zip(signs, stage.below, stage.above, stage.per_size)
    return sum(sign * per_size * where(sign > 0, low, high) for sign, low, high, per_size in ends)


def _make_room(s: "Fields", stage: "Fields") -> None:
    free = dot(stage.from_known, s.known)
    stage.below, stage.above = s.low - free, s.high - free
    for below, above in zip(stage.below, stage.above):
        s.going = at_least(at_least(s.going, below), -above)


def _start_cold(s: "Fields") -> None:
    def free(slot: "Fields") -> None:
        slot.vector, slot.free, slot.code, slot.stage_at, slot.price = s.normal, 1.0, 0.0, 0.0, 0.0
        s.normal = np.concatenate((s.normal[-1:], s.normal[:-1]))

    s.normal = array([1.0] + [0.0] * (len(s.normal) - 1))
    _slots(s, free)
    s.age, s.searching = 0.0, 1.0


def _start_warm(s: "Fields", sizes: "Sizes") -> None:
    """Hold the last step's limits where they now lie."""

    def name(slot: "Fields") -> None:
        s.stage_at, s.code = slot.stage_at, slot.code

    def look_up(stage: "Fields") -> None:
        s.bound = _bound(stage, _signs(s.code, sizes))

    def hold(slot: "Fields") -> None:
        s.solution, s.slot_at = s.solution + slot.vector * s.bound, s.slot_at + 1

    def each() -> None:
        _slot(s, "slot_at", name)
        with_row(s, "stage", sizes.moves, "stage_at", look_up)
        _slot(s, "slot_at", hold)

    s.slot_at = 0.0
    repeat(s, sizes.unknowns, each)
    s.reviewing = 1.0


def _review(s: "Fields", sizes: "Sizes") -> None:
    """After a warm start, let go of the limit with the most negative price, if there is one."""

    def price(slot: "Fields") -> None:
        slot.price = own = dot(slot.vector, s.solution) * (1 - slot.free)
        s.slot_at, s.best = where(own < s.best, slot.number, s.slot_at), at_most(s.best, own)

    s.best = s.stride = 0.0
    _slots(s, price)
    s.dropping = s.reviewing = where(s.best < 0, 1.0, 0.0)
    s.searching = 1 - s.reviewing


def _search(s: "Fields", sizes: "Sizes") -> None:
    """Find the limit that is passed furthest."""

    def scan(stage: "Fields") -> None:
        values = dot(stage.from_departures, s.solution[: sizes.departures])
        before = best = s.best
        code = s.code
        for at, (value, give) in enumerate(zip(values, gives(s, stage, sizes))):
            under, over = stage.below[at] - value, value - stage.above[at]
            slack = give * s.solution[at - sizes.channels] if at >= sizes.hard else 0.0
            beyond = (at_least(under, over) - slack) * stage.per_size[at]
            code = where(beyond > best, where(under > over, at + 1.0, -at - 1.0), code)
            best = where(beyond > best, beyond, best)
        s.stage_at, s.code, s.best = where(best > before, stage.number, s.stage_at), code, best

    def take(stage: "Fields") -> None:
        signs = array(_signs(s.code, sizes)) * stage.per_size
        slacks = [abs(sign) * give for sign, give in zip(signs, gives(s, stage, sizes))]
        s.normal = array(list(dot(signs, stage.from_departures)) + slacks[sizes.hard :])

    s.code, s.best = 0.0, TOLERANCE * sqrt(dot(s.solution, s.solution))
    for_each(s, "stage", sizes.moves, scan)
    with_row(s, "stage", sizes.moves, "stage_at", take)
    s.going = s.stepping = where(abs(s.code) > 0, 1.0, 0.0)
    s.short, s.price, s.searching = s.best, 0.0, 0.0


def _step(s: "Fields") -> None:
    """Move towards that limit until it is met, or until a held one's price is zero."""

    def project(slot: "Fields") -> None:
        slot.along = along = dot(slot.vector, s.normal)
        s.direction = s.direction + slot.vector * (along * slot.free)
        s.free_at = where(slot.free > 0, slot.number, s.free_at)
        held = along - along * slot.free
        first = at_least(slot.price, 0.0) * s.along < s.best * held  # price / held is the least
        s.slot_at = where(first, slot.number, s.slot_at)
        s.best, s.along = where(first, slot.price, s.best), where(first, held, s.along)

    s.direction, s.best, s.along = 0.0, 1.0, 1 / _FAR
    _slots(s, project)
    square = dot(s.direction, s.direction)
    s.square = at_least(square, DEPENDENT)
    meeting = where(square > DEPENDENT, s.short / s.square, _FAR)
    freeing = at_least(s.best, 0.0) / s.along
    s.going = going = where(at_most(meeting, freeing) < 0.5 * _FAR, 1.0, 0.0)
    s.stride = stride = where(going > 0, at_most(meeting, freeing), 0.0)
    s.adding = where(meeting <= freeing, going, 0.0)
    s.dropping, s.failed = going - s.adding, 1 - going
    taken = where(square > DEPENDENT, stride, 0.0)
    s.solution = s.solution + s.direction * taken
    s.short, s.price = s.short - taken * square, s.price + stride


def _add(s: "Fields") -> None:
    """A reflection turns one free vector along `direction`, and its slot takes the limit."""

    def mirror(slot: "Fields") -> None:
        length = sqrt(s.square)
        signed = where(slot.along < 0, -length, length)
        per_mirror = 1 / (s.square + signed * slot.along)
        s.mirror = (s.direction + slot.vector * signed) * per_mirror
        s.direction = s.direction * (1 / s.square)

    def turn(slot: "Fields") -> None:
        free = slot.free > 0
        away = array([where(free, *pair) for pair in zip(s.mirror, s.direction)])
        slot.vector = slot.vector - away * slot.along
        slot.price -= s.stride * slot.along

    def hold(slot: "Fields") -> None:
        slot.vector, slot.free, slot.price = s.direction, 0.0, s.price
        slot.stage_at, slot.code = s.stage_at, s.code

    _slot(s, "free_at", mirror)
    _slots(s, turn)
    _slot(s, "free_at", hold)
    s.adding, s.stepping, s.searching = 0.0, 0.0, 1.0


def _drop(s: "Fields") -> None:
    """A held limit's vector is the very direction that letting go of it frees."""

    def release(slot: "Fields") -> None:
        s.mirror = unit = slot.vector * (1 / sqrt(dot(slot.vector, slot.vector) + TINY))
        s.solution = s.solution - unit * (dot(unit, s.solution) * s.reviewing)

    def turn(slot: "Fields") -> None:
        slot.vector = slot.vector - s.mirror * dot(slot.vector, s.mirror)
        slot.price -= s.stride * slot.along

    def free(slot: "Fields") -> None:
        slot.vector, slot.free, slot.code = s.mirror, 1.0, 0.0

    _slot(s, "slot_at", release)
    _slots(s, turn)
    _slot(s, "slot_at", free)
    s.dropping = 0.0


def _solve(s: "Fields", sizes: "Sizes") -> None:
    def iterate() -> None:
        choose(s, (("reviewing", _review), ("searching", _search)), sizes)
        choose(s, (("stepping", _step),))
        choose(s, (("adding", _add), ("dropping", _drop)))
        s.sweeps += 1

    s.reviewing = s.searching = s.stepping = 0.0
    s.cold = 1 - s.warm
    choose(s, (("cold", lambda s, _: _start_cold(s)), ("warm", _start_warm)), sizes)
    repeat(s, sizes.iterations, iterate, "going")

    s.age += s.sweeps
    size = sqrt(dot(s.solution, s.solution))
    status = OPTIMAL
    for at in range(sizes.hard, sizes.channels):
        beyond = SOFTNESS * s.reach[at] * s.solution[at - sizes.channels]
        status = where(beyond > PASSED * (s.high[at] - s.low[at]), LIMIT_PASSED, status)
    status = where(s.going > 0, STOPPED_SHORT, status)
    sound = where(size < _FAR, 1 - s.failed, 0.0)
    s.status = where(sound > 0, status, UNRESOLVED)
    s.warm = where((s.age < OLDEST) | (s.going > 0), where(size > 0, sound, 0.0), 0.0)
    s.solution = array([where(size < _FAR, each, 0.0) for each in s.solution])


def plan(s: "Fields", sizes: "Sizes", state: "Array", wish: "Array", levels: list) -> None:
    """Set the inputs. `state` and the regulator's `wish` count from the steady state, at which
    the inputs and then the outputs have those `levels`."""
    m = sizes.inputs
    limits = list(s.limits) if len(s.limits.shape) > 1 else [s.limits]
    last = [clip(u, ends[0], ends[1]) for u, ends in zip(s.u, limits)]
    rates = list(s.rate_limits) if sizes.rates else []
    ranges = limits + rates + (list(s.output_limits) if sizes.outputs else [])
    for at, (ends, level) in enumerate(zip(ranges, levels[:m] + [0.0] * sizes.rates + levels[m:])):
        s.low[at], s.high[at] = ends[0] - level, ends[1] - level
    before = [u - level for u, level in zip(last, levels)][: sizes.rates]
    s.known = array(list(state) + list(wish) + before)
    s.u = wish + array(levels[:m])
    for at, u in enumerate(last):
        s.last[at] = u

    s.going, s.failed, s.sweeps, s.solution = 0.0, 0.0, 0.0, 0.0
    for_each(s, "stage", sizes.moves, lambda stage: _make_room(s, stage))
    finite = sum(abs(s.known)) < _FAR
    s.going, s.status = where(finite, s.going, 0.0), where(finite, OPTIMAL, UNRESOLVED)
    s.warm = where(s.going > 0, s.warm, 0.0)
    choose(s, (("going", _solve),), sizes)

    s.flagged += where((s.status > OPTIMAL) & (s.status < LIMIT_PASSED), 1.0, 0.0)
    limits = list(s.limits) if len(s.limits.shape) > 1 else [s.limits]
    for at, u in enumerate(s.u + dot(s.solution[:m], s.directions)):
        u = where(abs(u) < _FAR, u, 0.0)
        if sizes.rates:
            low, high = s.rate_limits[at] * s.ts + s.last[at]
            u = clip(u, low, high)
        s.u[at] = clip(u, limits[at][0], limits[at][1])
