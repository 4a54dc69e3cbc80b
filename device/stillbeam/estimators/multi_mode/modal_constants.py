"""The fixed numbers of `MultiModeEKF`.

Those of the modes' candidate were found by a search over simulated cantilevers. Those of the
actuator and of admission were chosen with `python -m trials` in tools/, on seeds 100 to 299.
"""

# The candidate's Kalman filter (candidate.py).
NOISE_MEMORY = 6.8  # its innovations' running variance forgets so many times a period
NOISE_ATTACK = 0.07  # and is at once at least this share of the latest one's square
CORRELATED = 0.034  # periods over which innovations count as one observation

# Evidence for the candidate, a window at a time (evidence.py).
NOISE_FLOOR = 1.7  # times the noise's energy is added to the candidate's, so rest proves nothing
OWN_SHARE = 0.95  # a mode is credited with this much of what its own change explains
MOST_EVIDENCE = 32.0  # from one window
# Under a probe no feedback biases evidence, and each moved mode dilutes that for the others.
PROBED_WEIGHT, PROBED_SHIFT = 13.0, 0.1  # so it counts more, once the lowest has moved that far
SURE = 0.43  # of its first variance: above it, a frequency has not been observed
STEADY_SHARE = 0.6  # of the innovations' energy in a lasting mean: then the offset has moved
STILL_BETTER = 1.5  # the least evidence in a window that adopts
# The odds for a mode are divided by DISCOUNT in each window, and ODDS adopt it. A window holds few
# cycles of the lowest mode, so chance favours it more often, and it needs higher odds.
DISCOUNT, LOWEST_DISCOUNT = 3.0, 2.1
ODDS, LOWEST_ODDS = 5.0, 23.0
CREDIT = 23.0  # odds may rise this many times further, so that an adopted change is refined
LEAST_GAIN = 0.15  # a lowest mode that the actuator hardly moves is a steady force, misread
GAIN_VARIANCES = 4.0  # control of a mode is halved when its gain's square is this many variances
WEAK_GAIN = 0.02  # or is this share of the calibrated one's square

# A change of all the frequencies (together.py).
COMMON_DEVIATION = 0.15  # its first deviation
COMMON_PACE = 0.1  # of the way back to that variance, in a period
AGREEING = 0.5  # of it is the most that a mode may differ by, and be carried along

# Forgetting (adoption.py).
WIDENED = 0.18  # an observed parameter's deviation grows by so much with each window
REOPENED = 0.011  # of the first variance returns with each window
PULL = 0.48  # back to the adopted value, for a parameter that has not been observed
WORSE, NOT_LEARNING = 1.2, 0.68  # energies over the reference's: past both, it starts again

# The observer that the controller works from (modal_observer.py).
HUM_SIGMAS = 2.0  # innovations are cut to this before they reach the hum and the offset
OFFSET_STEP = 0.3  # of a lasting mean innovation moves to the offset with each window
DRIFT_STEP = 0.05  # of that step moves to the offset's drift in a window
DIVERGED = 30.0  # times the energy of the reading

# A change of the actuator (actuator.py).
ACTUATOR_DISCOUNT, REVERSAL_DISCOUNT, ACTUATOR_ODDS = 5.0, 2.0, 5.0  # as for a mode
ACTUATOR_KEPT, PROBE_KEPT = 0.7, 0.95  # of its fit outlasts a window
GAIN_PRIOR = 0.02  # the information that it starts with
RIVAL = 3.0  # it is the simpler explanation, so the modes' must be this much better to beat it
MOVED = 0.05  # of a frequency's first variance: beyond it, that is the other way round
LEAST_CHANGE = 0.25  # hysteresis makes smaller ones
MOST_GAIN = 8.0  # times the calibrated gain
MOST_CROSSTALK = 0.8  # of the lowest mode's static response
# Under a probe. The information is the answer's energy over what is missed, summed over windows.
INFORMED, SIGNIFICANT = 6.0, 2.0  # the least information, and that times the change's square
FITS = 0.4  # a smaller change is the answer that the model predicts
UNEXPLAINED = 0.1  # of the innovation may be left, beyond what there was before
LEAST_PROBED_GAIN = 0.6  # a late answer looks like a weak one, and a weak actuator does no harm

# When a proved change is adopted (admission.py). All but the counts are ratios of energies.
CONTRADICTED = 1.5  # times the reference's, missed in one window, withdraws it
BY_CHANCE = 3.0  # a candidate may do so much better than the reference under a random force
RINGING = 8.0  # but only a ring-down lets it do this much
LAPSES = 24  # windows after its last proof, a change is no longer pending
FADED, STOPPED = 2.5, 20.0  # the innovation's fall, in a ring-down and otherwise
FADED_WINDOWS = 7  # longer than the lull between two tones a quarter of the lowest mode apart
FADED_IN_PAUSE = 1.4
SUDDEN, BEYOND_INPUT = 100.0, 5.0  # a blow, over three windows before and over the static response
CLAMPED = 0.3  # of the inputs' energy
FALL, FALLS = 0.9, 2  # so many falls in a row follow it
UNSTEADY = 2.5
AFTERMATH, CHANGING = 6, 50  # windows for which a blow counts, and an adopted change
LULL, FAINT = 30.0, 100.0  # times the noise
LINE = 5.0  # a line that is not yet a tone counts as a mismatch at this power, over the residual's
