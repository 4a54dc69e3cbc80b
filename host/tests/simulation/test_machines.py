"""Machines, changes of the actuator and spikes: in the plant, and on the virtual board."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import cumulative_trapezoid, solve_ivp

from stillbeam_host import open_log
from stillbeam_host.board import link
from stillbeam_host.simulation import structure
from stillbeam_host.simulation.linear import linear
from stillbeam_host.simulation.plant.world import World
from stillbeam_host.simulation.virtual.board import virtual_board

TS = 0.004
PUMP = {"name": "pump", "frequency_hz": 7, "force": [0.2, 0.1]}
FAN = {"name": "fan", "frequency_hz": 31, "force": 0.05, "drift": 0.1, "drift_period_s": 0.3}
EVENTS = [
    {"at": 0.04, "machine": "pump", "frequency_hz": 30, "ramp_s": 0.1503},
    {"at": 0.08, "machine": "pump", "force": [0, 0.3, 0.1], "ramp_s": 0.2},
    {"at": 0.16, "machine": "fan", "frequency_hz": 50},
    {"at": 0.2, "machine": "pump", "force": 0.1, "ramp_s": 0.05},  # before the last ramp ends
    {"at": 0.32, "machine": "fan", "force": 0},
]


def scenario(**keys):
    return structure.from_table({"version": 1, "noise": 0, "rig": {"ts": TS}} | keys)


def watched(plan, samples, look=lambda world: world.signal(0), codes=None):
    world, rows = World(plan.plan(1)), []
    world.enable(1)
    for sample in range(samples):
        rows.append(look(world))
        if codes is not None:
            world.write(0, codes[sample])
        world.advance(TS)
    return np.array(rows)


def force_of_the_events():
    t = np.linspace(0, 0.4, 400_001)
    pump = np.interp(t, [0.04, 0.1903], [7, 30])
    fan = np.where(t < 0.16, 31, 50) * (1 + 0.1 * np.sin(2 * np.pi * t / 0.3))
    pump, fan = (2 * np.pi * cumulative_trapezoid(hz, t, initial=0) for hz in (pump, fan))
    harmonics = [[0.2, 0.08, 0.1], [0.1, 0.22, 0], [0, 0.06, 0]]
    force = 0.05 * np.sin(fan) * (t < 0.3200005)
    for k, amplitudes in enumerate(harmonics, 1):
        force += np.interp(t, [0.08, 0.2, 0.25], amplitudes) * np.sin(k * pump)
    return lambda at: np.interp(at, t, force)


@pytest.mark.parametrize("lags", [{}, {"antialias_hz": 70, "amplifier_hz": 90}])
def test_steps_sweeps_and_drift_follow_the_differential_equation(lags):
    beam = {"sensor": "acceleration", "sensor_at": 0.8, "load_at": 0.7, "modes": 3}
    plan = scenario(cantilever=beam, machine=[PUMP, FAN], event=EVENTS, **lags)
    ours = watched(plan, 100, lambda world: (world.signal(0), world.tip())).T
    (A, B, C, D, _), force, times = linear(plan), force_of_the_events(), TS * np.arange(100)

    def rate(t, x):
        return A @ x + B[:, 1] * force(t)

    solved = solve_ivp(rate, times[[0, -1]], 0 * A[0], "DOP853", times, rtol=1e-7, atol=1e-11)
    for each, wanted in zip(ours, C @ solved.y + np.outer(D[:, 1], force(times)), strict=True):
        assert_allclose(each, wanted, atol=3e-4 * abs(wanted).max())


def test_the_motion_does_not_depend_on_the_steps_that_reach_it():
    sweep = {"at": 0, "frequency_hz": 12, "force": 0.5, "ramp_s": 1.7}
    plan, ends = scenario(machine=PUMP | {"drift": 0.05}, event=sweep), []
    for steps in (1, 500):
        world = World(plan.plan(1))
        for _ in range(steps):
            world.advance(2 / steps)
        ends.append(world.truth(0))
    assert abs(ends[0]) > 1 and ends[0] == pytest.approx(ends[1], rel=3e-4)


def test_a_rising_force_on_an_undamped_resonance():
    rate, mode = 2 * np.pi * 8, {"mass": 1, "damping": 0, "displacement": 1}
    machine, start = {"frequency_hz": 8, "force": 0}, {"at": 0, "force": 2, "ramp_s": 2}
    plan = scenario(mode=mode | {"stiffness": rate**2}, machine=machine, event=start)
    t = TS * np.arange(400)
    wanted = t * (np.sin(rate * t) - rate * t * np.cos(rate * t)) / (4 * rate**2)
    assert_allclose(watched(plan, 400), wanted, atol=1e-6 * wanted.max())


def test_a_tone_keeps_its_phase_at_a_new_frequency_and_restarts_at_a_new_amplitude():
    free_mass = {"mass": 1, "stiffness": 1e-9, "damping": 0, "acceleration": 1}
    events = [{"at": 0.1, "tone_hz": 20}, {"at": 0.2, "tone": 2}, {"at": 0.3, "tone": 0}]
    plan, t = scenario(mode=free_mass, tone=1, tone_hz=7, event=events), TS * np.arange(100)
    cycles = np.select([t < 0.101, t < 0.201], [7 * t, 0.7 + 20 * (t - 0.1)], 20 * (t - 0.2))
    wanted = np.select([t < 0.201, t < 0.301], [1, 2]) * np.sin(2 * np.pi * cycles)
    assert_allclose(watched(plan, 100), wanted, atol=1e-7)


def test_a_new_gain_and_delay_act_like_those_of_another_actuator():
    codes = [2048] * 10 + np.random.default_rng(1).integers(400, 3700, 50).tolist()
    event = {"at": 5 * TS, "actuator_gain": 4, "polarity": -1, "delay_s": 2.3 * TS}
    changed = watched(scenario(event=event, delay_s=TS), 60, codes=codes)
    other = watched(scenario(mode={"force_per_volt": -4e-3}, delay_s=2.3 * TS), 60, codes=codes)
    assert abs(other).max() > 0.1
    assert_allclose(changed, other, atol=1e-12)


def test_commands_keep_their_order_when_the_delay_shortens():
    keys = {"mode": {"displacement": 0}, "crosstalk": 1, "delay_s": 3.5 * TS}
    plan = scenario(**keys, event={"at": 5 * TS, "delay_s": 0})
    volts = watched(plan, 12, codes=2048 + 100 * np.arange(1, 13))
    steps = volts / (100 * plan.rig.actuators[0].scale)
    assert_allclose(steps, [0, 0, 0, 0, 1, 2, 3, 4, 8, 9, 10, 11], atol=1e-9)


def test_a_spike_spoils_one_reading_and_repeats_until_the_next():
    sensors = [{"pin": pin, "scale": 10} for pin in ("PA1", "PB1")]
    events = [
        {"at": 2 * TS, "spike": 3},
        {"at": 5 * TS, "spike": [0, -1.5], "spike_every_s": 2.5 * TS},
        {"at": 14 * TS, "spike": 0},
    ]
    plan = scenario(rig={"ts": TS, "sensor": sensors}, event=events)
    codes = watched(plan, 20, lambda world: [(world.read(i) >> 4) - 2048 for i in (0, 1)])
    wanted = np.zeros((20, 2))
    wanted[3], wanted[[6, 8, 11, 13], 1] = 3, -1.5
    assert_allclose(codes * plan.rig.sensors[0].scale, wanted, atol=0.004)


def test_a_change_of_an_unknown_machine_is_refused_at_once():
    with pytest.raises(ValueError, match=r"fan.*pump"):
        World(scenario(machine=[PUMP, FAN]).plan(1)).change(force=1)


def test_micropython_computes_the_same_readings():
    events = [*EVENTS, {"at": 0.1, "actuator_gain": 2, "delay_s": 0.005}]
    events.append({"at": 0.1, "spike": 2, "spike_every_s": 0.05})
    plan = scenario(cantilever={"modes": 3}, machine=[PUMP, FAN], event=events)
    program = """
