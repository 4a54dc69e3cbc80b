import numpy as np
import pytest

from regulator_problems import Problem, controller, pose, problems, reference
from stillbeam import LQR, MPC
from stillbeam_host import benchmark
from stillbeam_host.simulation import structure
from stillbeam_host.simulation.run import simulate


def test_a_thousand_problems_agree_with_daqp_and_scipy_in_float32(monkeypatch):
    solve, solved = Problem.riccati, {}

    def solved_once(problem):
        key = problem.A.tobytes()
        return solved.get(key) or solved.setdefault(key, solve(problem))

    monkeypatch.setattr(Problem, "riccati", solved_once)
    mpc, moves, weights, limited, slow = controller(MPC, "thumb"), [], [], 0, 0
    for number, problem in enumerate(problems(1100, seed=0)):
        # Half start cold, and half from the guess that an unrelated problem left.
        mpc["warm"] *= number % 2
        u, (low, high) = pose(mpc, problem), problem.limits
        assert np.float32(low) <= u <= np.float32(high)
        if problem.radius() > 0.998:
            assert mpc.status == "unresolved"
            slow += 1
            continue
        plan, P, T = problem.plan(), problem.riccati()[0], problem.alike
        assert mpc.status == "optimal"
        moves.append(abs(u - plan[0]) / (high - low))
        weights.append(abs(T @ (mpc.terminal_weight - P) @ T).max() / abs(T @ P @ T).max())
        limited += plan.min() < low + 1e-6 or plan.max() > high - 1e-6
    print(f"{len(moves)} solved, {limited} limited, {slow} slow: {max(moves)=} {max(weights)=}")
    assert len(moves) >= 1000 and limited > 700 and slow > 10 and mpc.flagged == slow
    assert max(moves) < 6e-6 and max(weights) < 6e-5


@pytest.mark.parametrize("horizon", [1, 4, 25])
def test_the_whole_plan_is_daqps_at_other_horizons(horizon):
    mpc = controller(MPC, "numpy", horizon=horizon)
    for problem in problems(25, seed=horizon):
        pose(mpc, problem)
        np.testing.assert_allclose(mpc.plan, problem.plan(horizon), atol=1e-3)


def test_a_move_that_is_not_the_optimum_is_flagged():
    """Almost free effort is the solver's hardest case."""
    mpc, rng, short = controller(MPC, "thumb"), np.random.default_rng(0), 0
    for _ in range(150):
        problem = reference(1e-17, rng.normal(size=2) * [3e-4, 1e-2], omega=25)
        error = abs(pose(mpc, problem) - problem.plan()[0])
        assert error < 0.2 or mpc.status == "stopped short"
        short += mpc.status == "stopped short"
    assert 0 < short < 30


def test_a_warm_start_saves_sweeps():
    sweeps = []
    for warm in (0, 1):
        problem, mpc, total = reference(1e-12, (0, 0.2)), controller(MPC, "scalar"), 0
        for _ in range(60):
            mpc["warm"] *= warm
            problem = problem._replace(
                x=problem.A @ problem.x + problem.B[:, 0] * pose(mpc, problem)
            )
            total += mpc.sweeps
        sweeps.append(total)
    assert sweeps[1] < sweeps[0]


DKF = {"type": "DKF", "frequency_hz": 5}
HYBRID = {"type": "HybridEKF", "frequency_hz": 5, "mass": 0.178, "units_per_metre": 1000}


def struck(estimator, control, seed):
    rig = {
        "estimator": [estimator],
        "controller": control,
        "startup": {"seconds": 3 * len(control)},
    }
    table = {"version": 1, "seconds": 7 if control else 17, "rig": rig}
    return simulate(structure.from_table(table | {"event": [{"at": 4, "strike": True}]}), seed=seed)


@pytest.mark.parametrize(("estimator", "saving"), [(HYBRID, 0.011), (DKF, 0.001)])
def test_adaptive_mpc_settles_tenfold_and_costs_less_than_clamped_lqr(estimator, saving):
    (free,) = struck(estimator, [], 1).settling_s()
    for seed in (1, 2):
        costs = {}
        for kind in ("LQR", "MPC"):
            run = struck(estimator, [{"type": kind, "Q": [1, 0], "R": 1e-4}], seed)
            after = run.columns["time_s"] > 4
            costs[kind] = np.sum((run.columns["truth"] ** 2 + 1e-4 * run.columns["u"] ** 2)[after])
        print(f"{free=} {run.settling_s()=} {costs['MPC'] / costs['LQR']=}")
        assert run.settling_s()[0] <= free / 10
        assert costs["MPC"] <= (1 - saving / 3) * costs["LQR"]


@pytest.mark.parametrize("start", [(0, 0.2), (0, 0.1), (4e-3, 0)])
def test_on_the_true_model_it_costs_less_than_clamped_lqr(start):
    costs = {}
    for kind in (LQR, MPC):
        problem, control = reference(1e-10, start), controller(kind, "scalar")
        costs[kind] = 0
        for _ in range(120):
            u = pose(control, problem)
            costs[kind] += problem.x[0] ** 2 + problem.R * u * u
            problem = problem._replace(x=problem.A @ problem.x + problem.B[:, 0] * u)
    assert costs[MPC] < costs[LQR]


def test_it_fits_a_tick_and_a_heap_beside_the_hybrid_ekf():
    mpc, hybrid = benchmark.measure(["mpc", "hybrid_ekf"])
    assert hybrid["instructions"] <= 2_500 and mpc["code_bytes"] + hybrid["code_bytes"] < 16_000


def test_it_returns_early_when_no_limit_is_active():
    watch = benchmark.Watch()
    pose(watch(controller(MPC, "thumb")), reference(1e-10, (1e-4, 0)))
    assert watch.worst.instructions < 800
