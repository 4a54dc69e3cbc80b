"""One frame from its shaking to its controller, and the loop's guard of its stroke."""

import functools
import shutil
from dataclasses import replace

import numpy as np
import pytest
from trials import buildings, forces, frames, specimens
from trials.measures import decibels
from trials.rehearsal import Rehearsal

from stillbeam_host import rig as rigs
from stillbeam_host.analysis.calibration import calibrate, procedure, rig_file
from stillbeam_host.board.measuring import excitation
from stillbeam_host.simulation.shaking import shaken

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="the trials need a C compiler")

SEED = 11  # two storeys, so it compiles quickly
FAMILIES = [buildings.building, buildings.unsensed]
SENSED, UNSENSED = FAMILIES
IDLE = {"controller": [{"type": "LQR", "damping": [0] * 3, "cancel": False}]}


@functools.cache
def measured(family):
    specimen, travels = family(SEED), []
    shaking = excitation.uncontrolled(specimen.rig, 200 * specimen.period)
    u, y, _ = shaken(specimen.structure(), shaking, 1, lambda w: travels.append(w.travel()))
    return specimen, u, y, 1000 * np.abs(travels).max() / buildings.STROKE_MM


@functools.cache
def calibrated(family):
    specimen, u, y, _ = measured(family)
    return calibrate(specimen.rig, u, y)


def unguarded(table):
    sensors = [
        {k: v for k, v in each.items() if k not in ("role", "limits")} for each in table["sensor"]
    ]
    actuators = [{k: v for k, v in e.items() if k != "proof_mass"} for e in table["actuator"]]
    return table | {"sensor": sensors, "actuator": actuators}


def regulated(family, turned=0):
    """With the regulator that knows no stops. Turned by 180 degrees, it pumps every mode."""
    table = calibrated(family).table
    keys = {k: v for k, v in table["controller"][0].items() if k != "output_limits"}
    leads = [each + turned for each in keys["lead_deg"]]
    return table | {"controller": [keys | {"type": "LQR", "lead_deg": leads}]}


def rehearsed(family, table):
    return Rehearsal(measured(family)[0], rigs.from_table(table))


def furthest(run):
    return 1000 * np.abs(run["tip"]).max() / buildings.STROKE_MM


def struck(frame, **options):
    return frame.run(50, forces.blows(frame.specimen, [20]), **options)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_shaking_keeps_the_stroke_and_finds_the_modes(family):
    specimen, *_, travel = measured(family)
    assert 0.2 < travel < 0.75
    found, true = calibrated(family).modes, specimen.modes()
    assert found[0]["frequency_hz"] == pytest.approx(true[0][0], rel=0.002)
    assert found[1]["frequency_hz"] == pytest.approx(min(true)[0], rel=0.03)
    assert not calibrated(family).warnings


def test_the_written_controller_settles_as_fast_as_the_bound(tmp_path):
    rig_file.save(calibrated(SENSED), tmp_path / "rig.toml")
    frame = Rehearsal(measured(SENSED)[0], rigs.load(tmp_path / "rig.toml"))
    (limits,) = frame.rig.parts[1].arguments["output_limits"]
    assert limits == {"sensor": 2, "limits": pytest.approx([-25.5, 25.5], abs=0.1)}  # from rest
    figures = frames.strike(frame)
    assert figures["travel"] < 0.92 and figures["settling, over the bound"] <= 1
    assert max(frames.harder(frame).values()) < 1


def test_an_untold_proof_mass_is_noticed_and_a_plain_structure_is_not_taken_for_one():
    specimen, u, y, _ = measured(UNSENSED)
    silent = rigs.from_table(unguarded(specimen.table))
    assert "like a proof mass on a suspension of 1.4" in procedure.fitted(silent, u, y).warnings[-1]

    panel = specimens.collocated(2)
    first, second, _ = panel.keys["mode"]
    damped = first | {"damping": 0.2 * (first["mass"] * first["stiffness"]) ** 0.5}
    panel = replace(panel, keys=panel.keys | {"mode": [damped, second]})
    assert "proof mass" not in str(procedure.fitted(panel.rig, *panel.record(100)).warnings)


