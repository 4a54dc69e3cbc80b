"""How the options of `simulate` reach what it runs."""

from pathlib import Path
from types import SimpleNamespace

import pytest

from stillbeam_host import rig as rigs
from stillbeam_host.board.measuring import procedure
from stillbeam_host.simulation import structure
from stillbeam_host.simulation.scenarios import base, calibrated, papers
from stillbeam_host.support.report import Report
from workbench import rig_file, wired


def chosen(plan, **choices):
    return base.chosen(plan, base.Choices(Path(), **choices)).rig.parts


def test_a_part_that_the_rig_lists_is_moved_to_the_front():
    plan = wired(controller=[{"type": "LQR", "name": "soft"}, {"type": "MPC", "name": "hard"}])
    for wanted in ("Hard", "mpc"):
        assert [part.name for part in chosen(plan, controller=wanted)[1:]] == ["hard", "soft"]


def test_another_kind_takes_the_first_ones_place_with_the_keys_that_suit_it():
    listed = [{"type": "DKF", "name": "mine", "frequency_hz": 6, "drift": 1e-3}]
    listed += [{"type": "EKF", "name": "spare", "frequency_hz": 9}]
    table = {"version": 1, "rig": {"estimator": listed}, "mode": {"mass": 3, "displacement": 40}}
    first, second, _ = chosen(structure.from_table(table), estimator="HybridEKF")
    assert first.table() == {
        "type": "HybridEKF", "name": "mine", "frequency_hz": 6, "mass": 3, "units_per_metre": 40
    }  # fmt: skip
    assert second.name == "spare"


def test_both_runs_get_the_rig_and_the_seed(stillbeam, monkeypatch):
    calls = []
    for name in ("simulate", "without_control"):
        monkeypatch.setattr(base, name, lambda plan, *rest: calls.append((plan.rig.ts, *rest)))
    monkeypatch.setattr(base, "_reported", lambda *given: Report({"figure": given[2]}, ""))
    options = ("--rig", rig_file(Path(), ts=0.004), "--engine", "numpy", "--seed", 7)
    assert stillbeam("simulate", "Stuck-Sensor", *options).data["figure"] == "Stuck-Sensor.png"
    assert calls == [(0.004, "numpy", 7), (0.004, 7)]
    assert stillbeam("simulate", "reference", "--figure", "a.svg").data["figure"] == "a.svg"
    assert calls[2] == (0.01, "scalar", 1)


def test_a_scenario_is_calibrated_unless_the_user_chose_its_rig_or_estimator(monkeypatch):
    plan, better, seeds = wired(), wired(ts=0.004).rig, []

    def from_shaking(_, measure):
        measure("shaking")
        found = SimpleNamespace(modes=["mode"], margin=0.6)
        return SimpleNamespace(rig=better, calibration=found, warnings=["of the fit"])

    monkeypatch.setattr(procedure, "from_shaking", from_shaking)
    monkeypatch.setattr(calibrated, "shaken", lambda *_, seed: seeds.append(seed))
    monkeypatch.setattr(
        calibrated, "closed_loop", lambda s, _: Report({"ts": s.rig.ts, "warnings": ["run"]}, "")
    )
    report = calibrated.calibrated_loop(plan, base.Choices(Path(), controller="mpc", seed=7))
    assert report.data == {
        "ts": 0.004, "calibrated_modes": ["mode"], "margin": 0.6, "warnings": ["of the fit", "run"]
    }  # fmt: skip
    for own in {"estimator": "ekf"}, {"rig": better}:
        assert "margin" not in calibrated.calibrated_loop(plan, base.Choices(Path(), **own)).data
    assert seeds == [7]


@pytest.mark.parametrize(
    ("words", "wanted"),
    [
        ("impacts-bare", ((0, 0), "MPC", "HybridEKF", "scalar", 1)),
        ("impacts-loaded --controller none", ((0.021, 0.021), None, "HybridEKF", "scalar", 1)),
        (
            "impacts-heavy --estimator ekf --engine thumb --seed 7",
            ((0, 0.4), "MPC", "EKF", "thumb", 7),
        ),
    ],
)
def test_a_papers_program_gets_its_settings_and_the_options(stillbeam, monkeypatch, words, wanted):
    def run(seed, engine, loads_kg, estimator="HybridEKF", controller="MPC"):
        assert (loads_kg, controller, estimator, engine, seed) == wanted
        return {"fault": "overrun"}, None

    monkeypatch.setattr(papers.example("impacts"), "run", run)
    monkeypatch.setattr(papers, "save", lambda _, path: path)
    data = stillbeam("simulate", *words.split()).data
    assert data["warnings"] == ["the loop tripped: overrun"]


def test_an_option_that_a_scenario_cannot_use_is_refused(refusal):
    rigs.save(rigs.default_table(), Path("rig.toml"))
    assert "name a scenario" in refusal("simulate")
    assert "--jobs" in refusal("simulate", "reference", "--jobs", 2)
    for name in ("benches", "robot-arm"):
        assert "leave out --rig" in refusal("simulate", name, "--rig", "rig.toml")
    for option in ("--estimator", "--controller"):
        assert "its own rig" in refusal("simulate", "benches", option, "none")