def main(plan):
 world, codes = World(__import__('json').loads(plan)), []
 world.enable(1)
 for k in range(100):
  world.write(0, 1000 + 20 * k)
  if k == 90: world.change(machine='fan', force=(0.1, 0.2), ramp_s=0.01)
  world.advance(0.004)
  codes.append(world.read(0))
 return codes + [world.tip()]
"""
    here = {"World": World}
    exec(program, here)
    with virtual_board(plan, speed=0) as port, link.connect(port) as board:
        there = board.call(f"from plant.world import World{program}", json.dumps(plan.plan(1)))
    assert_allclose(there, here["main"](json.dumps(plan.plan(1))), rtol=1e-7)


def test_a_recording_on_the_virtual_board_shows_the_sweep_and_the_spikes(stillbeam):
    events = [
        {"at": 0.5, "frequency_hz": 20, "ramp_s": 1},
        {"at": 2, "spike": 9, "spike_every_s": 0.5},
    ]
    machine, mode = {"frequency_hz": 12, "force": 2}, {"damping": 5, "force_per_volt": 0}
    plan = structure.from_table({"version": 1, "mode": mode, "machine": machine, "event": events})
    with virtual_board(plan, speed=0) as port:
        assert stillbeam("deploy", "--port", port).status == 0
        assert stillbeam("record", "--port", port, "--seconds", 4, "--out", "x.log").status == 0
    y = open_log("x.log")["y"][-100:]
    assert np.argmax(abs(np.fft.rfft(y))) == 20 and np.count_nonzero(y > 5) == 2
