"""How random cantilevers are judged and counted, on runs and verdicts that are made by hand."""

import dataclasses
import math

import numpy as np
import pytest
from pytest import approx

from stillbeam_host.simulation import cantilevers
from stillbeam_host.simulation.cantilevers import measures, survey
from stillbeam_host.simulation.run import Run
from stillbeam_host.simulation.scenarios import benches
from workbench import wired

JUST = cantilevers.Verdict(
    settling=6, uncontrolled=60, bound=4, rest_volts=4.9, reduction_db=10, loaded_settling=(30, 8),
    driven_volts=20, fault=None, tripped_in=None,
)  # fmt: skip


def but(**changes):
    return dataclasses.replace(JUST, **changes)


@pytest.mark.parametrize(
    ("change", "failed"),
    [
        ({}, []),
        ({"settling": 6.1}, ["tenfold"]),
        ({"rest_volts": 5}, ["quiet"]),
        ({"reduction_db": 9.9}, ["forced"]),
        ({"loaded_settling": (1, 8.1)}, ["loaded"]),
        ({"driven_volts": 20.1}, ["undriven"]),
        ({"tripped_in": "strike"}, ["tenfold", "forced"]),
        ({"tripped_in": "force"}, ["forced"]),
        ({"tripped_in": "loaded"}, []),
    ],
)
def test_each_measure_has_its_mark(change, failed):
    assert [name for name, passed in but(**change).passed.items() if not passed] == failed


def test_the_survey_counts_a_refusal_as_failing_every_measure(stillbeam, monkeypatch):
    driven = but(driven_volts=50)
    verdicts = {
        5: (driven, but(settling=2)),
        6: (JUST, but(rest_volts=9, reduction_db=0, loaded_settling=(9, 9))),
        7: (JUST, but(settling=5, reduction_db=0, loaded_settling=(9, 9), driven_volts=50)),
        8: (JUST, None),
        9: (JUST, but(settling=4, loaded_settling=(9, 9))),
    }

    def tested(seed, engine):
        before, after = verdicts[seed]
        assert engine == "numpy"
        refusal = None if after else "no mode"
        return survey.Result(cantilevers.draw(seed), before, after, after and seed / 10, refusal)

    monkeypatch.setattr(survey, "tested", tested)
    monkeypatch.setattr(benches, "_chart", lambda *_: None)
    options = ("--seed", 5, "--count", 5, "--jobs", 1, "--engine", "numpy")
    data = stillbeam("simulate", "benches", *options).data
    shares = [data[f"{name}_share"] for name in ("tenfold", "quiet", "forced", "loaded")]
    assert shares == [0.8, 0.6, 0.4, 0.2]
    assert (data["median_over_bound"], data["left_driven"]) == (1.25, 2)
    assert data["warnings"] == ["seed 8: no mode"]
    first, *_, refused, _ = data["benches"]
    assert (first["seed"], first["margin"], first["calibrated"]["settling"]) == (5, 0.5, 2)
    assert first["uncalibrated"]["driven_volts"] == 50 and refused["calibrated"] is None


@pytest.mark.parametrize(("fault_s", "phase"), [(1, "strike"), (20, "force"), (32, "loaded")])
def test_each_measure_is_taken_from_its_own_part_of_the_run(monkeypatch, fault_s, phase):
    """A period is ten samples, and the start-up lasts 3 s."""
    specimen = dataclasses.replace(cantilevers.draw(3), frequency_hz=10, ts=0.01)
    strikes, force, calm, load = (600, 2370, 2970), 1200, 2200, 2350

    def simulate(plan, *_, **__):
        tip, u = np.zeros((2, round(plan.seconds / 0.01)))
        times = [round(each["at"] / 0.01) for each in plan.events]
        assert times == [strikes[0], force, calm, load, *strikes[1:]] and len(u) == 3570
        assert plan.events[3]["tip_mass"] == approx(0.712 / 4)
        for at, samples in zip(strikes, (25, 600, 70), strict=True):
            tip[at : at + samples], tip[at], u[at : at + 500] = 0.06, 1, 100
        tip[force : force + 250], tip[force + 250 : calm] = 9, -0.2
        u[:450], u[450:600], u[2900:2925] = 50, -3, 10
        return Run({"u": u, "tip": tip}, [], "overrun", fault_s, None)

    monkeypatch.setattr(measures, "simulate", simulate)
    monkeypatch.setattr(measures, "_free_tip", lambda _, n, **__: np.repeat([0, 2], [250, n - 250]))
    monkeypatch.setattr(measures, "uncontrolled", lambda _: 70)
    monkeypatch.setattr(measures, "bound", lambda _: 2)
    assert measures.judge(specimen, wired(startup={"seconds": 3}).rig) == cantilevers.Verdict(
        approx(2.5), 70, 2, 3, approx(20), (math.inf, approx(7)), approx(50**0.5), "overrun", phase
    )


@pytest.mark.parametrize("sensor", ["displacement", "velocity", "acceleration", "strain"])
def test_a_cantilevers_flaws_are_in_codes_and_its_crosstalk_a_share_of_its_mode(sensor):
    specimen = dataclasses.replace(cantilevers.draw(3), sensor=sensor, polarity=-1)
    plan, rate = specimen.structure(), 2 * np.pi * specimen.frequency_hz
    code, mode, effects = plan.rig.sensors[0].scale, plan.modes[0], plan.effects
    flaws = np.array([*plan.noise, *effects["hum"], effects["offset"]]) / code
    assert flaws == approx([specimen.noise_codes, specimen.hum_codes, specimen.offset_codes])
    (force,), order = mode["force_per_volt"], {"velocity": 1, "acceleration": 2}.get(sensor, 0)
    static = -force / mode["stiffness"] * mode[sensor][0] * rate**order
    assert force < 0 and effects["crosstalk"] == approx([specimen.crosstalk * static])
    assert specimen.random_force * mode["load"] == approx(-100 * force / 2)
    assert specimen.modes(loaded=True)[0][0] == approx(0.704 * specimen.frequency_hz, rel=3e-3)
