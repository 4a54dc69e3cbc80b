"""What is assumed of a response or a model, and what the design is then given."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from handmade import TS, calibration_of, changed, one_mode, rig_of
from stillbeam_host.analysis.calibration.procedure import Findings
from stillbeam_host.analysis.responses import procedure, record, sampling, stated, units
from stillbeam_host.analysis.responses.response import Response
from stillbeam_host.analysis.responses.state_space import StateSpace
from stillbeam_host.analysis.responses.stated import Stated
from stillbeam_host.errors import UserError

RIG, FILE = rig_of(), Path("f")
ANGLE = np.pi * np.arange(1, 501) / 500


@pytest.mark.parametrize(
    ("given", "own", "factor"),
    [
        ("mm/V", "m", 1e-3),
        ("in/V", "cm", 2.54),
        ("µm/volt", "nm", 1e3),
        ("(m/s^2)/V", "g", 1 / 9.80665),
        ("mm/sec/sec/V", "m/s2", 1e-3),
        ("cm/s/V", "mm/s", 10),
        ("Pa/V", "Pa", 1),
        ("mm/V", "", 1),
        ("mm/mV", "mm", None),
        ("g/V", "mm/s", None),
    ],
)
def test_a_unit_converts_to_one_of_its_own_kind(given, own, factor):
    assert units.factor(given, own) == pytest.approx(factor)


def test_each_path_is_scaled_from_its_own_unit_unless_a_scale_is_stated():
    given = [["m/V", ""], ["m/s2/V", "g/V"]]
    factors, assumed = stated.scales(FILE, RIG, given, Stated())
    assert factors == pytest.approx(np.array([[1000, 1], [1 / 9.80665, 1]]))
    starts = ["its m/V are turned into mm", "its values are mm", "its m/s2/V are turned into g"]
    assert [each.split(" for one volt")[0] for each in assumed] == starts
    for scale, wanted in (([-2, 3], [[-2], [3]]), ([5], [[5], [5]])):
        factors, assumed = stated.scales(FILE, RIG, given, Stated(scale=scale))
        assert (factors.tolist(), assumed) == (wanted, [])


@pytest.mark.parametrize(("bits", "codes"), [(10, 2), (16, 32)])
def test_the_noise_is_two_codes_or_a_2048th_of_the_range(bits, codes):
    rig = changed(RIG, "sensors", 1, bits=bits, scale=-0.001)
    floor, (noise, mains) = stated.noise(rig, 2, Stated())
    assert floor.tolist() == [0.015, codes / 1000] and "hum_hz" in mains
    assert noise == f"the noise is 0.015 mm, {codes / 1000} g RMS (--noise)"
    floor, assumed = stated.noise(changed(rig, "sensors", 0, hum_hz=()), 1, Stated(noise=[0.3]))
    assert (floor.tolist(), assumed) == ([0.3], [])


def test_a_stated_hum_is_where_it_appears_and_twice_its_sensor_s_noise():
    rig = changed(changed(RIG, "sensors", 0, hum_hz=(50, 125)), "sensors", 1, hum_hz=(250, 180))
    wanted = [[2 * np.pi * TS * 50, 0.2, 0], [2 * np.pi * TS * 70, 0.006, 1]]
    assert np.array(stated.hums(rig, np.array([0.1, 0.003]))) == pytest.approx(np.array(wanted))


def test_full_drive_must_move_some_sensor_beyond_its_own_noise():
    def require(values):
        procedure._require_usable_size(FILE, RIG, np.array([values]), np.array([10, 1.0]))

    require([[1e-9, 1e-9], [-0.006, 0.009]])  # 100 and 45 volts
    for values, cause in (
        ([[0.05, 0.1], [0.005, 0.01]], "give --scale"),
        ([[1, 1], [0, 0]], "0 for sensor 2"),
        ([[1, 0], [1, 0]], "0 for actuator 2"),
    ):
        with pytest.raises(UserError, match=cause):
            require(values)


def mode(hertz, at=8):
    return 0.01 / (1 - (hertz / at) ** 2 + 0.04j * hertz / at)


def response(hertz, values=None, **fields):
    values = (mode(hertz) if values is None else values)[:, None, None]
    return Response(hertz, values, np.ones(values.shape), [["mm/V"]], **fields)


@pytest.fixture
def given(monkeypatch):
    """Fills with the findings that the design gets, which hands their arrays back."""
    found = []

    def designed(_, findings, kinds):
        found[:] = findings, kinds
        arrays = dict.fromkeys(("measured", "fitted", "controlled", "loop"), findings.measured)
        arrays |= {"frequency_hz": findings.frequency_hz, "coherence": findings.coherence}
        return calibration_of(warnings=["of the design"], **arrays)

    fitted = Findings(one_mode(), None, None, None, 0, False, ["a tone"], [])
    monkeypatch.setattr(procedure, "_findings", lambda *_: fitted)
    monkeypatch.setattr(procedure, "_lines", lambda _: ANGLE)
    monkeypatch.setattr(procedure, "designed", designed)
    return found


def test_a_sampled_response_is_only_scaled_and_delayed(given):
    hertz = ANGLE / (2 * np.pi * TS)
    values = signal.freqz([0, 0.01, -0.01], [1, -1.92, 0.96], ANGLE)[1]
    said = {"readings": ["as read"], "warnings": ["of the file"], "assumed_unit": "f is in Hz"}
    told, whole = Stated([0.002], [-3], 2 * TS), response(hertz, values, **said)
    rig = changed(RIG, "sensors", 0, hum_hz=())
    result, assumed = procedure.from_response(FILE, rig, whole, told, None, ["ppf"])
    wanted = -3 * values * np.exp(-2j * ANGLE)
    assert np.interp(hertz, result.frequency_hz, result.measured.ravel()) == pytest.approx(
        wanted, abs=3e-4
    )
    assert assumed[:2] == ["as read", "f is in Hz"] and len(assumed) == 3
    assert "sampled as the board" in assumed[2]
    assert result.warnings == ["of the file", "of the design"]
    assert (given[0].plant.noise.tolist(), given[0].tones, given[1]) == ([0.002], [], ["ppf"])


def test_above_its_band_a_response_may_differ_by_its_last_size_in_any_direction(given):
    hertz = np.linspace(2, 40, 80)
    result, assumed = procedure.from_response(FILE, RIG, response(hertz), Stated(), None)
    assert result.frequency_hz[[0, -1]] == pytest.approx([2, 40])
    starts = ["it is an analyser's", "it includes every filter", "no strong mode lies outside 2 to"]
    assert all(map(str.startswith, assumed, starts)) and len(assumed) == 5
    above = given[0].measured[given[0].frequency_hz > 40.01].reshape(-1, 2)
    differences = above[:, 1] - above[:, 0]
    assert np.abs(differences) == pytest.approx(abs(mode(38)), rel=0.01)
    assert abs(differences.mean()) < 0.05 * abs(mode(38))


@pytest.mark.parametrize(
    ("top", "left", "warned"), [(100, 0.019, 0), (100, 0.021, 1), (470, 1, 1), (480, 1, 0)]
)
def test_a_response_must_fall_to_a_fiftieth_or_reach_twice_the_sample_rate(top, left, warned):
    hertz = np.linspace(1, top, 500)
    values = np.where(hertz[:, None] < 20, [1, 100], [0.001, 100 * left])[..., None]
    warnings = procedure._cut_short(FILE, replace(response(hertz), values=values), 8, TS)
    assert ["up to 500 Hz" in each for each in warnings] == [True] * warned


def test_an_assumed_unit_must_put_the_mode_near_the_guess_and_a_delay_be_predictable():
    for near, far in ((2.1, 1.9), (12.4, 12.6)):
        procedure._require_near_guess(FILE, RIG, near, "f is in Hz")
        with pytest.raises(UserError, match=f"is at {far} Hz, and the rig guesses 5"):
            procedure._require_near_guess(FILE, RIG, far, "f is in Hz")
    assert procedure._predictable(47.9 * TS, TS) == 47.9 * TS
    with pytest.raises(UserError, match=r"48 samples, or 0\.192 s"):
        procedure._predictable(48.1 * TS, TS)


def model(delay_s=None, ts=0):
    A = np.array([[0.9, 0.2], [-0.2, 0.9]] if ts else [[0, 1], [-2500, -2.0]])
    return StateSpace(
        A, np.array([[0], [25.0]]), np.array([[1.0, 0]]), np.zeros((1, 1)), ts, delay_s
    )


def test_a_model_s_own_delay_and_the_stated_one_add_up(given):
    prompt, _ = procedure.from_model(FILE, RIG, model(), Stated(delay_s=0))
    late, _ = procedure.from_model(FILE, RIG, model(TS), Stated(delay_s=2 * TS))
    turn = np.exp(-6j * np.pi * TS * late.frequency_hz)
    assert late.measured.ravel() == pytest.approx(turn * prompt.measured.ravel())
    assert np.count_nonzero(np.abs(2 * np.pi * late.frequency_hz - 50) < 1) >= 15  # across the peak


@pytest.mark.parametrize(
    ("chosen", "words", "copies"),
    [(model(), "at most 2 ms", 2), (model(TS), "", 1), (model(ts=TS), "includes every filter", 1)],
)
def test_only_a_continuous_model_of_no_delay_must_stand_half_a_sample(given, chosen, words, copies):
    result, assumed = procedure.from_model(FILE, RIG, chosen, Stated())
    assert [words in each for each in assumed if "--delay" in each] == [True] * bool(words)
    both = given[0].measured.reshape(len(result.frequency_hz), copies)
    turn = np.exp(-1j * np.pi * TS * result.frequency_hz * (copies - 1))
    assert both == pytest.approx(np.c_[both[:, 0], turn * result.measured.ravel()][:, :copies])


def test_a_point_of_low_coherence_is_doubted_and_the_record_has_the_response():
    hertz = np.arange(1.0, 101)
    paths = mode(hertz)[:, None, None] * [[1], [-40]]
    coherence = np.full(paths.shape, 0.99)
    coherence[29, 1] = 0.5
    seen = sampling.seen(Response(hertz, paths, coherence, []), TS, 0, ANGLE, True)
    at_30_hz, beyond = 119, 450
    assert seen.coherence[[at_30_hz, beyond]].ravel() == pytest.approx([0.99, 0.5, 0, 0])
    assert seen.doubt[at_30_hz, :, 0] == pytest.approx([1, 9.5], rel=0.01)
    u, y = (np.fft.rfft(each, axis=0)[1:] for each in record.record(seen, ANGLE))
    assert np.abs(u[[50, at_30_hz, beyond], 0]) == pytest.approx([1, 1 / 9.5, 0], abs=0.001)
    errors = np.abs(y / u / seen.values[..., 0] - 1)[10:100]
    assert np.median(errors, axis=0) == pytest.approx([0.01, 0.01], abs=0.006)


def test_a_response_goes_on_as_it_was_heading_at_each_end():
    def truth(hertz):
        return mode(hertz) * np.exp(-0.01j * hertz)

    known, beyond = np.linspace(1, 100, 200), np.array([0.5, 110, 130])
    assert sampling._Path(known, truth(known))(beyond) == pytest.approx(truth(beyond), rel=0.08)


def test_a_beginning_that_nothing_drove_is_cut_off():
    hertz = np.arange(1.0, 101)
    whole = response(hertz, np.where(hertz <= 4, 5, mode(hertz, 30.5)))
    whole.coherence[:4] = 0.1
    assert hertz[sampling.excited_band(whole)][[0, -1]].tolist() == [5, 100]


def test_the_record_fills_a_fifth_of_the_fullest_sensor_s_range_and_has_no_hum(monkeypatch):
    made = np.array([[1.0], [-2]]), np.array([[30, 1], [-5, -18.0]])
    monkeypatch.setattr(record, "record", lambda *_: made)
    monkeypatch.setattr(procedure, "fitted", lambda *given: given)
    rig, u, y = procedure._findings(FILE, changed(RIG, "sensors", 1, hum_hz=(50,)), None)
    assert u == pytest.approx(made[0] / 10) and y == pytest.approx(made[1] / 10)
    assert [each.hum_hz for each in rig.sensors] == [(), ()]
