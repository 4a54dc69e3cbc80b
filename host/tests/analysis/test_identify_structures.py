"""`stillbeam identify` on what is not one linear mode behind a displacement sensor."""

import runpy

import numpy as np
import pytest
from scipy import integrate, signal

from stillbeam_host.analysis.identification.driven import Driven
from stillbeam_host.analysis.identification.screening import scaled
from stillbeam_host.analysis.identification.survey import Wanted, modes_of
from stillbeam_host.analysis.recordings.reader import Channel
from synthetic import decay, modal_response, noisy, prbs, response, warned
from workbench import ROOT

TS = 0.001


@pytest.fixture
def rng():
    return np.random.default_rng(2)


@pytest.fixture
def identified(stillbeam):
    def run(y, u=None, *options, ts=TS):
        np.savez("a.npz", y=y, ts=ts, **({} if u is None else {"u": u}))
        outcome = stillbeam("identify", "a.npz", "--no-figure", *options)
        assert outcome.status == 0, outcome
        return outcome.data

    return run


def driven(
    rng, modes, derivative=0, delay_s=0.0, ts=TS, samples=4000, band=(0, np.inf), noise=0.02
):
    """The second half of a steady response to smooth noise, and that noise."""
    hertz = np.fft.rfftfreq(2 * samples, ts)
    u = np.fft.irfft(
        np.fft.rfft(rng.normal(size=2 * samples)) * (band[0] <= hertz) * (hertz < band[1])
    )
    y = modal_response(u, ts, modes, derivative, delay_s)
    return noisy(rng, y[samples:], noise), u[samples:]


def assert_modes(found, modes):
    for mode, (hz, damping, *_) in zip(found, modes, strict=True):
        assert mode["frequency_hz"] == pytest.approx(hz, rel=0.002)
        assert mode["damping_ratio"] == pytest.approx(damping, rel=0.2)


@pytest.mark.parametrize(
    ("sensor", "derivative", "modes"),
    [("velocity", 1, [(20, 0.01, 1)]), ("acceleration", 2, [(20, 0.01, 1), (60, 0.005, 0.5)])],
)
def test_the_sensor_is_told_from_a_delay(identified, rng, sensor, derivative, modes):
    found = identified(*driven(rng, modes, derivative), "--modes", len(modes))
    assert_modes(found["modes"], modes)
    assert (found["sensor"], found["static_gain"], found["warnings"]) == (sensor, None, [])
    assert abs(found["delay_s"]) < TS


@pytest.mark.parametrize("delay_s", [0.018, 0.1633])
def test_a_delay(identified, rng, delay_s):
    found = identified(*driven(rng, [(20, 0.01, 1)], delay_s=delay_s))
    assert_modes([found], [(20, 0.01)])
    assert found["static_gain"] == pytest.approx(1, rel=0.02)
    assert found["delay_s"] == pytest.approx(delay_s, abs=TS)
    assert (found["sensor"], found["warnings"]) == ("displacement", [])


def test_a_narrow_input_cannot_tell_a_velocity_from_a_delay(identified, rng):
    record = driven(rng, [(20, 0.01, 1)], 1, 0.004, band=(19.7, 20.3), samples=8000, noise=0.3)
    found = identified(*record)
    assert (found["sensor"], found["static_gain"], found["delay_s"]) == (None, None, None)
    assert warned(found, "--sensor")
    told = identified(*record, "--sensor", "velocity")
    assert told["sensor"] == "velocity" and told["delay_s"] == pytest.approx(0.004, abs=2 * TS)


def test_a_sensor_that_the_data_contradict(identified, rng):
    found = identified(*driven(rng, [(20, 0.01, 1)], 1), "--sensor", "displacement")
    assert warned(found, "as velocity: check --sensor") and found["static_gain"] is None


