"""Dual-mode predictive control with limits on the input (Takacs et al., equations 29 to 48).

With the Riccati solution as terminal weight, the cost is a constant plus a multiple of the sum of
(u + K x)^2 over the horizon. So if the regulator's own moves stay inside the limits, they are the
optimum. Otherwise an active-set method guesses which moves are held at a limit. A backward sweep
finds the best feedback for that guess, and a forward sweep follows it and corrects the guess,
until nothing changes. Both take time in proportion to the horizon, and no Hessian is formed.

The sweeps use the companion states of lqr_equations.py: c1' = c1 + c2, c2' = row . c + u.
They, and the plan, count from the steady state at the set-point.
"""

from ..core.ops import array, clip, dot, repeat, where
from .lqr_equations import Problem, Riccati, apply, when_changed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..core.ops import Fields, Scalar

OPTIMAL, STOPPED_SHORT, UNRESOLVED = 0.0, 1.0, 2.0
TOLERANCE = 1e-6  # of the limits' range, summed over the horizon
BOLD_SWEEPS = 4  # they change every move at once, which is quick but can go round in circles
SLOWEST_POLE = 0.998
LEAST_AUTHORITY = 1e-7  # float32's precision


def terminal_weight(s: "Fields", problem: Problem, riccati: Riccati) -> None:
    """P, from B'PB, from B'PA = (R + B'PB) K, and from the equation's off-diagonal element."""
    determinant, trace, (k1, k2) = problem.determinant, problem.trace, riccati.gain
    p22 = riccati.excess * (8 + riccati.excess) / 16
    p12 = (1 + p22) * k1 + p22 * determinant
    p11 = p12 * (determinant - trace) + p22 * determinant * (1 + trace) + (1 + p22) * k1 * k2
    p11 -= problem.weighed(problem.lag, problem.drive)
    (a, b), (c, d) = riccati.companion
    first, second = p11 * a + p12 * c, p12 * a + p22 * c
    across, last = first * b + second * d, (p11 * b + 2 * p12 * d) * b + p22 * d * d
    s.P = array([[first * a + second * c, across], [across, last]]) * problem.R


def resolved(problem: Problem, riccati: Riccati) -> "Scalar":
    """1 if the input has an effect and the closed loop's poles are inside SLOWEST_POLE, else 0."""
    level, slope = problem.determinant + riccati.gain[0], riccati.gain[1] - problem.trace
    near, far = 1 - SLOWEST_POLE, 1 + SLOWEST_POLE
    answer = 1.0
    for margin in (
        riccati.authority - LEAST_AUTHORITY * problem.determinant * problem.determinant,
        slope - level - near * far,  # Jury's three conditions
        near * (near - slope) + level,
        far * (far - slope) + level,
    ):
        answer = where(margin > 0, answer, 0.0)
    return answer


def _room(s: "Fields") -> tuple:
    """The limits, counted from the input that holds the set-point."""
    return s.limits[0] - s.holding, s.limits[1] - s.holding


def follow_regulator(s: "Fields", horizon: int) -> None:
    """Roll the clamped regulator out. Its held moves, or the last sample's, are the first guess."""
    (c1, c2), (k1, k2), (r1, r2), (low, high) = s.start, s.companion_gain, s.row, _room(s)
    warm, beyond = s.warm > 0, 0
    for i in range(horizon):
        wish = -(k1 * c1 + k2 * c2)
        u = clip(wish, low, high)
        c1, c2 = c1 + c2, u + r1 * c1 + r2 * c2
        held = abs(wish - u)
        beyond = beyond + held
        s.plan[i] = u
        if i + 1 < horizon:
            held, u = where(warm, s.held[i + 1], held), where(warm, s.bound[i + 1], u)
        s.held[i], s.bound[i] = held, u
    s.pending = beyond - TOLERANCE * (high - low)


