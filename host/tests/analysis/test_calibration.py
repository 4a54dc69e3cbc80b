"""From a record to a rig: the design, its margin on the true structure, and the refusals."""

import functools
import tomllib

import numpy as np
import pytest
from scipy import signal

from stillbeam import LQR, MultiModeEKF
from stillbeam.estimators.multi_mode.modal_model import LONGEST_DELAY
from stillbeam_host import open_log, open_rig, rig
from stillbeam_host.analysis import calibration
from stillbeam_host.errors import UserError
from stillbeam_host.simulation import cantilevers
from stillbeam_host.simulation.cantilevers.drawing import LOAD
from workbench import record_on_pc

# Six close modes behind an accelerometer: hertz, damping ratio, and the reading for one volt.
FRAME = (
    (119, 0.004, 0.002),
    (215, 0.003, -0.0015),
    (229.5, 0.0016, 0.004),
    (239.3, 0.002, 0.002),
    (333, 0.003, -0.002),
    (398, 0.002, 0.003),
)
FRAME_TS = 0.0004


@functools.cache
def calibrated(seed):
    specimen = cantilevers.draw(seed)
    return specimen, calibration.calibrate(specimen.rig, *cantilevers.record(specimen))


def rig_for(ts, hertz):
    table = rig.default_table() | {"ts": ts}
    table["estimator"][0]["frequency_hz"] = hertz
    return rig.from_table(table)


def filters(modes, ts, order):
    """Each mode's reading, two samples late, as a pair of polynomials."""
    for hertz, damping, gain in modes:
        rate = 2 * np.pi * hertz
        above = [gain, 0, 0] if order == 2 else [gain * rate**2]
        b, a, _ = signal.cont2discrete((above, [1, 2 * damping * rate, rate**2]), ts)
        yield np.r_[0, 0, b[0]], a


def shaken(modes, ts, samples, order=0, volts=30, seed=1):
    random = np.random.default_rng(seed)
    u = volts * random.choice([-1.0, 1.0], samples)
    y = sum(signal.lfilter(b, a, u) for b, a in filters(modes, ts, order))
    return u, y + 0.005 * random.standard_normal(samples)


def kernels_response(table, hertz, samples):
    """From y to u, of the real estimator and controller, by a small impulse."""
    arguments = {k: v for k, v in table["estimator"][0].items() if k != "type"}
    estimator = MultiModeEKF(table["ts"], **arguments, follow=False, engine="scalar")
    lqr = LQR(estimator, damping=table["controller"][0]["damping"])
    size, u, volts = 0.01 * arguments["noise_floor"], 0.0, []
    estimator.step(0, 0)
    for k in range(samples):
        estimator.step(size * (k == 0), u)
        volts.append(u := lqr.step())
    return signal.freqz(np.array(volts) / size, worN=hertz, fs=1 / table["ts"])[1]


def test_five_cantilevers_meet_the_targets():
    verdicts = []
    for seed in range(5):
        specimen, result = calibrated(seed)
        hertz, damping = specimen.modes()[0]
        assert result.modes[0]["frequency_hz"] == pytest.approx(hertz, rel=0.002)
        assert result.modes[0]["damping_ratio"] == pytest.approx(damping, rel=0.2)
        assert result.margin >= 0.5
        verdicts.append(cantilevers.judge(specimen, rig.from_table(result.table)))
    assert all(all(each.passed.values()) for each in verdicts), [each.passed for each in verdicts]
    assert np.median([each.over_bound for each in verdicts]) <= 1.25


def test_the_margin_is_that_of_the_real_kernels_on_the_true_structure():
    modes, ts = ((8, 0.006, 0.002), (50, 0.005, 0.0004)), 0.004
    result = calibration.calibrate(rig_for(ts, 7), *shaken(modes, ts, 10_000))
    hertz = result.frequency_hz
    true = sum(signal.freqz(b, a, hertz, fs=1 / ts)[1] for b, a in filters(modes, ts, 0))
    loop = -true * kernels_response(result.table, hertz, 6000)
    assert np.abs(1 + loop).min() == pytest.approx(result.margin, abs=0.02)
    assert np.median(np.abs(loop / result.loop.ravel() - 1)) < 0.05
    assert result.controlled.ravel() == pytest.approx((result.measured / (1 + result.loop)).ravel())
    assert result.delay_s == pytest.approx(2 * ts, rel=0.05) and result.coherence.max() > 0.99
    assert 0.5 <= result.margin < 0.7 and result.modes[0]["controlled_damping_ratio"] > 0.15


def test_modes_that_are_left_out_still_count_in_the_margin():
    modes = (*FRAME, *((480 + 80 * at, 0.002, 0.0012 * (-1) ** at) for at in range(8)))
    result = calibration.calibrate(rig_for(FRAME_TS, 100), *shaken(modes, FRAME_TS, 30_000, 2, 10))
    assert len(result.modes) == 12 and "more than 12 modes" in " ".join(result.warnings)
    assert result.table["estimator"][0]["follow"] is False
    assert np.abs(result.measured - result.fitted).max() > 0.2 and result.margin >= 0.5
    hertz = result.frequency_hz
    true = sum(
        signal.freqz(b, a, hertz, fs=1 / FRAME_TS)[1] for b, a in filters(modes, FRAME_TS, 2)
    )
    assert np.abs(1 + true * (result.loop / result.measured).ravel()).min() > 0.47


