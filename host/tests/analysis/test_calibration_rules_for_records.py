"""Which records and fits are refused or doubted, at the edges of each rule."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from handmade import TS, fit_of, one_mode, pole, rig_of, two_by_two
from stillbeam_host.analysis.calibration import guess_hz, procedure, refusals
from stillbeam_host.errors import UserError

RIG = rig_of()


def record(samples=2000, rest=300):
    u, y = np.random.default_rng(0).uniform(-1, 1, (2, samples, 2))
    u[:rest] = 0
    return u, y


def cause(check, *arguments):
    try:
        check(*arguments)
    except UserError as error:
        return str(error)
    return ""


def of_record(u, y, rig=RIG):
    return cause(refusals.require_usable_record, rig, u, y)


def test_a_record_needs_two_hundred_samples_after_its_rest():
    assert of_record(*record(500)) == ""
    assert "too short, with 199 driven samples" in of_record(*record(499))
    assert "with 0 driven samples" in of_record(*record(0))


def test_a_record_may_not_have_more_channels_than_the_rig():
    assert "2 sensors and the rig has 1" in of_record(*record(), rig_of(1, 2))
    assert "2 actuators and the rig has 1" in of_record(*record(), rig_of(2, 1))
    assert "no [[actuator]]" in of_record(*record(), replace(RIG, actuators=[]))


def test_half_of_a_sensor_s_readings_may_be_missing_but_no_drive():
    u, y = record()
    y[1000:, 1] = np.nan
    assert of_record(u, y) == ""
    assert "gaps in u" in of_record(np.r_[u[:-1], [[0, np.nan]]], y)
    y[999, 1] = np.nan
    assert "lacks most of y" in of_record(u, y)


@pytest.mark.parametrize("sensor", [0, 1])
@pytest.mark.parametrize("code", [0, 4095])
def test_a_sensor_clips_at_either_end_of_its_own_converter(sensor, code):
    zero, step = ((2048, 30 / 4096), (1024, -9 / 4096))[sensor]
    u, y = record()
    y = y.round(1) * (u != 0)  # too few levels for a pile to tell
    y[-4:, sensor] = (code - zero) * step
    assert of_record(u, y) == ""
    y[-6:, sensor] = (code - zero) * step
    name = f"sensor {sensor + 1} (PA{sensor + 1})"
    assert f"{name} is clipping in 0.3% of the record: shake more gently" in of_record(u, y)
    y[-6:, sensor] = (np.clip(code, 2, 4093) - zero) * step
    assert of_record(u, y) == ""


@pytest.mark.parametrize("end", [-2, 2])
def test_readings_that_pile_up_at_one_end_are_clipped_and_the_rest_shows_by_what(end):
    u, y = record()
    y[-20:, 1] = end
    assert "(PA2) is clipping in 1.0% of the record: shake more gently" in of_record(u, y)
    y[:20, 1] = end
    assert "2.0% of the record: it does so before the shaking" in of_record(u, y)


def test_a_tenth_of_the_second_drive_must_be_its_own():
    u, y = record()
    echo = 3 + np.roll(u[:, 0], -5)
    assert "the same signal" in of_record(np.c_[u[:, 0], echo + 0.08 * u[:, 1]], y)
    assert of_record(np.c_[u[:, 0], echo + 0.12 * u[:, 1]], y) == ""


def test_only_a_last_actuator_that_was_not_driven_is_left_out():
    u, y = record()
    assert procedure._columns(u * [1, 0] + 2, y[:, 0])[0].tolist() == (u[:, :1] + 2).tolist()
    assert [each.shape for each in procedure._columns(u * [0, 1], y[:, 0])] == [u.shape, (2000, 1)]


@pytest.fixture
def _stated_misfits(monkeypatch):
    monkeypatch.setattr(refusals, "unexplained_share", lambda fit: fit.misfit)
    monkeypatch.setattr(refusals, "require_live_channels", lambda *_: None)


def mode(hertz=8, **fields):
    """Behind an alias, which appears below it."""
    return fit_of([(1, 0.3, 1), (hertz, 0.01, -0.2)], lowest=1, **fields)


FITS = [
    ([mode(misfit=0.49, unsure=0.24, lag=48)], None, ""),
    ([mode(misfit=0.95, unsure=0.9), mode()], None, ""),
    ([mode(misfit=0.91)], None, "does not follow the input"),
    ([mode(misfit=0.89)], None, "leave 89% of the response unexplained"),
    ([mode(misfit=0.51)], None, "a poor fit"),
    ([mode(unsure=0.26)], None, "uncertain by 26%"),
    ([fit_of([])], None, "nothing resonates"),
    ([fit_of([])], 2, "14 driven periods at 2 Hz: record about 150 s"),
    ([mode(misfit=0.6)], 2, "14 driven periods"),
    ([mode(3)], 2, ""),
    ([mode(2.8)], None, "19 driven periods at 2.8 Hz"),
    ([mode(49)], None, ""),
    ([mode(51)], None, "at 51 Hz has 4.9 samples a period. Lower ts to about 0.00049"),
    ([mode(lag=60)], None, "60 samples, and at most 48 can be predicted: raise ts to about 0.01"),
]


@pytest.mark.usefixtures("_stated_misfits")
@pytest.mark.parametrize(("fits", "guess", "words"), FITS, ids=range(len(FITS)))
def test_the_best_sensor_s_lowest_mode_decides_whether_a_fit_serves(fits, guess, words):
    said = cause(refusals.require_usable_fit, RIG, fits, record()[0], guess)
    assert words in said and bool(said) == bool(words)


def test_a_guess_is_refused_only_below_about_three_samples_a_period():
    fast = rig_of(estimator=[{"type": "DKF", "frequency_hz": 81}])
    assert "the guessed mode at 81 Hz has 3.1" in cause(procedure.fitted, fast, *record())


def warnings(hertz=8, fits=None):
    plant = one_mode(tables=[{"frequency_hz": hertz}, {"frequency_hz": 90}])
    return procedure._warnings(RIG, fits or [mode()], plant)


@pytest.mark.usefixtures("_stated_misfits")
def test_a_mode_far_from_the_guess_or_with_few_samples_is_doubted():
    assert warnings(2.1) == warnings(12.4) == []
    for hertz in (1.9, 12.6):
        (warning,) = warnings(hertz)
        assert f"found at {hertz} Hz, and the rig's guess was 5 Hz" in warning
    assert len(warnings(25)) == 1 and "only 9.6 samples" in warnings(26)[1]


@pytest.mark.usefixtures("_stated_misfits")
def test_a_sensor_that_the_modes_leave_a_fifth_of_is_named():
    (warning,) = warnings(fits=[mode(misfit=0.19), mode(misfit=0.21)])
    assert "leave 21% of the response at sensor 2 (PA2) unexplained" in warning


@pytest.mark.usefixtures("_stated_misfits")
@pytest.mark.parametrize(("misfit", "crowded"), [(0.09, False), (0.11, True)])
def test_modes_without_room_stop_the_following_if_any_sensor_reads_much_of_them(misfit, crowded):
    left_out = pole(np.array([70, 60]), 0.01)
    fits = [mode(misfit=each, left_out_poles=left_out) for each in (0.01, misfit)]
    (warning,) = warnings(fits=fits)
    assert "more than 2 modes: those at 60, 70 Hz" in warning
    assert ("does not follow changes" in warning) == procedure._is_crowded(fits) == crowded
    assert not procedure._is_crowded([mode(misfit=0.5)])


def test_the_guess_is_an_estimator_s_lowest_mode_and_no_filter_s_frequency():
    estimator = {"type": "MultiModeEKF", "modes": two_by_two().tables, "noise_floor": [1, 1]}
    rig = rig_of(estimator=[estimator])
    notch = rig.parts[0]._replace(role="filter", arguments={"frequency_hz": 0.2 / TS})
    assert guess_hz(replace(rig, parts=[notch, *rig.parts])) == 8
    assert guess_hz(replace(rig, parts=[notch])) is None


@pytest.mark.usefixtures("_stated_misfits")
@pytest.mark.parametrize(
    ("misfit", "sooner", "moved"), [(0.06, 0.029, True), (0.06, 0.031, False), (0.04, 0, False)]
)
def test_what_answers_its_own_row_is_moved_a_row_on_path_by_path(
    misfit, sooner, moved, monkeypatch
):
    at_once, channel = (
        np.array([[1, 2], [-3, 5]]),
        SimpleNamespace(record=SimpleNamespace(masks=())),
    )
    late = [fit_of([], 2, misfit=each, channel=channel) for each in (0.01, misfit)]
    again = [replace(late[0], lead=at_once[:1]), replace(late[1], lead=at_once[1:], misfit=sooner)]
    monkeypatch.setattr(procedure, "fit_sensors", lambda *_, **__: again)
    u, _ = record()
    found = procedure._as_the_loop_reads(late, u, u @ at_once.T)
    assert found[1:] == pytest.approx(u[:-1] @ at_once.T) if moved else found is None
