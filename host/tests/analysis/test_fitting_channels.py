"""Fitting several sensors and actuators: close modes, mixed sensors, tones and dead channels."""

import numpy as np
import pytest
from scipy import signal
from trials import specimens

from stillbeam_host import rig
from stillbeam_host.analysis.calibration.procedure import fitted
from stillbeam_host.errors import UserError

TS, SAMPLES, REST, NOISE = 0.002, 6000, 600, 0.01
TIME = TS * np.arange(SAMPLES)
# Hertz, damping ratio, each actuator's force and each sensor's share. The second and the third
# are 0.6 % apart, which is well inside their peaks.
PANEL = (
    (20, 0.006, (1, 0.9), (1, 0.8, 0.5)),
    (50, 0.01, (0.03, 1), (0.1, 1, -0.7)),
    (50.3, 0.008, (-1, 0.05), (-1, 0.1, -0.6)),
    (81, 0.005, (0.5, -0.4), (0.4, -0.5, 1)),
)


def rig_for(sensors=3, actuators=2, ts=TS, hertz=18, scales=(1, 1, 1, 1)):
    table = rig.default_table() | {"ts": ts}
    (sensor,), (actuator,) = table["sensor"], table["actuator"]
    table["sensor"] = [
        sensor | {"pin": pin, "scale": sensor["scale"] * scale}
        for pin, scale in zip(("PA1", "PA2", "PA3", "PB0")[:sensors], scales, strict=False)
    ]
    table["actuator"] = [actuator | {"pin": pin} for pin in ("PA4", "PA5")[:actuators]]
    table["estimator"][0]["frequency_hz"] = hertz
    return rig.from_table(table)


def paths(modes, orders, ts):
    """For each mode and sensor: the sensor, the actuators' forces, and a filter."""
    for hertz, damping, forces, shares in modes:
        angle = 2 * np.pi * hertz * ts
        for sensor, (share, order) in enumerate(zip(shares, orders, strict=False)):
            above = [0.002 * angle ** (2 - order)] + [0] * order
            b, a, _ = signal.cont2discrete((above, [1, 2 * damping * angle, angle**2]), 1)
            yield sensor, np.array(forces), (share * np.r_[0, b[0]], a)


def shaken(modes=PANEL, orders=(0, 0, 0), ts=TS, working=(1, 1)):
    random = np.random.default_rng(1)
    u = 30 * random.choice([-1.0, 1.0], (SAMPLES, 2)) * (np.arange(SAMPLES) >= REST)[:, None]
    y = NOISE * random.standard_normal((SAMPLES, len(orders)))
    for sensor, forces, path in paths(modes, orders, ts):
        y[:, sensor] += signal.lfilter(*path, u @ (forces * working))
    return u, y


def error(plant, modes=PANEL, orders=(0, 0, 0), scales=1):
    """The worst of any path, as a share of its sensor's highest peak."""
    angle = np.linspace(0.01, np.pi, 4000)
    true = np.zeros((len(angle), len(orders), 2), complex)
    for sensor, forces, path in paths(modes, orders, plant.ts):
        true[:, sensor] += np.outer(signal.freqz(*path, angle)[1], forces)
    off = plant.response(angle) / np.reshape(scales, (-1, 1)) - true
    return (np.abs(off).max(axis=(0, 2)) / np.abs(true).max(axis=(0, 2))).max()


def each(plant, key):
    return [table[key] for table in plant.tables]


@pytest.mark.parametrize("orders", [(0, 0, 0), (2, 2)])
def test_two_modes_on_one_peak_are_both_found(orders):
    found = fitted(rig_for(len(orders)), *shaken(orders=orders))
    assert each(found.plant, "frequency_hz") == pytest.approx([m[0] for m in PANEL], rel=5e-4)
    assert each(found.plant, "damping_ratio") == pytest.approx([m[1] for m in PANEL], rel=0.05)
    assert error(found.plant, orders=orders) < 0.02 and not found.warnings
    assert found.measured.shape[1:] == (len(orders), 2)


def test_sensors_may_differ_in_kind_and_units():
    orders, scales = (0, 1, 2), (1e-6, 1, 1e4)
    u, y = shaken(orders=orders)
    plant = fitted(rig_for(scales=scales), u, y * scales).plant
    assert len(plant.tables) == len(PANEL) and error(plant, PANEL, orders, scales) < 0.02
    assert plant.noise / scales == pytest.approx(NOISE, rel=0.15)


def test_the_noise_is_at_least_the_rounding_of_a_converter_of_either_sign():
    found = fitted(rig_for(2, scales=(1, -20)), *shaken(PANEL[:1], (0, 0)))
    assert found.plant.noise == pytest.approx([NOISE, 20 * 30 / 4096 / 12**0.5], rel=0.1)


def stage():
    """Twelve modes. The lowest is so much more damped than the next that it might be an alias."""
    random = np.random.default_rng(0)
    hertz = [640, 700, 712, 810, 930, 1080, 1350, 1500, 1820, 2100, 2450, 2800]
    damping = [0.03, 0.004, 0.02, 0.012, 0.05, 0.015, 0.04, 0.012, 0.01, 0.02, 0.012, 0.02]
    sizes = random.uniform(0.4, 1, (12, 6)) * random.choice([-1, 1], (12, 6))
    return [(*mode, row[:2], row[2:]) for *mode, row in zip(hertz, damping, sizes, strict=True)]


