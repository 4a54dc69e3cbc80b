"""The shaking as the PC works it out, and what becomes of a measurement. It needs no board."""

import base64
import contextlib
import struct
import zlib
from array import array
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import signal

from handmade import TS, calibration_of, changed, rig_of
from stillbeam.companion import registers, tap
from stillbeam_host.analysis.calibration.closed_loop import ClosedLoop
from stillbeam_host.analysis.calibration.tones import Tone
from stillbeam_host.board.link import BoardError
from stillbeam_host.board.measuring import excitation, gentle, on_board, procedure
from stillbeam_host.board.measuring.excitation import Excitation, Measurement
from stillbeam_host.errors import UserError
from stillbeam_host.rig.channels import ProofMass

RIG, PERIOD, REST = rig_of(), 10, 200
ZEROS = [2048, 1024]


def shaken(second=lambda k, volts: 1024, rig=RIG, reach=1, samples=10 * REST):
    """The volts, and the second sensor's codes. It reads a function of the first actuator's."""
    shaking = Excitation(rig, samples, PERIOD, reach)
    state, volts, readings = shaking.state(), 0, []
    for k in range(shaking.samples):
        readings += [2048, round(second(k, volts))]
        volts = (excitation.answer(state, readings[-2:])[0] - 2048) * 240 / 4096
    return shaking.replayed(readings)[0], np.array(readings[1::2])


def test_it_lasts_300_guessed_periods_and_a_trial_130_true_ones_at_two_fifths():
    estimators = [{"type": "DKF", "frequency_hz": f, "name": f"at{f}"} for f in (20, 5)]
    rig = rig_of(estimator=estimators, controller=[])
    assert excitation.uncontrolled(rig)[1:] == (15_000, 50, 1)
    assert excitation.uncontrolled(rig, 3).samples == 750
    assert excitation.controlled(rig, 10) == (rig, 3250, 25, 0.4)
    with pytest.raises(UserError, match="5,250,000 samples"):
        excitation.uncontrolled(rig, 21_000)


def test_only_the_wiring_and_the_guards_of_a_rig_take_part():
    parts = {"filter": [{"type": "MeanRemover"}], "extra": [{"type": "PRBS"}]}
    bare = excitation.uncontrolled(
        rig_of(**parts, startup={"seconds": 1}, guards={"window_s": 3})
    ).rig
    assert [part.role for part in bare.parts] == ["estimator"]
    assert not bare.extras and not bare.startup and bare.table["guards"] == {"window_s": 3}
    assert excitation.uncontrolled(bare).period == 30


def test_codes_become_each_channel_s_own_units_and_a_broken_sample_is_dropped():
    shaking = Excitation(RIG, 100, PERIOD)
    u, y = shaking.in_units([3072, 1024], [1024, 3072])
    assert (u.tolist(), y.tolist()) == ([[60, 30]], [[-7.5, -4.5]])
    assert [each.tolist() for each in shaking.replayed([*ZEROS, 7])] == [[[0, 0]]] * 2
    assert Excitation(changed(RIG, "sensors", 1, bits=10), 1, 1).shifts == [4, 6]


@pytest.mark.parametrize("reach", [1, 0.4])
def test_after_a_tenth_at_rest_it_rises_from_a_thousandth_to_the_nearer_limit(reach):
    u, _ = shaken(reach=reach)
    assert not u[: REST - 1].any() and 0 < np.abs(u[REST - 1 : REST + 8]).max() < 0.12
    for extreme in (u.max(axis=0), -u.min(axis=0)):
        assert extreme == pytest.approx(reach * np.array([60, 20]), abs=0.1)
    assert np.abs(u[1000:].mean(axis=0) / [60, 20]).max() < 0.1


def test_an_amplifier_that_drives_one_way_is_shaken_about_its_middle():
    u, _ = shaken(rig=changed(RIG, "actuators", 0, low=2048, high=3072))
    assert not u[: REST - 1].any()
    assert [u[1000:, 0].min(), u[1000:, 0].max()] == pytest.approx([0, 60], abs=0.1)


@pytest.mark.parametrize(
    ("rest", "machine", "room"), [(1024, 0, 1024), (3600, 0, 495), (1024, 500, 524)]
)
def test_it_fills_two_fifths_of_the_room_that_the_offset_and_a_machine_leave(rest, machine, room):
    _, codes = shaken(lambda k, volts: rest + machine * (-1) ** k - 30 * volts)
    assert (np.abs(codes - rest).max() - machine) / room == pytest.approx(0.43, abs=0.06)


@pytest.mark.parametrize("way", [-1, 1])
def test_near_the_end_of_a_range_it_falls_silent_for_a_period_and_comes_back_weaker(way):
    def knocked(share):
        return np.abs(shaken(lambda k, _: 1024 + way * share * 1024 * (k == 1500))[0][:, 0])

    assert knocked(0.64)[1500:1510].min() > 10
    volts = knocked(0.66)
    assert volts[1499] and not volts[1500:1510].any() and volts[1510]
    assert volts[1510:1540].max() / volts[:1500].max() == pytest.approx(0.91, abs=0.025)


def test_a_stroke_sensor_s_span_is_seven_tenths_of_its_limits():
    sensor = RIG.sensors[1]
    assert gentle.span(sensor) == (0, 4095)
    assert gentle.span(sensor._replace(scale=-0.01, limits=(-2, 5))) == (1024 - 350, 1024 + 140)


