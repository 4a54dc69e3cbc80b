import math

from expect import near, needs_heap, refused
from stillbeam import LQR, MPC, KalmanFilter, Model, MultiModeEKF

TS, DELAY = 0.02, 2
WEIGHTS = {"Q": [1, 0], "R": 1e-3}
SIZES = {"horizon": 12, "moves": 6}
MODES = (
    {"frequency_hz": 2, "damping_ratio": 0.005, "gain": 0.01, "shape": [1, 0.2]},
    {"frequency_hz": 0.9, "damping_ratio": 0.1, "gain": 0.02, "shape": [0.1, 3]},
)


def cart():
    return KalmanFilter(Model([[1, TS], [0, 1]], [TS * TS / 2, TS], [1, 0], ts=TS), Q=1, R=1)


def limited(estimator, speed=2.0, **more):
    outputs = [{"weights": [0, 1], "limits": [-speed, speed]}]
    options = dict(WEIGHTS, rate_limits=200, output_limits=outputs, **SIZES)
    options.update(more)
    return MPC(estimator, 10, **options)


def drive(controller, steps, position=0.0, velocity=0.0):
    """(position, velocity, force) on each sample, from the true state."""
    path = []
    for _ in range(steps):
        controller.estimator.state = [position, velocity]
        force = controller.step()
        position, velocity = position + TS * (velocity + TS * force / 2), velocity + TS * force
        path.append((position, velocity, force))
    return list(zip(*path))


def frame():
    return MultiModeEKF(TS, list(MODES), noise_floor=[1e-3, 1e-3], delay=DELAY, follow=False)


def on_a_frame(estimator, stroke=2.5, **more):
    return MPC(
        estimator, moves=5, output_limits=[{"sensor": 2, "limits": [-stroke, stroke]}], **more
    )


def strike(controller, size, steps=50):
    """The largest stroke, and the building's amplitude at the end."""
    poles = []
    for mode in MODES:
        angle, ratio = 2 * math.pi * mode["frequency_hz"] * TS, mode["damping_ratio"]
        turned = angle * math.sqrt(1 - ratio * ratio)
        poles.append(complex(math.cos(turned), math.sin(turned)) * math.exp(-ratio * angle))
    states, inputs, largest = [0j, 0j], [0.0] * (DELAY + 1), 0
    for k in range(steps):
        states = [p * z + m["gain"] * (1 - p) * inputs[-1] for p, z, m in zip(poles, states, MODES)]
        states[0] += 1j * size * (k == 1)
        y = [sum(z.real * m["shape"][i] for z, m in zip(states, MODES)) for i in range(2)]
        controller.estimator.step(y, inputs[0])
        inputs, largest = [controller.step()] + inputs[:-1], max(largest, abs(y[1]))
    return largest, abs(states[0])


@needs_heap(160)
def test_inside_the_limits_it_is_the_regulator():
    estimator = cart()
    mpc, lqr = limited(estimator, setpoint=0.05), LQR(estimator, 10, setpoint=0.05, **WEIGHTS)
    estimator.state = [0.01, 0.02]
    near(mpc.step(), lqr.step(), 1e-6)
    near(mpc.plan[0], lqr.step(), 1e-5)
    assert (mpc.sweeps, mpc.status, len(mpc.plan)) == (0, "optimal", 12)
    assert isinstance(mpc, MPC) and repr(mpc).startswith("<MPC u") and "optimal" in repr(mpc)


@needs_heap(160)
def test_a_cart_keeps_its_force_its_jerk_and_its_speed():
    mpc = limited(cart(), setpoint=2)
    positions, speeds, forces = drive(mpc, 100)
    near(max(speeds), 2, 0.02)
    near(max(forces), 10, 1e-5)
    near(max(abs(a - b) for a, b in zip(forces, (0,) + forces)), 200 * TS, 1e-5)
    near(positions[-1], 2, 0.01)
    assert not mpc.flagged
    mpc.output_limits = [[-1, 3]]
    near(min(drive(mpc, 40, position=4)[1]), -1, 0.03)


