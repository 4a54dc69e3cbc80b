"""The plant against an ODE solver, finite elements and the matrices of `linear`."""

import dataclasses
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from stillbeam_host.board import link
from stillbeam_host.models import Beam
from stillbeam_host.simulation import cantilevers, structure
from stillbeam_host.simulation.linear import linear, true_modes
from stillbeam_host.simulation.plant.cantilever import SENSORS
from stillbeam_host.simulation.plant.world import World
from stillbeam_host.simulation.virtual.board import virtual_board

TS = 0.004
LAGS = {"amplifier_hz": 90, "antialias_hz": 70, "delay_s": 1.3 * TS, "crosstalk": 0.002}


def scenario(sensor="displacement", beam=None, **keys):
    cantilever = {"sensor": sensor, "sensor_at": 0.8, "load_at": 0.7, "modes": 3} | (beam or {})
    table = {"version": 1, "noise": 0, "rig": {"ts": TS}, "cantilever": cantilever}
    return structure.from_table(table | keys)


def driven(plan, codes):
    """The volts, and the sensor and the tip before each is written."""
    world, rows = World(plan.plan(1)), []
    world.enable(1)
    for code in codes:
        seen = world.signal(0), world.tip()
        world.write(0, int(code))
        rows.append((world.volts()[0], *seen))
        world.advance(TS)
    return np.transpose(rows)


@pytest.mark.parametrize("sensor", SENSORS)
def test_the_whole_chain_follows_its_differential_equation(sensor):
    pulse, impulse = 2.4 * TS, 0.002
    events = [{"at": 2 * TS, "strike": impulse}]
    plan = scenario(sensor, **LAGS, strike_s=pulse, tone=0.05, tone_hz=31, event=events)
    u, y, tip = driven(plan, np.random.default_rng(1).integers(400, 3700, 12))
    A, B, C, _, delay = linear(plan)

    def rate(t, x):
        volts = u[int((t - delay) / TS)] if t >= delay else 0
        blow = np.sin(np.pi * (t - 2 * TS) / pulse) * (0 < t - 2 * TS < pulse)
        force = 0.05 * np.sin(2 * np.pi * 31 * t) + np.pi * impulse / (2 * pulse) * blow
        return A @ x + B @ [volts, force]

    times = TS * np.arange(12)
    solved = solve_ivp(rate, times[[0, -1]], 0 * A[0], "DOP853", times, rtol=1e-9, atol=1e-13)
    for ours, wanted in zip((y, tip), C @ solved.y, strict=True):
        assert_allclose(ours, wanted, atol=1e-5 * abs(wanted).max())


def test_an_instant_strike_is_the_limit_of_short_ones():
    instant, short = (
        driven(scenario("acceleration", **LAGS, **keys, event={"at": 0, "strike": 1}), [2048] * 9)
        for keys in ({}, {"strike_s": 1e-6})
    )
    assert_allclose(instant[1], short[1], atol=2e-3 * abs(short[1]).max())


@pytest.mark.parametrize("lags", [LAGS, {}, {"delay_s": 2.5 * TS}])
def test_the_sampled_response_is_what_ticks_see(lags):
    plan = scenario("acceleration", {"damping_ratio": 0.2}, **lags)
    u, y, _ = driven(plan, np.tile(np.random.default_rng(2).integers(400, 3700, 128), 5))
    measured = np.fft.rfft(y[-128:]) / np.fft.rfft(u[-128:])
    wanted = linear(plan).sampled_response(np.fft.rfftfreq(128, TS), TS)
    assert_allclose(measured, wanted, atol=1e-6 * abs(wanted).max())


@pytest.mark.parametrize("sensor", SENSORS)
@pytest.mark.parametrize("tip_mass", [0, 0.178])
def test_the_cantilever_is_the_finite_element_beam(sensor, tip_mass):
    def theirs(load):
        place = (0.05, 0.2) if sensor == "strain" else 0.8
        beam = Beam(1, 1, 0.01, 1.7e9, 71.2, tip_mass=load, elements=40)
        return beam, beam.system(5, [(sensor, place)], [(0.05, 0.2), 0.7], 0.01)

    def response(system, hertz):
        shifted = 2j * np.pi * hertz[:, None, None] * np.eye(10) - system.A
        return (system.C @ np.linalg.inv(shifted) @ system.B + system.D)[:, 0]

    first = theirs(0)[0].modes(1)[0][0]
    keys = {"frequency_hz": first, "modes": 5, "damping_ratio": 0.01, "tip_mass": tip_mass}
    plan, (beam, system) = scenario(sensor, keys), theirs(tip_mass)
    assert_allclose([hertz for hertz, _ in true_modes(plan)], beam.modes(5)[0], rtol=1e-4)
    hertz = beam.modes(5)[0] * 1.1
    ratio = response(linear(plan), hertz) / response(system, hertz)
    assert_allclose(ratio / ratio[0], 1, rtol=5e-3)
    if sensor != "strain":
        assert_allclose(ratio[:, 1], 1000, rtol=5e-3)