def test_a_told_proof_mass_travels_at_most_two_fifths_of_its_stroke():
    rig = changed(RIG, "actuators", 1, low=1024, high=3072, limits=(-30, 30))
    rig = changed(rig, "actuators", 1, proof_mass=ProofMass(10, 0.1, 8, 1.5, None))
    u, _ = shaken(rig=rig, samples=400 * PERIOD)
    rate = 2 * np.pi * 10
    b, a, _ = signal.cont2discrete(([1.5 * rate**2], [1, 0.2 * rate, rate**2]), TS)
    assert 0.28 < np.abs(signal.lfilter(b[0], a, u[:, 1])).max() / 8 < 0.45
    assert u[:, 0].max() == pytest.approx(60, abs=0.1)


def test_the_tap_adds_the_shaking_within_each_actuator_s_limits_and_only_while_it_is_on():
    written, switched, shaking = [], [], Excitation(RIG, 600, PERIOD)
    hardware = SimpleNamespace(reads=(0, 0), writes=[written.append] * 2, enable=switched.append)
    hardware.micros = hardware.cycles = hardware.stinger = None
    tapped, cells = tap.Tap(hardware), array("i", [0] * registers.ADC + ZEROS)
    loop = SimpleNamespace(_tick=SimpleNamespace(registers=cells))
    tapped.prepare(loop, array("H", [0] * 2048), *shaking.tap_settings())
    demands = np.array([2900, 900])
    for k in range(610):
        if k == 5:
            tapped.enable(1)
        for write, code in zip(tapped.writes, demands.tolist(), strict=True):
            write(code)
    scales = np.array([240, -120]) / 4096
    added = np.pad(shaking.replayed(ZEROS * 600)[0], ((5, 5), (0, 0)))
    wanted = np.clip((demands - 2048) * scales + added, [-100, -20], [60, 45])
    assert (np.reshape(written, (-1, 2)) - 2048) * scales == pytest.approx(wanted, abs=0.06)
    assert wanted.max(axis=0).tolist() == [60, 45] and switched == [1]
    assert tapped.ring[:1202].tolist() == ZEROS * 600 + [0, 0]


def test_a_frame_that_is_damaged_or_out_of_turn_is_refused():
    data = struct.pack("<I3H", 64, 1, 40_000, 3)
    line = b"%" + base64.b64encode(data + struct.pack("<I", zlib.crc32(data)))
    assert on_board._readings(line, 64) == (1, 40_000, 3)
    for bad, first in ((line, 0), (line, 128), (line[:8] + b"Z" + line[9:], 64), (line[:-3], 64)):
        with pytest.raises(UserError, match="damaged"):
            on_board._readings(bad, first)


def measurement(samples, fault=None):
    return Measurement(np.zeros((samples, 2)), np.ones((samples, 2)), fault)


def test_a_record_that_tripped_is_kept_and_then_refused():
    kept = []
    with pytest.raises(UserError, match=r"tripped while it measured \(sensor railed\)"):
        procedure.from_shaking(RIG, lambda _: measurement(9, "sensor railed"), 1, kept.append)
    assert [len(each.y) for each in kept] == [9]


def test_a_record_that_the_link_cut_short_is_used_with_a_warning_or_blamed(monkeypatch):
    with pytest.raises(UserError, match=r"250 samples a second.* after 0\.4 s, which is too soon"):
        procedure.from_shaking(RIG, lambda _: measurement(100), 1)
    monkeypatch.setattr(procedure, "calibrate", lambda *given: calibration_of(warnings=given[3]))
    for samples, starts in ((250, ["ppf"]), (249, ["the link c", "ppf"])):
        outcome = procedure.from_shaking(RIG, lambda _, n=samples: measurement(n), 1, kinds=["ppf"])
        assert [each[:10] for each in outcome.warnings] == starts


def tried(measure, hum=True):
    result = calibration_of(tones=[Tone(50, 1, True, "", None), Tone(33, 1, hum, "", None)])
    outcome = procedure.tried(procedure.Outcome(result, RIG, ["earlier"]), measure)
    assert outcome.warnings[0] == "earlier"
    return " ".join(outcome.warnings[1:]), outcome.closed, outcome.fault


def test_a_trial_is_doubted_if_it_falls_six_decibels_short(monkeypatch):
    def giving(decibels, **options):
        closed = ClosedLoop(None, None, decibels, 30)
        monkeypatch.setattr(procedure, "closed_loop", lambda *_: closed)
        said, *rest = tried(lambda _: measurement(2040), **options)  # half of 130 periods at 8 Hz
        assert rest == [closed, None]
        return said

    assert giving(24.1) == "" and giving(np.nan)
    assert "fell by 24 dB, not the predicted 30: the structure may have changed" in giving(23.9)
    assert "30: a machine's tones may take" in giving(10, hum=False)


def test_a_trial_that_trips_or_is_cut_short_shows_no_closed_loop():
    said, closed, fault = tried(lambda _: measurement(5000, "runaway"))
    assert "tripped in its trial (runaway)" in said and (closed, fault) == (None, "runaway")
    said, closed, fault = tried(lambda _: measurement(2020))
    assert "the link is too slow" in said and (closed, fault) == (None, None)


def test_a_board_with_no_heap_for_the_trial_still_gives_the_rig(monkeypatch):
    def gather(link, _):
        raise BoardError(b"Traceback\n" + link)

    monkeypatch.setattr(on_board, "visiting", lambda *_: contextlib.nullcontext())
    monkeypatch.setattr(on_board, "_gather", gather)
    said, _, fault = tried(lambda shaking: on_board.measure(b"MemoryError: no", shaking))
    assert "not measured: the board has too little free heap" in said and fault is None
    with pytest.raises(BoardError):
        tried(lambda shaking: on_board.measure(b"OSError: 5", shaking))