def test_twelve_modes_are_found_at_ten_samples_a_period():
    modes, orders, ts = stage(), (0, 0, 0, 0), 1 / 6400
    found = fitted(rig_for(4, 2, ts, 800), *shaken(modes, orders, ts))
    assert each(found.plant, "frequency_hz") == pytest.approx([m[0] for m in modes], rel=2e-3)
    assert error(found.plant, modes, orders) < 0.02 and not found.crowded


def test_a_damped_mode_is_kept_when_long_taps_could_hold_most_of_it():
    modes = (*PANEL[:2], (130, 0.07, (0.5, 0.4), (0.6, -0.5)))
    u, y = shaken(modes, (0, 0))
    y[30:] += 0.002 * u[:-30]  # an echo
    plant = fitted(rig_for(2), u, y).plant
    assert each(plant, "frequency_hz") == pytest.approx([20, 50, 130], rel=0.01)


def test_six_close_modes_behind_one_accelerometer_get_their_true_delay():
    frame = specimens.frame(1)
    plant = fitted(frame.rig, *frame.record(200)).plant
    assert each(plant, "frequency_hz") == pytest.approx([m[0] for m in frame.modes()], rel=1e-3)
    assert plant.delay < frame.samples(0.2)  # a quarter of a period more would fit as well


def test_each_sensor_has_its_own_hum_and_a_machine_is_masked_in_all():
    u, y = shaken()
    speed = 33 * (1 + 0.02 * np.sin(2 * np.pi * TIME / TIME[-1]))
    y += np.outer(np.sin(2 * np.pi * TS * np.cumsum(speed)), [1, 0, -0.5])
    y += np.outer(np.sin(2 * np.pi * 60 * TIME), [0, 0.1, 0.05])
    found = fitted(rig_for(), u, y)
    heard = {(tone.sensor, round(tone.frequency_hz), tone.decision) for tone in found.tones}
    assert heard == {(0, 33, "vibration"), (2, 33, "vibration"), (1, 60, "hum"), (2, 60, "hum")}
    assert np.array(found.plant.hums)[:, 1:] == pytest.approx(np.c_[[0.1, 0.05], [1, 2]], rel=0.02)
    assert len(found.plant.tables) == len(PANEL) and error(found.plant) < 0.02


def test_hum_beside_a_plate_s_distortion_is_no_machine():
    plate = specimens.plate(4)
    u, y = plate.record()
    hum = np.sin(2 * np.pi * 150 * plate.ts * np.arange(len(y)) + 1)
    y[:, 1] += 8 * plate.rig.sensors[1].scale * hum
    found = fitted(plate.rig, u, y)
    assert [(tone.sensor, tone.decision) for tone in found.tones] == [(1, "hum")]
    true = [hertz for hertz, _ in plate.modes()]
    assert each(found.plant, "frequency_hz") == pytest.approx(true, rel=1e-3)


@pytest.mark.parametrize(
    "reading",
    [
        lambda u, y: 0 * TIME,
        lambda u, y: y[:, 2],
        lambda u, y: y[:, 2] + np.sin(2 * np.pi * 60 * TIME),
        lambda u, y: y[:, 2] + 0.01 * np.roll(u[:, 0], 1),
        lambda u, y: y[:, 2] + 0.005 * y[:, 0],
    ],
    ids=["constant", "noise", "hum", "crosstalk", "a trace of its neighbour"],
)
def test_a_dead_sensor_is_named(reading):
    u, y = shaken([(*mode[:3], (*mode[3][:2], 0)) for mode in PANEL])
    with pytest.raises(UserError, match=r"^no response: sensor 2 \(PA2\) [^\n(]*$"):
        fitted(rig_for(), u, np.c_[y[:, 0], reading(u, y), y[:, 1]])


@pytest.mark.parametrize("dead", [0, 1])
def test_a_dead_actuator_is_named_although_its_cable_is_heard(dead):
    u, y = shaken(working=np.arange(2) != dead)
    y[1:] += 0.002 * u[:-1, [dead]]
    with pytest.raises(UserError, match=rf"^no response: actuator {dead + 1} \(PA.\) [^\n(]*$"):
        fitted(rig_for(), u, y)


def test_a_noisy_sensor_and_a_weak_actuator_are_not_dead():
    u, y = shaken(working=(1, 0.05))
    y[:, 1] += 0.7 * y[:, 1].std() * np.random.default_rng(2).standard_normal(SAMPLES)
    (warning,) = fitted(rig_for(), u, y).warnings
    assert "at sensor 2 (PA2) unexplained" in warning


def test_actuators_need_signals_of_their_own():
    u, y = shaken()
    with pytest.raises(UserError, match="the same signal"):
        fitted(rig_for(), np.c_[u[:, 0], -np.roll(u[:, 0], 2)], y)
    with pytest.raises(UserError, match=r"actuator 1 \(PA4\) was never driven"):
        fitted(rig_for(), u * [0, 1], y)


def test_a_band_that_the_input_misses_shows_no_peaks_of_noise():
    spectrum = np.exp(2j * np.pi * np.random.default_rng(1).random((SAMPLES // 2 + 1, 2)))
    spectrum[int(0.45 * SAMPLES) :] = 0
    u = 2000 * np.fft.irfft(spectrum, axis=0)
    y = NOISE * np.random.default_rng(2).standard_normal((SAMPLES, 2))
    for sensor, forces, path in paths(PANEL, (0, 0), TS):
        y[:, sensor] += signal.lfilter(*path, np.tile(u @ forces, 2))[SAMPLES:]
    found = fitted(rig_for(2), u, y)
    missed = np.abs(found.measured[found.frequency_hz > 0.45 / TS])
    assert missed.max() < 0.2 * np.abs(found.measured[found.frequency_hz < 100]).max()
