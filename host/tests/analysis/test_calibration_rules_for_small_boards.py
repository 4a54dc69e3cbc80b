"""Which smaller design a board gets, and which delays it must stand."""

from types import SimpleNamespace

import numpy as np
import pytest

from handmade import TS, one_mode
from stillbeam_host.analysis.calibration import within_board
from stillbeam_host.analysis.calibration.design import Design
from stillbeam_host.errors import UserError


def design(decibels, modes=0, margin=0.6, damps=True):
    tables = {"modes": [0] * modes}, {"damping": [0] * modes}
    return Design(*tables, damps, None, None, margin, None, None, decibels, None, ["its own"])


def problem(own=(), **methods):
    plant = one_mode(tables=[{}] * 4, own=own)
    return SimpleNamespace(plant=plant, rig_with=lambda designs: designs, **methods)


def cut_down(monkeypatch, fewer, fixed, kinds=("ppf", "lqr", "velocity")):
    monkeypatch.setattr(within_board, "obstacle", lambda _: "the heap is short")
    monkeypatch.setattr(within_board, "_fewer_modes", lambda *_: fewer)
    monkeypatch.setattr(within_board, "_fixed", lambda *_: (fixed, 3))
    return within_board._cut_down(problem(), dict.fromkeys(kinds, design(12, 4)))


@pytest.mark.parametrize(
    ("fewer", "fixed", "name", "words"),
    [
        (8, 8.9, "lqr", "keeps 2 of the 4 modes. It does not follow changes, and should give 8.0"),
        (8, None, "lqr", "keeps 2 of the 4 modes"),
        (8, 9.1, "lqg", "a fixed model of 3 of the 4 modes. It neither follows changes nor"),
        (None, 3, "lqg", "should give 3.0 dB where the whole design gives 12.0"),
    ],
)
def test_fewer_modes_are_chosen_if_within_a_decibel_of_a_fixed_model(
    fewer, fixed, name, words, monkeypatch
):
    designs = cut_down(monkeypatch, fewer and design(fewer, 2), fixed and design(fixed))
    cost, own = designs[name].warnings
    assert list(designs) == ["ppf", name, "velocity"] and own == "its own"
    assert words in cost and cost.endswith("For that one, the heap is short")
    assert designs[name].reduction_db == (fewer if name == "lqr" else fixed)


def test_a_classic_design_that_does_not_fit_is_refused(monkeypatch):
    with pytest.raises(UserError, match=r"^the heap is short$"):
        cut_down(monkeypatch, design(8, 2), None, ["ppf"])


@pytest.mark.parametrize(
    ("room", "own", "unstable", "kept"),
    [(3, (), 0, 3), (2, (), 0, 2), (1, (), 0, 1), (3, (), 3, 2), (3, (2,), 0, 3), (2, (2,), 0, 0)],
)
def test_as_many_modes_stay_as_fit_and_damp_and_a_proof_mass_s_always(room, own, unstable, kept):
    def count(chosen):
        return len(chosen.estimator["modes"])

    def appraised(designs):
        return design(7, damps=count(designs["lqr"]) != unstable)

    small = problem(own, regulator=lambda modes: design(9, modes), appraised=appraised)
    chosen = within_board._fewer_modes(small, design(12, 4), lambda each: count(each) <= room)
    assert (count(chosen), chosen.reduction_db) == (kept, 7) if kept else chosen is None


def test_a_fixed_model_is_the_largest_that_fits_holds_the_margin_and_damps(monkeypatch):
    found = {6: (9, 0.6), 5: (9, 0.49), 4: (-1, 0.6), 3: (5, 0.5), 2: (6, 0.7)}

    def linear(table):
        decibels, margin = found[table["order"]]
        return design(decibels, margin=margin)._replace(controller=table)

    orders = [{"order": order} for order in found]
    monkeypatch.setattr(within_board.fixed_model, "realisations", lambda *_: orders)
    small = problem(limits=None, law=id, linear=linear, linear_table=lambda _, keys: keys)
    chosen, modes = within_board._fixed(small, design(12, 4), lambda e: e.controller["order"] < 6)
    assert (chosen.controller, modes) == ({"order": 3}, 4)


@pytest.mark.parametrize(
    ("engine", "on_drive", "new", "old", "delays"),
    [
        ("thumb", False, 0.5, 0.7, []),
        ("scalar", False, 0.5, 0.7, [0.5]),
        ("scalar", False, 0.02, 0.7, []),
        ("scalar", True, 0.5, 0.7, [0.5, -0.2]),
        ("scalar", True, 0.5, 0.3, [0.5]),
        ("scalar", True, 0.2, 0.9, [0.2, -0.2]),
    ],
)
def test_an_interpreted_tick_delays_the_drive_by_its_own_length(
    engine, on_drive, new, old, delays, monkeypatch
):
    rig = SimpleNamespace(engine=engine, ts=TS, firmware=SimpleNamespace(on_drive=on_drive))
    monkeypatch.setattr(within_board, "tick_s", lambda each: TS * (old if each is rig else new))
    assert within_board._delays(problem(rig=rig), {}) == pytest.approx(delays)


def test_a_design_for_a_late_drive_is_shown_only_at_the_measured_points(monkeypatch):
    points, asked = np.arange(4), []
    late = problem(designed=lambda _: design(7)._replace(loop=points, controlled=-points))
    first = problem(
        designed=lambda _: design(9), also_delayed=lambda each: asked.append(each) or (late, [0, 2])
    )
    monkeypatch.setattr(within_board, "obstacle", lambda _: None)
    monkeypatch.setattr(within_board, "_delays", lambda *_: [0.4])
    chosen = within_board.for_board(first, ["lqr"])["lqr"]
    assert (chosen.loop.tolist(), chosen.controlled.tolist()) == ([0, 2], [0, -2])
    assert chosen.reduction_db == 7 and asked == [[0.4]]
