"""Spikes and drift of the sensor, through the real loop on the reference beam."""

import pytest

from stillbeam import FIR
from supervised import PERIOD, Supervised, calibrated


def filtered():
    return {"filter": [{"type": "MeanRemover"}]}


@pytest.mark.parametrize("rig", [dict, calibrated, filtered])
@pytest.mark.parametrize("millimetres", [0.6, -14])
def test_each_spike_is_skipped_and_counted(rig, millimetres):
    beam = Supervised(rig())
    beam.run(30)
    usual, before = beam.run(100), beam.loop.estimator.skipped
    beam.world.change(spike=millimetres, spike_every_s=4 * PERIOD)
    stretch = beam.run(100)
    assert beam.loop.estimator.skipped - before == 25
    assert stretch.states == ["on"] and stretch.volts < usual.volts + 0.5


@pytest.mark.parametrize("rig", [dict, calibrated])
def test_a_blow_costs_one_sample(rig):
    beam = Supervised(rig())
    beam.run(30)
    before, stretch = beam.loop.estimator.skipped, beam.struck(20)
    # The blow falls after sample 0, and sample 1 is skipped.
    assert beam.loop.estimator.skipped - before == 1 and abs(stretch.u[2]) > 15


def test_a_filter_makes_up_for_a_skipped_sample_of_a_blow():
    def outputs(first):
        fir = FIR(0.01, 30, 50)
        return [fir.step(y)[0] for y in (0, 0, first, *range(2, 20))]

    whole, skipping = outputs(1), outputs(float("nan"))
    # Holding the sample before would leave the sum short by a whole step.
    assert sum(skipping[3:]) == pytest.approx(sum(whole[3:]), abs=0.05)


@pytest.mark.parametrize("rig", [dict, calibrated])
@pytest.mark.parametrize(("drift", "jump"), [(0.05, 0), (0, 3)])
def test_an_offset_that_moves_leaves_no_lasting_dc(rig, drift, jump):
    beam = Supervised(rig(), offset_drift=drift)
    beam.world.offset += jump
    beam.run(250)
    stretch = beam.run(50)
    assert stretch.states == ["on"] and abs(stretch.u.mean()) < 0.5
