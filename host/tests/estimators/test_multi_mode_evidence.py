"""How much evidence changes the model. The numbers are stated here, and not imported."""

import pytest

from modal_rig import MODES, NOISE, TS
from stillbeam import MultiModeEKF
from stillbeam.estimators.multi_mode import admission, evidence


def fields(**options):
    return MultiModeEKF(TS, list(MODES), noise_floor=NOISE, engine="numpy", **options).handle


def windows_to_prove(mode, better, energy=100.0, gain=1.0, probed=0, shift=0):
    """The candidate misses so many times less than the adopted model, window after window."""
    s = fields()
    own = getattr(s, f"mode{mode}")
    own.P, s.mode0.parameters[1] = 0 * own.P, gain
    s.probed, s.mode0.parameters[0] = probed, (1 + shift) * s.mode0.adopted[0]
    for count in range(1, 41):
        s.energy.reference, s.energy.frozen, own.explained = energy, energy / better, 2 * energy
        evidence.prove(s)
        if own.pending > 0.5:
            return count
    return None


@pytest.mark.parametrize(
    ("mode", "better", "windows"),
    [(0, 2, None), (0, 3, 9), (0, 6, 4), (0, 1000, 2), (1, 3, None), (1, 6, 3), (1, 1000, 1)],
)
def test_a_change_is_proved_by_a_likelihood_ratio_over_several_windows(mode, better, windows):
    assert windows_to_prove(mode, better) == windows


def test_a_probes_answer_weighs_more_once_the_lowest_mode_has_moved():
    assert windows_to_prove(0, 1.3, probed=0.3, shift=-0.11) == 4
    assert windows_to_prove(0, 1.3, probed=0.3, shift=0.09) is None
    assert windows_to_prove(0, 1.3, shift=0.11) is None
    assert windows_to_prove(0, 1.05, probed=0.3, shift=0.11) is None


def test_noise_proves_nothing_and_neither_does_a_mode_that_the_actuator_hardly_moves():
    assert windows_to_prove(0, 1000, energy=3 * NOISE**2 * fields().window) is None
    assert windows_to_prove(0, 1000, gain=0.14) is None
    assert windows_to_prove(0, 1000, gain=0.2) == 2


def windows_to_admit(energies, better):
    s = fields()
    s.actuator.missed, s.waiting = 1e9, 1
    for count, energy in enumerate(energies, 1):
        s.energy.reference, s.energy.frozen, s.energy.lowest = energy, energy / better, 1
        if admission.admitted(s, 1e-9) > 0.5:
            return count
    return None


@pytest.mark.parametrize(
    ("fall", "better", "windows"),
    [(1, 100, None), (2, 100, None), (3, 100, 8), (3, 5, None), (15, 5, None), (25, 5, 8)],
)
def test_a_proved_change_waits_until_the_vibration_has_faded_as_no_tone_does(fall, better, windows):
    assert windows_to_admit([1] + [1 / fall] * 30, better) == windows


@pytest.mark.parametrize("follow", [False, True])
def test_without_follow_nothing_is_taken(follow):
    s = fields(follow=follow)
    s.waiting, s.admission.faded, s.admission.most = 1, 7, 1e6
    s.energy.reference = s.energy.frozen = s.actuator.missed = 1
    evidence.judge(s)
    assert (s.taken, s.revisions) == (follow, follow)
