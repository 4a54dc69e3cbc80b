"""From a fit to the model that the board carries, and that model's response."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from handmade import TS, fit_of, one_mode, pole, two_by_two
from stillbeam_host.analysis.calibration import forces, prediction, requirements
from stillbeam_host.analysis.calibration.from_fit import clearest, from_fit
from stillbeam_host.analysis.calibration.tones import Tone
from stillbeam_host.analysis.calibration.tuning import Tuning

HERTZ = np.geomspace(0.5, 120, 60)
ANGLE, LOWEST = 2 * np.pi * TS * HERTZ, pole(8, 0.01)
LIMITS = np.array([60.0, 20.0])


def plant_from(*fits, tones=(), inertial=False):
    return from_fit(fits, tones, np.array([0.012345, 0.5])[: len(fits)], inertial)


def sensors(late):
    """The second is in smaller units, and sees the second mode best. `late` is in samples."""
    shared = {"lag": 3, "directions": np.array([[1, -0.4], [0.3j, 1]])}
    first = [(8, 0.01, 0.02 * LOWEST**-late), (21, 0.02, 0.0004)]
    second = [(8, 0.01, -3 * LOWEST**-late), (21, 0.02, 2 + 1j)]
    slow = {"slow_poles": np.array([0.9, 0.8 + 0.1j]), "slow_residues": np.array([0.02, 0.3j])}
    slow["slow_directions"] = np.array([[1, 0.5], [-0.2, 1]])
    return [
        fit_of(first, 2, 0.1, fir=np.array([[1e-3, -2e-3]]), **shared),
        fit_of(second, 2, 40, fir=np.array([[0.1, 0], [0.3, -0.2]]), **shared, **slow),
    ]


@pytest.mark.parametrize(("late", "delay"), [(0, 3), (2, 5), (-1.4, 2)])
def test_lags_are_counted_as_delay_and_every_path_keeps_its_response(late, delay):
    fits = sensors(late)
    plant = plant_from(*fits)
    wanted = [[fit.response(HERTZ, actuator) for actuator in (0, 1)] for fit in fits]
    assert plant.delay == delay and plant.noise.tolist() == [0.0123, 0.5]
    assert plant.response(ANGLE) == pytest.approx(np.moveaxis(wanted, 2, 0), rel=0.01)
    assert [each["sensor"] for each in plant.slow] == [2, 2]


def test_the_sensor_that_shows_a_mode_most_has_a_real_shape():
    first, second = plant_from(*sensors(0)).tables
    assert first["shape"] == [1, 150] and np.abs(first["shape_deg"]).tolist() == [0, 180]
    assert second["shape"][1] == 400 and second["shape_deg"] == [-26.57, 0]


@pytest.mark.parametrize("kind", [1, 1j, -1, -1j])
def test_the_sensor_s_kind_and_sign_are_no_delay(kind):
    assert plant_from(fit_of([(8, 0.01, kind * LOWEST**-3)])).delay == 4


def test_the_delay_is_from_the_clearest_sensor_and_no_longer_than_can_be_predicted():
    vague, clear = fit_of([(8, 0.01, 50)], unsure=0.2), fit_of([(8, 0.01, LOWEST**-2)])
    assert clearest([vague, clear]) is clear and plant_from(vague, clear).delay == 3
    assert plant_from(replace(clear, lag=47)).delay == 48


def test_a_lead_is_taken_for_a_lag_unless_there_is_a_proof_mass():
    fit = fit_of([(8, 0.01, np.exp(0.77j))], lag=0)
    assert (plant_from(fit).delay, plant_from(fit, inertial=True).delay) == (4, 0)


def test_the_lowest_mode_comes_first_and_among_many_the_faint_come_last():
    modes = [(hertz, 0.01, 0.001 if hertz == 20 else 1) for hertz in (3, 8, 20, 30, 40, 50, 60)]

    def order(modes):
        return [each["frequency_hz"] for each in plant_from(fit_of(modes, lowest=1)).tables]

    assert order(modes) == [8, 3, 30, 40, 50, 60, 20]
    assert order(modes[:6]) == [8, 3, 20, 30, 40, 50]


def test_nothing_that_was_fitted_as_growing_is_written_so():
    slow = {"slow_poles": np.array([0.9, 1.001, 0.5]), "slow_residues": np.array([1, -3, 2.0])}
    plant = plant_from(fit_of([(8, -0.001, 1)], slow_directions=np.ones((3, 1)), **slow))
    assert plant.tables[0]["damping_ratio"] == 1e-4
    assert [each["rate"] for each in plant.slow] == pytest.approx([0, np.log(2) / TS], rel=1e-4)


def test_each_hum_is_written_in_hertz_with_its_sensor_and_whether_it_is_followed():
    heard = [(50, 0.2, True, 0), (33, 4, False, 0), (70, 0.03, True, 1)]
    tones = [Tone(hertz, size, hum, "", None, sensor) for hertz, size, hum, sensor in heard]
    plant = plant_from(*sensors(0), tones=tones)
    rates = np.array([[0.5 - 0.25j, 0.1], [0.02, 0.03]])
    table = Tuning(rates, np.array([0.2, 0.1]), None).estimator(plant, [1])
    assert table["hum"] == [
        {"frequency_hz": 50, "amplitude": 0.2, "cancel": False},
        {"frequency_hz": 70, "amplitude": 0.03, "cancel": True, "sensor": 2},
    ]
    assert (table["slow"], table["delay"], table["noise_floor"]) == (plant.slow, 3, [0.0123, 0.5])
    assert [each["bandwidth"] for each in table["modes"]] == [[0.5, 0.1], [0.02, 0.03]]
    assert [each.get("quadrature") for each in table["modes"]] == [[0.25, 0], None]


def test_a_plant_responds_as_its_difference_equations_do():
    plant = two_by_two()
    for sensor, actuator in np.ndindex(2, 2):
        impulse = np.r_[0, plant.feedthrough[sensor, actuator], np.zeros(9000)]
        for table in plant.tables:
            p = pole(table["frequency_hz"], table["damping_ratio"])
            size = table["gain"][actuator] * table["shape"][sensor]
            turn = np.exp(
                1j * np.radians(table["phase_deg"][actuator] + table["shape_deg"][sensor])
            )
            impulse[3:] += (size * turn * (1 - p) * p ** np.arange(9000)).real
        wanted = signal.freqz(impulse, worN=ANGLE)[1]
        assert plant.response(ANGLE)[:, sensor, actuator] == pytest.approx(wanted, rel=1e-4)


def test_a_mode_that_is_left_out_leaves_its_static_response_behind_the_delay():
    whole = two_by_two()
    fewer = whole.with_modes(1)
    assert fewer.tables == whole.tables[:1]
    assert fewer.response(np.zeros(1)) == pytest.approx(whole.response(np.zeros(1)), rel=1e-4)
    assert fewer.feedthrough[..., :2] == pytest.approx(whole.feedthrough)
    missing = whole.response(ANGLE) - fewer.response(ANGLE)
    assert whole.mode_response(ANGLE, 1) == pytest.approx(missing, abs=1e-7)


def test_a_retuned_plant_keeps_its_decays_and_a_shifted_one_its_static_response():
    plant, rest = two_by_two(), np.zeros(1)
    assert plant.retuned(1.2).decays == pytest.approx(plant.decays)
    assert plant.retuned(1.2).angles == pytest.approx(1.2 * plant.angles, rel=1e-4)
    assert plant.response(rest, 0.05) == pytest.approx(plant.response(rest))
    peak = ANGLE[np.abs(one_mode().response(ANGLE, 0.1)).argmax()]
    assert peak == pytest.approx(np.angle(LOWEST) + 0.1, rel=0.05)


def test_a_mode_that_fades_too_fast_for_its_frequency_is_taken_for_an_alias():
    modes = ((8, 0.05), (30, 0.01), (5, 0.4))
    plant = one_mode(tables=[{"frequency_hz": f, "damping_ratio": d} for f, d in modes])
    assert forces.slowness(plant) == pytest.approx([1, 8 / 30, 8 / 100], rel=0.002)
    assert forces.structural(replace(plant, own=(2,))).tolist() == [1, 1, 0]


def test_an_actuator_s_reach_is_its_share_of_the_force_at_its_limit():
    wanted = np.array([[0.6, 0.4], [0.9, 0.1]])
    assert prediction.reach(two_by_two(), LIMITS) == pytest.approx(wanted)


def test_each_sensor_s_kind_is_told_apart_and_only_an_accelerometer_reads_a_force_at_once():
    table = one_mode().tables[0] | {"shape": [2, 3, 4, 5], "shape_deg": [180, -90, 180, 0]}
    taps = np.reshape([[0, 0], [0, 0], [0.01, 0.03], [0, -0.05]], (4, 1, 2))
    plant = one_mode(tables=[table], feedthrough=taps)
    assert forces.derivatives(plant).tolist() == [0, 1, 2, 2]
    assert forces.read_at_once(plant, np.array([0.5])).ravel() == pytest.approx([0, 0, 2, -2.5])


def test_a_search_looks_at_the_points_that_are_furthest_from_the_model_for_their_noise():
    plant, angle = two_by_two(), np.linspace(2.99, 3.0, 9)
    response = plant.response(angle)
    response[2, 0, 0] += 0.008
    response[5, 1, 1] -= 0.002
    assert requirements.telling(plant, requirements.Points(angle, response)).tolist() == [5]


def test_the_grid_resolves_each_peak_and_each_hum():
    plant = two_by_two(hums=[(1.3, 1, 0), (1.3, 1, 1), (2.2, 1, 1)])
    angle = requirements.grid(plant)
    assert 0 < angle[0] <= plant.angles[0] / 100 and angle[-1] == pytest.approx(np.pi)
    for centre, width in (*zip(plant.angles, plant.decays, strict=True), (1.3, 5e-4), (2.2, 5e-4)):
        assert np.count_nonzero(np.abs(angle - centre) < width) >= 4