@needs_heap(160)
def test_a_limit_that_is_passed_is_reported_and_regained():
    mpc = limited(cart(), setpoint=2)
    assert drive(mpc, 1, velocity=3)[2][0] < -3.99 and mpc.status == "limit passed"
    near(drive(mpc, 20, velocity=3)[1][-1], 2, 0.02)
    assert mpc.status == "optimal" and not mpc.flagged


@needs_heap(160)
def test_a_setpoint_beyond_a_limit_stands_for_that_limit():
    mpc = limited(cart(), output_limits=[{"sensor": 1, "limits": [-1, 0.5]}])
    mpc.setpoint = 30
    positions = drive(mpc, 90)[0]
    near(positions[-1], 0.5, 0.002)
    assert max(positions) < 0.505 and mpc.status == "optimal"


@needs_heap(160)
def test_an_estimate_that_is_not_finite_does_no_lasting_harm():
    mpc = limited(cart())
    wanted = drive(mpc, 3, position=1)[2]
    mpc.estimator["state"] = [float("nan"), 0]
    eased = [mpc.step() for _ in range(3)]
    near(eased[0], wanted[-1] + 200 * TS, 1e-5)
    assert (eased[-1], mpc.status, mpc.flagged) == (0, "unresolved", 3)
    for found, before in zip(drive(mpc, 3, position=1)[2], wanted):
        near(found, before, 1e-5)


@needs_heap(240)
def test_it_keeps_a_stroke_that_the_regulator_passes():
    assert strike(LQR(frame()), 3)[0] > 3.2
    mpc = on_a_frame(frame())
    stroke, left = strike(mpc, 3)
    near(stroke, 2.5, 0.05)
    assert left < 1.5 and not mpc.flagged


@needs_heap(240)
def test_a_light_strike_is_left_to_the_regulator():
    for found, wanted in zip(strike(on_a_frame(frame()), 1, 20), strike(LQR(frame()), 1, 20)):
        near(found, wanted, 1e-5)


@needs_heap(400)
def test_bad_arguments_are_named():
    known, modal = cart(), frame()

    def output(estimator, **table):
        options = WEIGHTS if estimator is known else {}
        return lambda: MPC(estimator, output_limits=[table], **options)

    refused(output(known, sensor=1, limits=[1, -1]), "output_limits", "1 is not below -1")
    refused(output(known, sensor=1, limits=3), "[low, high]")
    refused(output(known, sensor=2, limits=[-1, 1]), "sensor", "1 to 1")
    refused(output(known, limits=[-1, 1]), "either sensor or weights")
    refused(output(known, sensor=1, weights=[1, 0], limits=[-1, 1]), "either sensor or weights")
    refused(output(known, weights=[1], limits=[-1, 1]), "weights", "(1, 2)")
    refused(output(known, shape=[1], limits=[-1, 1]), "no key 'shape'")
    refused(output(modal, shape=[1], limits=[-1, 1]), "each of 2 modes")
    refused(lambda: MPC(modal, output_limits={"sensor": 1}), "list of tables")
    refused(lambda: MPC(modal, output_limits=[{}] * 13), "output_limits", "12")
    refused(lambda: MPC(modal, moves=33), "moves", "32")
    refused(lambda: MPC(modal, horizon=1001), "horizon", "1000")
    refused(lambda: limited(known, rate_limits=0), "rate_limits")
    refused(lambda: limited(known, Q=None, R=None, gain=[-1, 0]), "stabilises")
    refused(lambda: limited(known, output_limits=[{"sensor": 1, "limits": [1, 2]}]), "steady state")
    refused(lambda: limited(known, output_limits=[{"weights": [0, 0], "limits": [-1, 1]}]), "moves")