def sweep_back(s: "Fields", horizon: int) -> None:
    """The best u = -(feedback . c + feedforward) at each step, given the later held moves."""
    (k1, k2), (r1, r2) = s.companion_gain, s.row
    s11 = s12 = s22 = v1 = v2 = 0  # the later steps cost c'Sc + 2 v . c
    for i in range(horizon - 1, -1, -1):
        # With this step: curvature u^2 + 2 u (h . c + v2) + c'(K'K + A'SA)c + 2 v'Ac.
        per_curvature = 1 / (1 + abs(s22))
        a1, a2, b1, b2 = s11 + s12 * r1, s11 + s12 * r2, s12 + s22 * r1, s12 + s22 * r2
        h1, h2 = k1 + b1, k2 + b2
        g1, g2, f = h1 * per_curvature, h2 * per_curvature, v2 * per_curvature
        s.feedback[i, 0], s.feedback[i, 1], s.feedforward[i] = g1, g2, f
        held = s.held[i] > 0
        g1, g2, u = where(held, 0, g1), where(held, 0, g2), where(held, s.bound[i], -f)
        s11 = k1 * k1 + a1 + r1 * b1 - h1 * g1
        s12 = k1 * k2 + a2 + r1 * b2 - h1 * g2
        s22 = k2 * k2 + a2 + r2 * b2 - h2 * g2
        v1, v2 = v1 + v2 * r1 + h1 * u, v1 + v2 * r2 + h2 * u


def sweep_forward(s: "Fields", horizon: int) -> None:
    """Follow the feedback. A move is held from now on if its wish lies beyond a limit."""
    (c1, c2), (r1, r2), (low, high) = s.start, s.row, _room(s)
    s.sweeps += 1
    careful, error = where(s.sweeps > BOLD_SWEEPS, 1.0, 0.0), 0
    for i in range(horizon):
        wish = -(s.feedforward[i] + s.feedback[i, 0] * c1 + s.feedback[i, 1] * c2)
        s.plan[i] = allowed = clip(wish, low, high)
        was_held = s.held[i] > 0
        guessed = where(was_held, s.bound[i], wish)
        # A careful sweep only frees moves, except that its first change may hold one.
        u = where(where(was_held, careful, careful * error) > 0, guessed, allowed)
        error = error + abs(allowed - guessed)
        s.held[i], s.bound[i] = abs(wish - allowed) - 1e9 * abs(u - allowed), u
        c1, c2 = c1 + c2, u + r1 * c1 + r2 * c2
    s.pending = error - TOLERANCE * (high - low)


def solve(s: "Fields", mode: "Fields") -> None:
    """All that depends on the model and the tuning alone."""
    problem = Problem(s, mode)
    riccati = Riccati(problem)
    terminal_weight(s, problem, riccati)
    s.K = array(riccati.K) * problem.unit
    s.least_status = UNRESOLVED * (1 - resolved(problem, riccati))
    s.companion_gain = array(riccati.gain)
    s.row = array([-problem.determinant, 1 + problem.trace])
    s.to_companion = array(riccati.companion) * problem.unit
    s.steady = problem.steady(s.setpoint) * problem.unit


def step(s: "Fields", mode: "Fields", horizon: int, iterations: int) -> None:
    when_changed(s, mode, solve)
    c1, c2 = dot(s.to_companion, mode.state * mode.gain_trust)
    steady = s.steady * mode.gain_trust
    s.start, s.holding = array([c1 - steady, c2]), -s.row[0] * steady
    s.sweeps = 0
    follow_regulator(s, horizon)

    def iterate() -> None:
        sweep_back(s, horizon)
        sweep_forward(s, horizon)

    repeat(s, iterations, iterate, "pending")

    apply(s, s.plan[0] + s.holding)
    outcome = where(s.pending <= 0, OPTIMAL, where(s.pending < 1e38, STOPPED_SHORT, UNRESOLVED))
    s.status = status = where(s.least_status > OPTIMAL, s.least_status, outcome)
    s.flagged += where(status > OPTIMAL, 1.0, 0.0)
    s.warm = where(s.pending < 1e38, s.sweeps, 0)