def test_six_close_modes_are_damped_and_a_blow_moves_no_estimate(tmp_path):
    result = calibration.calibrate(rig_for(FRAME_TS, 100), *shaken(FRAME, FRAME_TS, 15_000, 2, 10))
    assert [m["frequency_hz"] for m in result.modes] == pytest.approx([m[0] for m in FRAME], 1e-3)
    calibration.save(result, tmp_path / "frame.toml")
    opened, pairs = open_rig(tmp_path / "frame.toml"), list(filters(FRAME, FRAME_TS, 2))
    before = [mode.frequency_hz for mode in opened.loop.estimator.modes]
    blow = np.r_[np.zeros(50), 600, np.zeros(10_000)]  # it acts as the actuator does
    states, u, y = [np.zeros(3) for _ in pairs], 0.0, np.zeros(2000)
    for k in range(len(y)):
        for at, (b, a) in enumerate(pairs):  # one of their two delays is this loop's
            (part,), states[at] = signal.lfilter(b[1:], a, [u + blow[k]], zi=states[at])
            y[k] += part
        u = opened.step(y[k])
    free = np.abs(sum(signal.lfilter(b[1:], a, blow) for b, a in pairs))
    settled = [np.flatnonzero(np.abs(each) > 0.05 * free[55:].max())[-1] - 50 for each in (y, free)]
    assert 7 * settled[0] <= settled[1] and not opened.fault
    assert [mode.frequency_hz for mode in opened.loop.estimator.modes] == pytest.approx(before)


def test_a_reading_taken_after_its_row_s_input_gives_the_same_rig():
    modes, ts = ((8, 0.006, 0.002), (50, 0.005, 0.004)), 0.002
    u = 30 * np.random.default_rng(1).choice([-1.0, 1.0], 12_000)
    after = sum(signal.lfilter(b[2:], a, u) for b, a in filters(modes, ts, 2))
    after += np.random.default_rng(2).normal(0, 0.005, len(u))
    before = after - 0.006 * np.diff(u, prepend=0)
    late, right = (calibration.calibrate(rig_for(ts, 8), u, y) for y in (after, before))
    assert "its own row" in late.warnings[0] and not right.warnings
    hertz = np.geomspace(2, 240, 30)
    responses = [np.interp(hertz, each.frequency_hz, each.fitted.ravel()) for each in (late, right)]
    assert responses[0] == pytest.approx(responses[1], rel=0.02, abs=5e-5)


def test_the_rig_is_written_whole_and_its_log_passes_the_check(tmp_path, stillbeam):
    specimen, result = calibrated(3)
    calibration.save(result, tmp_path / "new.toml")
    assert tomllib.loads((tmp_path / "new.toml").read_text()) == result.table
    events = [
        {"at": 3 * specimen.period, "tip_mass": LOAD},
        {"at": 4 * specimen.period, "strike": True},
    ]
    plan = specimen.structure(rig.load(tmp_path / "new.toml"), 20, events)
    record_on_pc(tmp_path / "run.log", plan, 20 * specimen.period, "thumb")
    assert stillbeam("check", tmp_path / "run.log").status == 0
    log = open_log(tmp_path / "run.log")
    assert np.abs(log["u"][: specimen.samples(3)]).max() < 20  # no PRBS
    assert log["frequency_hz"][-1] == pytest.approx(specimen.modes(loaded=True)[0][0], rel=0.03)


def test_only_a_tone_that_is_there_at_rest_is_hum():
    u, y = shaken([(8, 0.006, 0.002)], 0.004, 8000)
    u, y = np.r_[np.zeros(800), u], np.r_[np.random.default_rng(3).normal(0, 0.005, 800), y]
    time = 0.004 * np.arange(len(u))
    y += 0.02 * np.sin(2 * np.pi * 50 * time) + 0.02 * np.sin(2 * np.pi * 77 * time) * (u != 0)
    result = calibration.calibrate(rig_for(0.004, 8), u, y)
    assert result.hum_hz == pytest.approx([50], abs=0.01) and len(result.modes) == 1


def _noise(scale):
    return lambda u, y: (u, y + scale * y.std() * np.random.default_rng(2).standard_normal(len(y)))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda u, y: (u, np.random.default_rng(2).normal(0, 0.01, len(y))), "no response"),
        (lambda u, y: (u, 0 * y), "no response"),
        (lambda u, y: (0 * u, y), "nothing shook"),
        (lambda u, y: (u, np.clip(y, -1.5 * y.std(), 1.5 * y.std())), "clipping"),
        (lambda u, y: (u, np.clip(60 * y, -15, 14.993)), "clipping"),
        (lambda u, y: (u[:100], y[:100]), "too short"),
        (lambda u, y: (u[:400], y[:400]), "too short"),
        (_noise(1), "poor fit"),
    ],
)
def test_a_bad_record_is_refused_with_its_cause(spoil, cause):
    u, y = spoil(*shaken([(8, 0.006, 0.002)], 0.004, 6000))
    with pytest.raises(UserError, match=cause) as refusal:
        calibration.calibrate(rig_for(0.004, 8), u, y)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize("guess", [20, 45])
def test_too_low_a_sample_rate_is_refused(guess):
    with pytest.raises(UserError, match=r"sample rate is too low.*Lower ts"):
        calibration.calibrate(rig_for(0.01, guess), *shaken([(30, 0.006, 0.002)], 0.01, 3000))


def test_a_delay_too_long_to_predict_is_refused():
    u, y = shaken([(8, 0.006, 0.002)], 0.004, 6000)
    late = LONGEST_DELAY + 1
    with pytest.raises(UserError, match=r"the delay is \d+ samples.*raise ts"):
        calibration.calibrate(rig_for(0.004, 8), u[late:], y[:-late])