def test_a_cart_integrates(identified, rng):
    time, rate = np.arange(3000) * 0.005, 2 * np.pi * 5.5
    u = signal.chirp(time, 0.2, 15, 6)
    y = signal.lsim(([rate**2], [1, 0.04 * rate, rate**2, 0]), u, time)[1]
    found = identified(noisy(rng, y, 0.005), u, ts=0.005)
    assert_modes([found], [(5.5, 0.02)])
    assert found["static_gain"] is None and warned(found, "integrates")
    assert abs(found["delay_s"]) < 0.005


def with_other_forces(rng, modes, others, derivative, ts, samples):
    """Each mode is also moved, by `others`, by a force that is not recorded."""
    y, u = driven(rng, modes, derivative, ts=ts, samples=samples)
    unseen = [(hz, damping, gain) for (hz, damping, _), gain in zip(modes, others, strict=True)]
    return y + driven(rng, unseen, derivative, ts=ts, samples=samples)[0], u


def test_close_modes(identified, rng):
    hertz = [119, 215, 229.45, 239.3, 333, 398, 417]
    modes = list(zip(hertz, [0.0016] * 7, [0.3, 0.1, 1, 0.05, 0.1, 0.2, 0.2], strict=True))
    record = with_other_forces(rng, modes, [0.1, 0.2, 0.1, 0.2, 0.1, 0.1, 0.1], 2, 1 / 1024, 6000)
    six = identified(*record, "--modes", 6, ts=1 / 1024)
    assert_modes([six], [(229.45, 0.0016)])
    assert warned(six, "another at 239.")
    assert len(six["modes"]) == 6 and warned(six, "try --modes 7")
    for mode in six["modes"]:
        assert np.abs(mode["frequency_hz"] / np.array(hertz) - 1).min() < 0.002


def test_merged_modes(rng):
    modes = [(815, 0.0127, 0.4), (925, 0.009, 0.1), (1003, 0.02, 0.9), (2133, 0.011, 0.2)]
    y, u = with_other_forces(rng, modes, [0.2, 0.5, 0.3, 0.2], 0, 1 / 6400, 16_000)
    y, u = (scaled([Channel("", "", each)]).values for each in (y, u))
    fits = Driven(y, u, None, Wanted((2 * np.pi / len(y), np.pi), 4, None)).fits
    strongest = sorted(modes_of(fits), key=lambda mode: -mode.energy)[:4]
    found = [
        {"frequency_hz": mode.angle * 6400 / (2 * np.pi), "damping_ratio": mode.damping}
        for mode in (strongest[0], *sorted(strongest, key=lambda mode: mode.angle))
    ]
    assert_modes(found, [modes[2], *modes])


def test_a_neighbour_is_fitted_and_named_before_a_louder_distant_mode(identified, rng):
    modes = [(20, 0.004, 1), (21.5, 0.004, 0.3), (70, 0.002, 0.8)]
    y = sum(size * decay(0.002, 4000, hz, damping) for hz, damping, size in modes)
    found = identified(noisy(rng, y, 0.02), ts=0.002)
    assert found["damping_ratio"] == pytest.approx(0.004, rel=0.02)
    assert warned(found, "another at 21.5 Hz")


@pytest.mark.parametrize("ramp", ["straight", "smooth"])
def test_a_move_before_a_decay(identified, rng, ramp):
    command = np.clip((np.arange(2000) - 200) / (93 if ramp == "straight" else 70), 0, 1)
    command = command if ramp == "straight" else command**2 * (3 - 2 * command)
    y = response(command, 0.005, 5.4, 0.008) + 0.001 * rng.normal(size=2000)
    found = identified(y, ts=0.005)
    assert_modes([found, found["dkf"]], [(5.4, 0.008)] * 2)
    assert found["warnings"] == []