def test_the_lead_of_a_well_damped_mass_is_not_taken_for_a_long_delay():
    specimen = buildings.building(SEED)
    close = {"proof_frequency_hz": 0.6 * specimen.frequency_hz, "proof_damping_ratio": 0.2}
    keys = specimen.keys | {"frame": specimen.keys["frame"] | close, "delay_s": 0}
    specimen = replace(specimen, keys=keys)
    assert procedure.fitted(specimen.rig, *specimen.record(150)).plant.delay < 4


def test_a_proof_mass_that_is_told_wrongly_is_named():
    specimen, u, y, _ = measured(UNSENSED)
    (actuator,) = specimen.table["actuator"]
    mass = actuator["proof_mass"] | {"frequency_hz": 1.1}
    rig = rigs.from_table(specimen.table | {"actuator": [actuator | {"proof_mass": mass}]})
    assert "the rig says 1.1: mend" in procedure.fitted(rig, u, y).warnings[-1]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("turned", [0, 180])
def test_the_guard_keeps_the_stroke_behind_a_controller_that_would_not(family, turned):
    table = regulated(family, turned)
    run = struck(rehearsed(family, table))
    assert furthest(run) < 1 and not run["fault"]
    assert furthest(struck(rehearsed(family, unguarded(table)))) > 1.3


@pytest.mark.parametrize("family", FAMILIES)
def test_before_a_calibration_the_prbs_keeps_the_stroke(family):
    table = measured(family)[0].table
    guarded, bare = (rehearsed(family, e).run(20, lambda t: 0) for e in (table, unguarded(table)))
    assert 0.1 < furthest(guarded) < 0.8 and furthest(bare) > 2


@pytest.mark.parametrize("reversed_at", [0, 8])
def test_the_guard_finds_that_the_actuator_is_reversed(reversed_at):
    frame, sign = rehearsed(SENSED, calibrated(SENSED).table), "io.stroke0.polarity.sign"
    run = struck(frame, changes=[(reversed_at, {"gain": -1})], watched=[sign])
    assert run[sign][-1] == -1 and furthest(run) < 1


def test_control_ends_when_the_stroke_sensor_stops_answering():
    frame, dead = rehearsed(SENSED, regulated(SENSED)), {"strength": 1}
    frame._plant(**dead)["C"][1] = 0
    force, known = forces.random_force(frame.specimen, 0, 100, 0.3), "io.stroke0.polarity.known"
    run = frame.run(100, force, changes=[(20, dead)], watched=[known])
    assert (
        run[known][frame.specimen.samples(20)]
        and not run[known][frame.specimen.samples(30) :].any()
    )
    assert furthest(run) < 1


def test_a_loop_that_demands_nothing_gets_no_brake_and_no_probe():
    frame = rehearsed(SENSED, regulated(SENSED) | IDLE)
    run = frame.run(10, lambda t: 2 * forces.blows(frame.specimen, [1])(t))
    assert furthest(run) > 1.2 and not run["u"].any()


def test_the_supervisor_takes_no_travel_for_vibration():
    def level(table):
        frame = rehearsed(SENSED, table | IDLE)
        swaying = lambda t: 500 * np.sin(2 * np.pi * t)[:, None] * [0, 1]  # noqa: E731
        frame._flaws = lambda seconds: swaying(seconds / frame.specimen.period)
        return frame.run(30, lambda t: 0, watched=["io.level"])["io.level"][-1]

    assert level(regulated(SENSED)) < 1e-6 < 1e-3 < level(unguarded(regulated(SENSED)))


@pytest.mark.parametrize(("ratio", "size", "most_db"), [(1, 0.15, -30), (0.8, 2, -0.5)])
def test_a_tone_is_cancelled_at_the_roof_as_far_as_the_stroke_allows(ratio, size, most_db):
    frame = rehearsed(SENSED, regulated(SENSED))
    force = forces.machine([(ratio, size * frame.specimen.random_force, 0)], start=10, ramp=5)
    run, free = (frame.run(150, force, control=on) for on in (True, False))
    late = frame.specimen.samples(120)
    assert decibels(run["reading"][late:], free["reading"][late:]) < most_db
    assert furthest({"tip": run["tip"][late:]}) < 0.7
