"""`MPC` of a whole model, against DAQP, against `LQR`, and through `check`."""

import copy
import pickle

import numpy as np
import pytest
from predictive import accuracy, problems

from stillbeam import LQR, MPC, KalmanFilter, Model, ModelEKF, MultiModeEKF
from stillbeam_host.errors import UserError
from stillbeam_host.simulation.plant.beam import Beam
from stillbeam_host.simulation.virtual.board import virtual_board
from workbench import at_repl, record_on_pc, rig_file, wired

TS = 0.01
MODE = {"frequency_hz": 4, "damping_ratio": 0.01, "gain": 0.02}
POLE = np.exp(2 * np.pi * 4 * TS * (1j * np.sqrt(1 - 1e-4) - 0.01))
LIMITED = [{"sensor": 1, "limits": [-1, 1]}]


@pytest.mark.parametrize("family", range(len(problems.FAMILIES)))
def test_cold_and_warm_steps_are_daqps(family):
    engine = "thumb" if family == 3 else "scalar"  # shared_tests have limited rates on thumb
    steps = [
        step
        for seed in range(family, 30, len(problems.FAMILIES))
        for step in accuracy.steps(problems.draw(seed, engine), 12)
    ]
    solved = [step for step in steps if not step.flagged]
    assert len(solved) >= len(steps) - 1 and max(step.error for step in solved) < 1e-3
    assert sum(step.sweeps > 0 for step in steps) >= 10
    for step in solved:
        assert step.passed == (step.excess > 1e-3) or abs(step.excess - 1e-3) < 1e-4


def test_a_warm_start_saves_passes():
    def passes(warm):
        case, total = problems.draw(12, "scalar"), 0
        for step in accuracy.steps(case, 12):
            case.controller["warm"] *= warm
            total += step.sweeps
        return total

    assert passes(warm=True) < 0.6 * passes(warm=False)


def test_a_step_that_stops_short_says_so_and_the_next_goes_on():
    estimator = KalmanFilter(Model([[1, TS], [0, 1]], [0, TS], [1, 0], ts=TS), Q=1, R=1)
    hurried, patient = (MPC(estimator, 1, Q=[1, 0], R=1e-4, iterations=each) for each in (4, 40))
    estimator.state = [1, 0]
    assert (hurried.step(), hurried.status, hurried.flagged) == (-1, "stopped short", 1)
    patient.step()
    for _ in range(8):
        hurried.step()
    assert hurried.status == "optimal" and hurried.plan == pytest.approx(patient.plan)


def test_with_no_limit_active_it_cancels_a_tone_as_lqr_does():
    estimator = MultiModeEKF(TS, [MODE], noise_floor=1e-3)
    lqr, mpc = LQR(estimator), MPC(estimator, output_limits=[{"sensor": 1, "limits": [-9, 9]}])
    state, u, noise = 0j, 0.0, np.random.default_rng(0).normal(0, 1e-3, 1500)
    for k, error in enumerate(noise):
        state = POLE * state + 0.02 * (1 - POLE) * (u + 10 * np.sin(0.4 * k))
        estimator.step(state.real + error, u)
        u = mpc.step()
        assert u == lqr.step()
    assert estimator.tones[0].amplitude < 0.1 * estimator.tones[0].uncontrolled


def test_the_forecast_follows_the_model_and_the_tuning():
    def made(damping, **changed):
        estimator = MultiModeEKF(TS, [MODE | changed], noise_floor=1e-3)
        estimator["mode0.ahead.im"] = 1.5
        return MPC(estimator, damping=[damping], output_limits=LIMITED)

    old, new = made(0.05), made(0.1, frequency_hz=4.01, gain=0.03)
    assert abs(old.step() - new.step()) > 1
    old.estimator.buffer[:], old.damping = new.estimator.buffer, [0.1]
    for _ in range(20):
        found = old.step()
    assert found == pytest.approx(new.step(), rel=1e-5) and old.sweeps and not old["building"]


