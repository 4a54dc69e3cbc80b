"""`stillbeam identify` on recordings with a known truth."""

import numpy as np
import pytest
from scipy import signal

from stillbeam import DKF
from stillbeam_host import rig
from stillbeam_host.analysis.identification import conditioning, outputs, tracking
from synthetic import decay, noisy, prbs, response, smoothly_driven, warned

TS, HZ, DAMPING = 0.01, 8.0, 0.01


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture
def identified(stillbeam):
    def run(y, u=None, *options, ts=TS):
        np.savez("a.npz", y=y, **({} if u is None else {"u": u}))
        drawn = [] if "--figure" in options else ["--no-figure"]
        outcome = stillbeam("identify", "a.npz", "--ts", ts, *drawn, *options)
        assert outcome.status == 0, outcome
        return outcome.data

    return run


def assert_near(found, hz=HZ, damping=DAMPING, gain=None, within=(1e-3, 0.1, 0.02)):
    """Both as near as asked, and as near as its own uncertainty claims."""
    names = ("frequency_hz", "damping_ratio", "static_gain")
    for name, truth, share in zip(names, (hz, damping, gain), within, strict=True):
        if truth is None:
            assert found[name] is None
            continue
        assert found[name] == pytest.approx(truth, rel=share), name
        assert abs(found[name] - truth) < 4 * found["uncertainty"][name] + 1e-5 * abs(truth), name


