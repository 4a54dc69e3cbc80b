"""The trials of docs/results.md on a few cantilevers, and the active suspension."""

from pathlib import Path

import pytest
from trials import __main__ as command
from trials import survey, suspension, trials
from trials.rehearsal import Rehearsal

import stillbeam_host
from stillbeam_host.simulation import scenarios, structure
from stillbeam_host.simulation.cantilevers import draw, record
from stillbeam_host.simulation.run import simulate

SUSPENSION = Path(__file__).parents[4] / "shared" / "suspension"
CALIBRATED = Path(__file__).parents[1] / "data" / "rig-1-cantilever.toml"


@pytest.mark.parametrize("seed", [7001, 8031])  # the second's hum is next to half the sample rate
def test_a_bench_is_within_every_limit(seed, capsys):
    names = [name for name in trials.TRIALS if name not in ("loaded-pump", "three")]
    command.main([*names, "--seed", str(seed), "--count", "1", "--jobs", "1"])
    rows = capsys.readouterr().out.splitlines()[2:]
    assert {row.split()[1] for row in rows} == set(names)
    assert [row for row in rows if "| 1 of 1 |" not in row] == []


@pytest.mark.parametrize("seed", [7064, 7075, 8091, 8106])
def test_a_limit_cycle_cannot_take_the_place_of_a_force(seed):
    specimen = draw(seed)
    (volts,) = trials.default_rig(Rehearsal(specimen, specimen.rig)).values()
    assert volts < 20


# Under the load, a high mode of the first is unstable, and the second's cancelling adds 6 dB.
@pytest.mark.parametrize(("seed", "burst_db"), [(226, 20), (223, 7)])
def test_a_load_beside_a_machine_is_caught_and_learnt(seed, burst_db):
    specimen = draw(seed)
    rig, _ = survey.calibrated(specimen.rig, lambda: record(specimen), None, "")
    worst, late = trials.TRIALS["loaded-pump"](Rehearsal(specimen, rig)).values()
    assert worst < burst_db and late < -10


@pytest.mark.parametrize("seed", [1, 2])
def test_a_reversal_that_rings_high_modes_is_put_down_to_the_actuator(seed):
    events = [{"at": 1, "polarity": -1}, {"at": 2, "strike": True}, {"at": 6, "strike": True}]
    table = scenarios.cantilever.TABLE | {"rig": str(CALIBRATED), "seconds": 7.5, "event": events}
    run = simulate(structure.from_table(table), seed=seed, estimates=False)
    assert run.loop.estimator.actuator_gain == pytest.approx(-1, abs=0.25)
    assert run.loop.state == "on" and run.settling_s()[-1] < 1


@pytest.mark.skipif(not SUSPENSION.is_dir(), reason="the benchmark's data is not in the project")
def test_two_tones_and_a_sweep_on_the_active_suspension_meet_its_limits(tmp_path):
    plant = suspension.Suspension(SUSPENSION)
    rig = plant.calibrated(tmp_path)
    for control in (lambda _: stillbeam_host.open_rig(rig).step, plant.fxlms(0.015)):
        down, amplified, transient, residual = plant.steady(control, (55, 75))
        assert down > 40 and amplified < 7 and transient < 1.21 and residual < 1.2
    assert plant.sweeping(lambda _: stillbeam_host.open_rig(rig).step) > 12