def test_a_softening_pluck_and_its_harmonic(identified, rng):
    rate, time = 2 * np.pi * 24, np.arange(1500) * TS

    def slope(state, _):
        return state[1], -0.04 * rate * state[1] - rate**2 * state[0] * (1 - 0.4 * state[0] ** 2)

    x = integrate.odeint(slope, (1, 0), time)[:, 0]
    found = identified(noisy(rng, x + 0.5 * x**2, 0.01), None, "--modes", 2)
    assert len(found["modes"]) == 1 and warned(found, "harmonic")
    (words,) = [each.split() for each in found["warnings"] if "with the amplitude" in each]
    ends = [float(words[at - 1]) for at, word in enumerate(words) if word == "Hz"]
    assert ends == pytest.approx([20.08, 24], rel=0.04)
    assert found["uncertainty"]["frequency_hz"] == pytest.approx(np.ptp(ends) / 4, rel=0.01)
    assert found["uncertainty"]["frequency_hz"] > 0.5
    assert found["frequency_hz"] == found["fit"]["frequency_hz"]


def test_two_modes_at_a_whole_ratio_are_two_modes(identified, rng):
    y = decay(TS, 3000, 20, 0.01) + 0.5 * decay(TS, 3000, 40, 0.01, phase=1)
    found = identified(noisy(rng, y, 0.02), None, "--modes", 2)
    assert_modes(found["modes"], [(20, 0.01), (40, 0.01)])
    assert found["warnings"] == []


def test_a_driven_structure_that_changes(identified, rng):
    u = prbs(rng, 6000, 2)
    y = np.r_[response(u, 0.01, 8, 0.01)[:3000], response(u, 0.01, 7.6, 0.01)[3000:]]
    found = identified(noisy(rng, y, 0.02), u, ts=0.01)
    assert warned(found, "the frequency moves") and found["uncertainty"]["frequency_hz"] > 0.05
    (words,) = [each.split() for each in found["warnings"] if "moves between" in each]
    assert [float(words[4]), float(words[6])] == pytest.approx([7.6, 8], rel=0.01)
    assert 7.55 < found["frequency_hz"] < 8.05 and not warned(found, "the DKF failed")
    assert found["uncertainty"]["frequency_hz"] < 0.4


def test_gaps_in_a_driven_record(identified, rng):
    y, u = driven(rng, [(20, 0.01, 1)], delay_s=0.005, samples=6000)
    y[rng.integers(6000, size=60)] = y[2000:2600] = u[2000:2600] = np.nan
    found = identified(y, u)
    assert_modes([found], [(20, 0.01)])
    assert found["static_gain"] == pytest.approx(1, rel=0.03)


@pytest.mark.parametrize("with_input", [False, True])
def test_a_negative_damping_is_flagged(identified, rng, with_input):
    u = prbs(rng, 1500, 2)
    y = response(u, 0.01, 8, -0.003) if with_input else decay(0.01, 1500, 8, -0.003)
    found = identified(noisy(rng, y, 0.02), u if with_input else None, ts=0.01)
    assert found["damping_ratio"] == pytest.approx(-0.003, rel=0.2)
    assert warned(found, "is negative")


NO_RIG = {
    "the sensor reads velocity": ([(20, 0.01, 1)], 1, 0),
    "another mode at 60 Hz": ([(20, 0.01, 1), (60, 0.01, 0.3)], 0, 0),
    "0.018 s late": ([(20, 0.01, 1)], 0, 0.018),
}


@pytest.mark.parametrize("words", NO_RIG)
def test_a_rig_is_written_only_for_one_mode_behind_a_displacement(refusal, rng, tmp_path, words):
    y, u = driven(rng, *NO_RIG[words])
    np.savez("a.npz", u=u, y=y, ts=TS)
    line = refusal("identify", "a.npz", "--to-rig", "rig.toml", "--no-figure")
    assert words in line and "stillbeam calibrate" in line
    assert not (tmp_path / "rig.toml").exists()


@pytest.mark.parametrize("seed", range(1000, 1006))
def test_a_record_of_the_study(seed):
    study = runpy.run_path(ROOT / "tools" / "identify_study.py")
    truth, u, y = study["draw"](seed)
    found = study["identified"](truth, u, y)
    assert len(found["modes"]) == len(truth.hertz)
    assert study["misses"](truth, found) == []