@pytest.mark.parametrize("samples_a_cycle", [2.7, 12.5, 2000])
def test_a_free_decay_at_any_sample_rate(identified, rng, samples_a_cycle):
    ts = 1 / HZ / samples_a_cycle
    found = identified(noisy(rng, decay(ts, int(60 * samples_a_cycle), HZ, DAMPING), 0.02), ts=ts)
    assert_near(found)
    assert found["dkf"]["frequency_hz"] == pytest.approx(
        HZ, rel=2e-3 if samples_a_cycle > 4 else 0.02
    )
    assert found["decimation"] == pytest.approx(max(1, samples_a_cycle // 10), abs=1)
    assert found["warnings"] == []


@pytest.mark.parametrize(("scale", "offset"), [(1e-20, 0), (1e20, 0), (1, 1e6)])
def test_units_and_offset_do_not_matter(identified, rng, scale, offset):
    u = prbs(rng, 1500, 2)
    y = noisy(rng, response(u, TS, HZ, DAMPING), 0.02)
    found = identified(offset - scale * y, u + offset, "--engine", "thumb")
    assert_near(found, gain=-scale)
    assert (found["method"], found["engine"], found["warnings"]) == ("dkf", "thumb", [])


@pytest.mark.parametrize("timing", ["held", "smooth", "logged a row late"])
def test_the_timing_of_the_input_is_found(identified, rng, timing):
    if timing == "smooth":
        u, y = smoothly_driven(rng, TS, 2000, HZ, 0.05)
    else:
        y = response(u := prbs(rng, 2000, 2), TS, HZ, 0.05)
    found = identified(noisy(rng, y, 0.02), np.roll(u, "late" in timing))
    assert_near(found["dkf"] | {"uncertainty": found["uncertainty"]}, damping=0.05, gain=1)


def test_an_accelerometer_has_no_static_gain(identified, rng):
    u = prbs(rng, 2000, 2)
    found = identified(noisy(rng, response(u, TS, HZ, DAMPING, derivative=2), 0.05), u)
    assert_near(found)
    assert (found["sensor"], found["warnings"]) == ("acceleration", [])


def test_a_sine_drive_is_not_taken_for_the_mode(identified, rng):
    u = np.sin(2 * np.pi * 7 * TS * np.arange(2000))
    found = identified(noisy(rng, response(u, TS, HZ, DAMPING), 0.02), u)
    assert_near(found, gain=1)
    assert (found["sensor"], found["sensor_assumed"]) == ("displacement", True)


def test_blows_under_feedback(identified, rng):
    omega = 2 * np.pi * HZ
    plant = np.array([[0, 1], [-(omega**2), -2 * DAMPING * omega]]), np.array([[0], [omega**2]])
    a, b, *_ = signal.cont2discrete((*plant, np.eye(2), np.zeros((2, 1))), TS)
    x, y, u = np.zeros(2), np.zeros(1200), 0.1 * prbs(rng, 1200, 2)
    for k in range(1200):
        x[1] += 300 * (k in (600, 900))
        y[k] = x[0] + 0.01 * rng.normal()
        u[k] = u[k] if k < 300 else np.clip(y[k - 1] - y[k], -0.3, 0.3)
        x = a @ x + b[:, 0] * u[k]
    assert_near(identified(y, u), gain=1)


def test_repeated_blows_on_a_drifting_integer_sensor(identified, rng):
    y = sum(decay(TS, 4000, HZ, DAMPING, at) for at in (3, 15, 28)) + np.linspace(0, 2, 4000)
    found = identified(np.rint(2048 + 100 * y + rng.normal(size=4000)).astype("u2"))
    assert_near(found)
    assert found["warnings"] == []


def test_heavy_damping_after_a_trigger(identified, rng):
    found = identified(noisy(rng, decay(0.001, 1500, HZ, 0.3, at=0.05), 0.02), ts=0.001)
    assert_near(found, damping=0.3, within=(0.01, 0.05, 0))


def test_the_uncertainty_under_ambient_forcing_is_the_real_scatter(identified):
    scores = []
    for rng in map(np.random.default_rng, range(8)):
        found = identified(noisy(rng, response(rng.normal(size=2500), TS, HZ, 0.03), 0.1))
        truths = {"frequency_hz": HZ, "damping_ratio": 0.03}
        scores += [(found[name] - truths[name]) / found["uncertainty"][name] for name in truths]
        # Under random forces the DKF's own damping scatters widely, and may fall below zero.
        failed = found["dkf"]["damping_ratio"] < 0
        assert [each[:14] for each in found["warnings"]] == ["the DKF failed"] * failed
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.6


@pytest.mark.parametrize("second", [8.6, 21])
def test_two_modes(identified, rng, second):
    y = noisy(rng, decay(TS, 1500, HZ, DAMPING) + 0.5 * decay(TS, 1500, second, 0.005), 0.02)
    alone = identified(y)
    assert_near(alone)
    assert warned(alone, f"one mode does not describe the data: there is another at {second}")
    both = identified(y, None, "--modes", 2)
    assert_near(both["modes"][0])
    assert_near(both["modes"][1], second, 0.005)
    assert both["warnings"] == []
    assert_near(identified(y, None, "--guess-hz", second + 0.1), second, 0.005)


def test_a_band_keeps_a_stronger_mode_out(identified, rng):
    y = noisy(rng, decay(0.002, 5000, HZ, DAMPING) + 5 * decay(0.002, 5000, 50, 0.002), 0.01)
    found = identified(y, None, "--band", 4, 16, ts=0.002)
    assert_near(found)
    assert found["dkf"]["frequency_hz"] == pytest.approx(HZ, rel=2e-3)
    assert found["warnings"] == []


@pytest.mark.parametrize("guess", [HZ / 15, 45])
def test_a_rough_guess_does_no_harm(identified, rng, guess):
    assert_near(
        identified(noisy(rng, decay(TS, 1500, HZ, DAMPING), 0.02), None, "--guess-hz", guess)
    )


def test_gaps_spikes_and_clipping_are_reported_and_survived(identified, rng):
    y = np.clip(noisy(rng, decay(TS, 2500, HZ, 0.002), 0.01), -0.7, 0.7)
    y[rng.integers(2500, size=30)] = y[1000:1100] = np.nan
    y[1500] = 1e4
    found = identified(y)
    assert_near(found, damping=0.002)
    assert [warned(found, word) for word in ("gap", "spike", "clipped")] == [True] * 3


DOUBTFUL = {
    "too few cycles": lambda rng: [noisy(rng, decay(TS, 60, HZ, DAMPING), 0.01)],
    "too little excitation: no mode": lambda rng: [rng.normal(size=2000)],
    "too little excitation: no": lambda rng: [np.cumsum(rng.normal(size=2000))],
    "input u is constant": lambda rng: [decay(TS, 900, HZ, DAMPING), np.ones(900)],
    "hardly follows": lambda rng: [noisy(rng, decay(TS, 900, HZ, DAMPING), 0.1), prbs(rng, 900)],
    "told from zero": lambda rng: [noisy(rng, decay(TS, 900, HZ, 0), 0.01)],
    "only 1 of 2": lambda rng: [noisy(rng, decay(TS, 900, HZ, DAMPING), 0.1), None, "--modes", 2],
    "frequency moves": lambda rng: [signal.chirp(np.arange(900) * TS, 7.5, 9, 8.5)],
    "moves between": lambda rng: [np.append(decay(TS, 900, 8, 0.003), decay(TS, 900, 7, 0.003))],
}


@pytest.mark.parametrize("words", DOUBTFUL)
def test_warnings(identified, rng, words):
    assert warned(identified(*DOUBTFUL[words](rng)), words)


def test_a_moving_mode_is_followed_past_a_neighbour(identified):
    time = np.arange(3000) * TS
    y = np.sin(2 * np.pi * np.cumsum(np.where(time < 15, 8, 10)) * TS) + 0.4 * decay(TS, 3000, 7, 0)
    found = identified(y, None, "--trace", "t.csv")
    assert warned(found, "frequency moves")
    assert found["uncertainty"]["frequency_hz"] == pytest.approx((10 - 8) / 4, rel=0.1)
    assert found["method"] == "dkf" and 7.9 < found["frequency_hz"] < 10.1
    hertz = np.genfromtxt("t.csv", delimiter=",", names=True)["frequency_hz"]
    assert np.median(hertz.reshape(2, -1), axis=1) == pytest.approx([8, 10], rel=0.003)


def test_a_coarse_or_synchronous_tone_is_not_called_clipped(identified):
    for y in (np.rint(6.4 * decay(TS, 900, HZ + 0.01, 0)), np.round(decay(TS, 900, 10, 0), 6)):
        assert not warned(identified(y), "clipped")


def test_the_trace_is_the_estimator_stepped_by_hand(rng):
    u = prbs(rng, 300, 2)
    steps = conditioning.Steps(
        noisy(rng, response(u, TS, HZ, DAMPING), 0.02), np.roll(u, 1), 1, 0, 0
    )
    trace, _ = tracking.track(steps, 0.3, "numpy")
    beam = DKF(ts=1, frequency_hz=0.3 / (2 * np.pi))
    for y, held in zip(steps.y, steps.u, strict=True):
        beam.step(y, held)
    expected = (2 * np.pi * beam.frequency_hz, beam.damping_ratio, beam.static_gain)
    assert [each[-1] for each in trace[:3]] == pytest.approx(expected, rel=1e-5)
    assert trace.residual[100:].std() < 0.05 * steps.y.std()


def test_lanes_follow_one_run(rng, monkeypatch):
    u = prbs(rng, 4000, 2)
    y = noisy(
        rng, np.append(response(u, TS, 8, 0.02)[:2000], response(u, TS, 6, 0.02)[2000:]), 0.02
    )
    steps = conditioning.Steps(y, np.roll(u, 1), 1, 0, 0)
    whole, _ = tracking.track(steps, 0.5, "numpy")
    monkeypatch.setitem(tracking._IN_ONE_RUN, None, 2000)
    split, engine = tracking.track(steps, 0.5, None)
    assert engine == "numpy"
    assert split.angle[100:1000] == pytest.approx(whole.angle[100:1000], rel=1e-5)
    assert split.angle[3000:] == pytest.approx(2 * np.pi * 6 * TS, rel=5e-3)


def test_the_files_that_it_writes(identified, rng, tmp_path):
    u = prbs(rng, 12_000, 20)
    y = noisy(rng, 3 * response(u, 0.001, HZ, DAMPING), 0.02)
    files = ("--trace", "t.csv", "--to-rig", "rig.toml", "--figure", "f.svg", "--start", 2)
    assert_near(identified(y, u, *files, ts=0.001), gain=3)

    trace = np.genfromtxt("t.csv", delimiter=",", names=True)
    assert trace["time_s"][[0, -1]] == pytest.approx([2, 12], abs=0.04)
    last = [trace[name][-1] for name in ("frequency_hz", "damping_ratio", "static_gain")]
    assert last == pytest.approx([HZ, DAMPING, 3], rel=0.1)

    made = rig.load(tmp_path / "rig.toml")
    beam = rig.Assembly(made, "numpy").components["dkf"]
    assert (made.ts, beam.frequency_hz, beam.static_gain) == pytest.approx((0.01, HZ, 3), rel=0.02)
    drawing = (tmp_path / "f.svg").read_text()
    assert all(label in drawing for label in ("spectrum", "coherence", "damping ratio", "residual"))


def test_a_failed_write_leaves_the_old_trace(tmp_path):
    (path := tmp_path / "t.csv").write_text("old")
    with pytest.raises(ValueError, match="shorter"):
        outputs.write_trace(path, {"time_s": np.zeros(60_000), "y": np.zeros(59_999)})
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


GOOD = "time_s,a,b,c\n" + "".join(f"{k / 100},{np.sin(k)},{np.cos(k)},1\n" for k in range(200))


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("", "", "is empty"),
        (np.random.default_rng(0).bytes(5000), "", "binary"),
        ("Dear reader,\nthere is nothing here.\n", "", "no table of numbers"),
        (GOOD[:200], "", "samples and needs"),
        (GOOD, "", "2 (a), 3 (b): choose with --output"),
        (GOOD, "--output c", "constant"),
        (GOOD, "--output z", "no column 'z'"),
        (GOOD, "--output 9", "no column '9'"),
        (GOOD, "--output 1", "is the time column"),
        (GOOD, "--output a --input 2", "both"),
        (GOOD, "--output a --ts 0", "positive"),
        (GOOD, "--output a --ts nan", "positive"),
        (GOOD, "--output a --time none", "--ts"),
        (GOOD, "--output a --guess-hz 51", "Nyquist"),
        (GOOD, "--output a --band 20 10", "must rise"),
        (GOOD, "--output a --band 15 15.1", "too narrow for 2 s of signal: make it at least 3 Hz"),
        (GOOD, "--output a --start 5", "lasts 2 s"),
        (GOOD, "--output a --start 1 --end 0.5", "not after"),
        (GOOD, "--output a --modes 0", "--modes"),
        (GOOD, "--output a --trace a.csv", "is the recording"),
        (GOOD, "--output a --trace nowhere/t.csv", "does not exist"),
        (GOOD, "--output a --figure f.doc", ".png"),
        (GOOD, "--output a --ts 1e-6 --to-rig rig.toml", "too fast for a rig"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "file",
)
def test_bad_input_gets_one_line(refusal, tmp_path, content, options, words):
    content = content if isinstance(content, bytes) else content.encode()
    (tmp_path / "a.csv").write_bytes(content)
    assert words in refusal("identify", "a.csv", *options.split())
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [content]
