"""What `MPC` of a whole model takes each limit to mean, where no two channels are alike."""

import numpy as np
import pytest
from pytest import approx

from stillbeam import MPC, KalmanFilter, Model, MultiModeEKF
from stillbeam.control.mpc_planning import stage_ends

TS = 0.02
A, B = np.array([[0.9, 0.2], [-0.2, 0.9]]), np.array([0.1, 0.3])
C, D = np.array([[1, 0.2], [-0.5, -2]]), np.array([0.4, -0.15])
PER_VOLT = C @ np.linalg.solve(np.eye(2) - A, B) + D  # each sensor's steady reading
WEIGHTS = {"Q": 1, "R": 5}


def known(inputs=B, direct=D):
    return KalmanFilter(Model(A, inputs, C, direct, ts=TS), 1, 1, engine="numpy")


def planner(table, limits=100, **more):
    return MPC(known(), limits, horizon=4, output_limits=[table], **WEIGHTS, **more)


@pytest.mark.parametrize(
    ("output", "row", "direct"),
    [({"sensor": 1}, C[0], D[0]), ({"sensor": 2}, C[1], D[1]), ({"weights": [3, 2]}, [3, 2], 0)],
)
def test_a_limit_is_on_that_outputs_own_rows_of_c_and_d(output, row, direct):
    def outputs(limit):
        mpc, x, found = planner(output | {"limits": [-limit, limit]}), np.array([2, 3]), []
        mpc.estimator.state = x
        mpc.step()
        for u in mpc.plan:
            x = A @ x + B * u
            found.append(abs(row @ x + direct * u))
        return max(found)

    limit = 0.7 * outputs(1e3)
    assert outputs(limit) == approx(limit, rel=1e-3)


def test_a_setpoint_is_held_where_another_sensor_meets_its_limit():
    mpc = planner({"sensor": 2, "limits": [-0.6, 0.9]})
    for mpc.setpoint in (50, -50):
        mpc.step()
        reached = PER_VOLT[1] * mpc["holding"][0]
        assert reached == approx(0.9 if mpc.setpoint * PER_VOLT.prod() > 0 else -0.6)


def test_a_setpoint_that_the_limits_exclude_is_refused_with_what_it_needs():
    volts = -3 / PER_VOLT[0]
    wide, reading = {"sensor": 2, "limits": [-99, 99]}, volts * PER_VOLT[1]
    planner(wide, (1.01 * volts, 0.1), setpoint=-3)
    with pytest.raises(ValueError, match=rf"^limits cannot be kept.* needs {volts:g}, outside"):
        planner(wide, (0.99 * volts, 50), setpoint=-3)
    with pytest.raises(ValueError, match=rf"^output_limits cannot.* needs {reading:g}, outside"):
        planner({"sensor": 2, "limits": [-0.1, 0.1]}, setpoint=-3)


def test_each_input_has_its_own_rates_and_the_tuning_reads_back():
    estimator, limits = known([[0.1, 0], [0.3, -0.4]], None), [[-7, 8], [-9, 6]]
    rates = [[-10, 20], [-30, 40]]
    mpc = MPC(estimator, limits, horizon=2, rate_limits=rates, **WEIGHTS)
    for side, wanted in ((1, [-10, 40]), (-1, [20, -30])):
        mpc.reset()
        estimator.state = [0, 100 * side]
        assert mpc.step() == approx(TS * np.array(wanted))
        assert mpc.plan[0] == approx(TS * np.array(wanted)) and len(mpc.plan) == 2
    assert (mpc.limits, mpc.rate_limits) == (limits, rates)
    mpc.rate_limits = (-1, 2)
    assert mpc.rate_limits == [[-1, 2], [-1, 2]] and not hasattr(mpc, "terminal_weight")


def test_a_new_planner_has_taken_no_step_and_its_design_makes_it_again():
    estimator = known([[0.1, 0], [0.3, -0.4]], None)
    estimator.state = [40, -90]
    arguments = {"limits": 3, "horizon": 2, "Q": 1, "R": [[5, 1], [1, 0.5]]}
    mpc = MPC(estimator, **arguments)
    assert (list(mpc["u"]), mpc.sweeps, mpc.status) == ([0, 0], 0, "optimal")
    assert MPC(estimator, **arguments, **mpc.designed()).buffer == mpc.buffer


@pytest.mark.parametrize(
    ("horizon", "moves", "ends"),
    [(1, 1, [1]), (3, 3, [1, 2, 3]), (10, 4, [1, 3, 6, 10]), (25, 5, [1, 4, 9, 16, 25])],
)
def test_the_stages_grow_by_equal_steps_from_one_sample(horizon, moves, ends):
    assert stage_ends(horizon, moves) == ends


@pytest.mark.parametrize("sensor", [1, 2])
def test_a_modal_sensors_limit_counts_its_own_shape_slow_state_and_feedthrough(sensor):
    shapes, direct, creeping = [0.5, -30], [0.002, -0.1], [0.05, -2]
    mode = {"frequency_hz": 4, "damping_ratio": 0.01, "gain": 0.02, "shape": shapes}
    slow = [{"rate": 2, "gain": gain, "sensor": at} for at, gain in enumerate(creeping, 1)]
    estimator = MultiModeEKF(
        TS, [mode], noise_floor=[1e-3, 0.04], slow=slow, follow=False, engine="numpy",
        feedthrough=[[[each]] for each in direct],
    )  # fmt: skip
    pole, at = np.exp(2 * np.pi * 4 * TS * (1j * np.sqrt(1 - 1e-4) - 0.01)), sensor - 1

    def read(state, creep, u):
        state = pole * state + 0.02 * (1 - pole) * u
        creep = np.exp(-2 * TS) * creep + TS * np.array(creeping) * u
        return state, creep, np.multiply(shapes, state.real) + creep + np.multiply(direct, u)

    state, creep = 0j, np.zeros(2)
    for u in (0, 30, 30, 30):
        state, creep, y = read(state, creep, u)
        estimator.step(y, u)

    def furthest(limit):
        table = {"sensor": sensor, "limits": [-limit, limit]}
        mpc, now, found = MPC(estimator, 1e4, horizon=4, output_limits=[table]), (state, creep), []
        mpc.step()
        for u in mpc.plan:
            *now, y = read(*now, u)
            found.append(abs(y[at]))
        return max(found)

    limit = 0.8 * furthest(1e4)
    assert furthest(limit) == approx(limit, rel=2e-3)
