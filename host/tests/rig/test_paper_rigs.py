"""Rigs of the beam papers' components, from the rig file to the check of their log."""

import pytest

from stillbeam_host import rig
from stillbeam_host.simulation import structure
from stillbeam_host.simulation.virtual.board import virtual_board

HYBRID = {"type": "HybridEKF", "frequency_hz": 8, "mass": 0.178, "units_per_metre": 1000}
FILTERS = [{"type": "FIR", "passband_hz": 30, "stopband_hz": 50}, {"type": "MeanRemover"}]
RIGS = {
    "first paper": {
        "estimator": [{"type": kind, "frequency_hz": 5} for kind in ("EulerDKF", "EulerEKF")],
        "controller": [{"type": "LQR", "horizon": 50}],
    },
    "second paper": {
        "filter": FILTERS,
        "estimator": [HYBRID],
        "controller": [{"type": "MPC", "Q": [1, 0], "R": 1e-4}],
    },
    "default estimator": {"controller": [{"type": "MPC", "limits": [-40, 100]}]},
}


@pytest.mark.parametrize("name", RIGS)
def test_it_deploys_records_and_passes_the_check(name, stillbeam, tmp_path):
    keys = RIGS[name] | {"startup": {"seconds": 1}}
    rig.save(rig.default_table() | keys, tmp_path / "rig.toml")
    table = {"version": 1, "rig": keys, "event": [{"at": 1.3, "strike": True}]}
    with virtual_board(structure.from_table(table), speed=0) as port:
        deployed = stillbeam("deploy", "rig.toml", "--port", port)
        assert deployed.status == 0, deployed
        recorded = stillbeam("record", "--seconds", 2.5, "--out", "run.log", "--port", port)
        assert recorded.status == 0 and not recorded.data["fault"], recorded
    checked = stillbeam("check", "run.log")
    assert checked.status == 0 and checked.data["verified"] >= 240, checked