def test_a_slow_state_and_the_feedthrough_count_in_a_sensors_limit():
    """Both push the reading one way, and the regulator knows of neither."""
    slow = [{"rate": 2.0, "gain": 0.05}]
    estimator = MultiModeEKF(TS, [MODE], noise_floor=1e-3, slow=slow, feedthrough=[0.004], follow=0)
    mpc = MPC(estimator, horizon=10, output_limits=LIMITED)
    state, creep = 0.2 + 1.6j, 0.3
    estimator["mode0.ahead.re"], estimator["mode0.ahead.im"], estimator["extra.re"] = (
        0.2,
        -1.6,
        creep,
    )
    state, readings = state.conjugate(), []
    mpc.step()
    for u in mpc.plan:
        state, creep = POLE * state + 0.02 * (1 - POLE) * u, np.exp(-2 * TS) * creep + 0.05 * TS * u
        readings.append(state.real + creep + 0.004 * u)
    assert mpc.status == "optimal" and max(readings) == pytest.approx(1, abs=2e-3)


def test_copies_and_subclasses_keep_the_form():
    class Mine(MPC):
        pass

    estimator = MultiModeEKF(TS, [MODE], noise_floor=1e-3)
    estimator["mode0.ahead.im"] = 2.5
    mpc = MPC(estimator, output_limits=LIMITED)
    others = (
        copy.deepcopy(mpc),
        pickle.loads(pickle.dumps(mpc)),
        Mine(estimator, output_limits=LIMITED),
    )
    wanted = mpc.step()
    assert [each.step() for each in others] == [wanted] * 3 and mpc.sweeps
    mpc.tune(**mpc.tuning)


def test_what_it_cannot_plan_for_is_refused():
    seven = [MODE | {"frequency_hz": 4 + each} for each in range(7)]
    with pytest.raises(ValueError, match="modes for MPC must be a whole number from 1 to 6"):
        MPC(MultiModeEKF(TS, seven, noise_floor=1e-3))
    own = ModelEKF(lambda x, u: [x[0] + u], lambda x: x[0], ts=TS, x0=[0], covariance=1, Q=1, R=1)
    with pytest.raises(ValueError, match="MPC cannot work from ModelEKF"):
        MPC(own, gain=[0.5])
    with pytest.raises(UserError, match=r"\(MPC\) from DKF: unknown key 'output_limits'"):
        wired(controller=[{"type": "MPC", "output_limits": LIMITED}])


def test_a_log_of_the_machine_code_passes_check(tmp_path, stillbeam):
    """With limits that act, and a new gain that the forecast takes in across a snapshot."""
    beam = Beam()
    mode = {"frequency_hz": beam.frequency_hz, "damping_ratio": beam.damping_ratio}
    estimator = {"type": "MultiModeEKF", "modes": [mode | {"gain": 1e3 * beam.static_gain}]}
    estimator |= {"noise_floor": 0.01}
    controller = {"type": "MPC", "moves": 4, "rate_limits": 3000, "output_limits": LIMITED}
    strikes = [{"at": 1.2, "strike": 0.04}]
    plan, sweeps = wired(strikes, estimator=[estimator], controller=[controller]), []
    actions = [(1.25, lambda loop: loop.controller.tune(damping=[0.15]))]
    actions += [
        (at / 100, lambda loop: sweeps.append(loop.controller.sweeps)) for at in range(126, 134)
    ]
    record_on_pc(tmp_path / "run.log", plan, 1.4, "thumb", actions)
    checked = stillbeam("check", str(tmp_path / "run.log"))
    assert any(sweeps) and checked.status == 0 and checked.data["verified"] >= 139, checked


def test_a_board_makes_the_part_from_its_filled_buffers_and_tunes_it(tmp_path, stillbeam):
    estimator = {"type": "MultiModeEKF", "modes": [MODE], "noise_floor": 0.01}
    outputs = [{"shape": [2], "limits": [-3, 3]}]
    keys = {"estimator": [estimator], "controller": [{"type": "MPC", "output_limits": outputs}]}
    with virtual_board(wired(**keys), speed=0) as port:
        assert stillbeam("deploy", str(rig_file(tmp_path, **keys)), "--port", port).status == 0
        tuning = "from stillbeam.rig import mpc; mpc.output_limits = [[-2, 1]]"
        printed = at_repl(port, f"{tuning}; print(mpc, mpc.output_limits, len(mpc.plan))")
    assert "<MPC u 0, damping (0.3)" in str(printed) and "[[-2.0, 1.0]] 25" in str(printed)