def test_a_tip_mass_keeps_the_deflection_and_lowers_the_frequency():
    world = World(scenario(beam={"modes": 5}, strike_s=0.02).plan(1))
    world.strike()
    world.advance(0.04)
    before = world.tip(), world.beam.frequency_hz
    world.change(tip_mass=0.178)
    world.advance(1e-9)
    assert world.tip() == pytest.approx(before[0], rel=1e-3)
    assert world.beam.frequency_hz / before[1] == pytest.approx(0.704, abs=0.002)


def test_hysteresis_leaves_a_share_of_the_play_behind():
    plan = scenario(beam={"damping_ratio": 0.7}, hysteresis=0.1)
    u, y, _ = driven(plan, [3400] * 200 + [2048] * 200)
    assert y[-1] / y[199] == pytest.approx(1.5 / (u[0] - 1.5), rel=1e-6)


def test_hum_and_the_held_force():
    y = driven(scenario(hum=0.3, hum_hz=60, offset=1), [2048] * 50)[1]
    assert_allclose(y, 1 + 0.3 * np.sin(2 * np.pi * 60 * TS * np.arange(50)), atol=1e-9)

    ends = []
    for steps in (7, 50):
        world = World(scenario(ambient_force=1, ambient_hold_s=0.013).plan(1))
        for _ in range(steps):
            world.advance(0.35 / steps)
        ends.append(world.tip())
    assert abs(ends[0]) > 1e-4 and ends[0] == pytest.approx(ends[1], rel=1e-9)


def test_micropython_computes_the_same_motion():
    plan = cantilevers.draw(2).structure()
    program = """
from plant.world import World
def main(plan):
 world = World(__import__('json').loads(plan))
 world.enable(1)
 world.change(strike=0.01, tone=0.1, tone_hz=9)
 for k in range(50):
  world.write(0, 1000 + 40 * k)
  if k == 20: world.change(tip_mass=0.2)
  world.advance(0.003)
 return world.signal(0), world.tip()
"""
    here = {}
    exec(program.replace("from plant.world import World", ""), {"World": World}, here)
    with virtual_board(plan, speed=0) as port, link.connect(port) as board:
        there = board.call(program, json.dumps(plan.plan(1)))
    assert_allclose(there, here["main"](json.dumps(plan.plan(1))), rtol=1e-7)


@pytest.mark.parametrize("sensor", SENSORS)
def test_a_bench_is_scaled_as_it_says(sensor):
    specimen = dataclasses.replace(cantilevers.draw(8), sensor=sensor)
    plan = specimen.structure(events=[{"at": 0, "strike": True}])
    world, codes = World(plan.plan(1)), []
    for _ in range(specimen.samples(3)):
        world.advance(specimen.ts)
        codes.append((world.read(0) >> 4) - 2048 - specimen.offset_codes)
    assert np.abs(codes).max() == pytest.approx(0.4 * 2048, abs=10)

    q, v = world._motion.coordinates()[0]
    static = 100 * abs(plan.modes[0]["force_per_volt"][0]) / plan.modes[0]["stiffness"]
    swing = np.hypot(q, v / (2 * np.pi * specimen.frequency_hz))
    decayed = np.exp(-2 * np.pi * 3 * specimen.damping_ratios[0])
    assert swing / static == pytest.approx(specimen.strike_size * decayed, rel=0.02)


def test_the_matrices_give_a_strike_as_the_plant_does():
    plan = scenario(strike_s=2.4 * TS, event={"at": 0, "strike": -0.3})
    system, tip = linear(plan), driven(plan, [2048] * 9)[2]
    assert_allclose(system.struck(-0.3, 2.4 * TS, TS, 9) @ system.C[1], tip, atol=1e-10)
