import math

from expect import near, needs_heap, refused
from stillbeam import LQR, MultiModeEKF
from stillbeam_host.simulation.plant.beam import Beam, Noise

TS, DELAY, NOISE = 0.004, 2, 0.005
PERIOD = 31  # samples


class Cantilever:
    """Two modes behind a displacement sensor in millimetres, and a delay."""

    def __init__(self):
        self.modes = Beam(), Beam(stiffness=17700, damping=0.6, force_per_volt=4e-3)
        self.noise, self.waiting, self.u, self.k = Noise(3), [0.0] * DELAY, 0.0, 0
        self.offset = 2.5
        tables = [
            {"frequency_hz": m.frequency_hz, "damping_ratio": m.damping_ratio, "bandwidth": width}
            for m, width in zip(self.modes, (0.8, 0.3))
        ]
        for table, mode in zip(tables, self.modes):
            table["gain"] = 1e3 * mode.static_gain
        hum = [{"frequency_hz": 30, "amplitude": 0.01}]
        self.filter = MultiModeEKF(TS, tables, noise_floor=NOISE, delay=DELAY, hum=hum)
        self.lqr = LQR(self.filter, damping=[0.4, 0.03])

    def run(self, periods, force=0, tone=0):
        """The largest deflection of the last period."""
        pushed, largest, samples = 0, 0, int(periods * PERIOD)
        for k in range(samples):
            y = 1e3 * (self.modes[0].position + self.modes[1].position)
            largest = abs(y) if k <= samples - PERIOD else max(largest, abs(y))
            self.k += 1
            hum = 0.01 * math.sin(2 * math.pi * 30 * TS * self.k)
            self.filter.step(y + self.offset + hum + NOISE * self.noise.normal(), self.u)
            self.u = self.lqr.step()
            self.waiting.append(self.u)
            volts = self.waiting.pop(0)
            pushed = pushed if k % 5 else force * self.noise.normal()
            for mode in self.modes:
                mode.advance(TS, volts + tone * math.sin(2 * math.pi * 13 * TS * self.k), pushed)
        return largest

    def strike(self):
        self.modes[0].strike(0.02)
        self.modes[1].strike(0.005)


@needs_heap(160)
def test_it_damps_a_strike_and_holds_still():
    beam = Cantilever()
    calibrated = beam.filter.modes
    beam.run(2)
    assert beam.filter.quiet
    beam.strike()
    assert beam.run(1) > 1.5 and not beam.filter.quiet
    assert beam.run(4) < 0.05
    beam.run(8, force=0.05)
    for now, before in zip(beam.filter.modes, calibrated):
        near(now.frequency_hz, before.frequency_hz, 1e-6)
        near(now.gain, before.gain, 1e-6)
    near(beam.filter.offset, 2.5, absolute=0.1)


@needs_heap(240)
def test_it_finds_and_cancels_a_tone():
    beam = Cantilever()
    beam.run(1)
    at_first = beam.run(3, tone=60)
    assert beam.run(32, tone=60) < 0.1 * at_first
    (tone,) = beam.filter.tones
    near(tone.frequency_hz, 13, 0.005)
    near(tone.volts, 60, 0.1)


@needs_heap(160)
def test_it_follows_a_load_and_so_do_the_gains():
    beam = Cantilever()
    beam.run(1)
    before = beam.lqr.gain[0][1]
    beam.modes[0].mass *= 2
    beam.modes[1].mass *= 1.5
    beam.modes[0].force_per_volt *= 0.7
    for _ in range(3):
        beam.strike()
        assert beam.run(7) < 0.1
    for found, mode in zip(beam.filter.modes, beam.modes):
        near(found.frequency_hz, mode.frequency_hz, 0.03)
    near(beam.filter.modes[0].gain, 1e3 * beam.modes[0].static_gain, 0.15)
    near(beam.lqr.gain[0][1], before / 0.7, 0.2)


@needs_heap(240)
def test_it_follows_a_weaker_actuator_but_not_a_step_of_the_offset():
    beam = Cantilever()
    calibrated = beam.filter.modes[0].gain
    beam.run(1)
    beam.offset += 0.3
    beam.run(8)
    near(beam.filter.modes[0].gain, calibrated, 1e-6)
    beam.modes[0].force_per_volt *= 0.4
    beam.strike()
    beam.run(7)
    near(beam.filter.modes[0].gain, 0.4 * calibrated, 0.15)


@needs_heap(160)
def test_it_stays_as_calibrated_when_told_not_to_follow():
    beam = Cantilever()
    beam.filter.follow = False
    beam.run(1)
    beam.modes[0].mass *= 2
    beam.strike()
    beam.run(6)
    near(beam.filter.frequency_hz, 8.0023, 1e-4)


@needs_heap(240)
def test_a_missing_sample_is_only_counted():
    beam = Cantilever()
    beam.filter.step(float("nan"), 0)
    beam.run(1)
    beam.strike()
    beam.run(1)
    beam.filter.step(float("nan"), float("inf"))
    assert beam.run(5) < 0.05 and beam.filter.skipped == 2


@needs_heap(240)
def test_bad_arguments_are_named():
    mode = {"frequency_hz": 8, "damping_ratio": 0.01, "gain": 1}

    def making(modes, **options):
        return lambda: MultiModeEKF(TS, modes, noise_floor=1, **options)

    refused(making([]), "number of modes")
    refused(making([mode] * 13), "number of modes", "12")
    refused(making(mode), "list of tables")
    refused(making([dict(mode, gian=1)]), "gian")
    refused(making([{"frequency_hz": 8}]), "damping_ratio")
    refused(making([dict(mode, gain=0)]), "gain")
    refused(making([dict(mode, frequency_hz=200)]), "Nyquist")
    refused(making([mode], delay=0.5), "delay")
    refused(lambda: Cantilever().lqr.tune(damping=[0.4]), "damping", "2")
