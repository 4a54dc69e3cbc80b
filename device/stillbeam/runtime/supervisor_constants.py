"""The supervisor's thresholds. docs/safety.md says what each means for a user.

`work` is the mean square of the busiest actuator's demand over its limit, and `level` that of the
readings over their range, both in one cycle of the vibration and without their slow means. The
counts of cycles were checked with `python -m trials` in tools/, on seeds 100 to 299.
"""

CENTRE_PACE = 0.25  # of those means, each period
SHORTEST_CYCLE, SWAY, LONGEST_CYCLE = 0.75, 4, 24  # periods
RAIL = 0.49  # of the range, from its middle: beyond it a reading is clipped
LOUD = (20 / 4096) ** 2  # a level that is no sensor's noise
AUDIBLE = LOUD / 16

IDLE, AT_REST, GENTLE = 0.005**2, 0.05**2, 0.1**2
HARD = 0.3
SATURATED = 0.48  # a sine within the limits stays below it, and an unstable linear loop ends above
SQUARE = 0.75  # the drive goes from limit to limit

# Overwork counts cycles of hard work without relief. The rig's `allowance` of them begin a test.
ALLOWANCE = 3
SLOW_OVERWORK = 1 / 8  # for a cycle of lesser work, or of work that a force may still explain
LEAST_MISMATCH = 0.25  # times the work, while a calibrated model explains all that it sees
WORSENED_OVERWORK, FORCED_OVERWORK = 0.5, 1 / 128
NEW_LOW, DEEP_FALL = 0.9, 0.25  # relief: of the lowest level since the highest, or of the highest
WORSE = 1.26  # 1 dB
UNCHANGED = 1.5  # within this factor a level is the one that a test has explained
STEADY = 1.15  # and within this one, it is that of the cycles before
BEYOND_REACH = 1 / 30  # a force that saturates the drive is not brought lower than this
FORGOTTEN = 0.7  # of a force's level outlasts a cycle at rest
CLIPPED_CYCLES = 48  # for so long control may work on a sensor that was clipped when it began

# A surge is growth in SPURTS glances in a row, to SURGE times the calm before it.
GLANCE, SHORTEST_GLANCE = 0.25, 8  # periods; samples
SPURTS, LEAST_GROWTH, MOST_GROWTH = 4, 1.1, 5.0  # a blow passes the last
SURGE, LEAST_SURGE = 30.0, 16 * LOUD
CALM_RISE, CALM_FALL = 0.3, 0.1

STRAYED, STRAYED_OVERWORK = 1.5, 0.31  # a change of the tones' power, and what a cycle of it adds
UNHELD, MOST_LEFT = 0.1, 0.06  # of the baseline, and of the tones: below either, they are held
PURE = 0.3  # of the tones' power: more residual than that is a blow or a random force

# A test compares blocks of cycles. A mode with a damping ratio of 0.002 falls by FADES in one.
BLOCK, LONGEST_BLOCK, FADES = 3, 24, 0.93
VOTES, VOTE_LOST = 3, 0.35  # a blow can make two blocks rise, but never three
GRADUAL = 2.0  # a force raises the level by less than this in a cycle
FADING, RESUMING = 0.5, 2.0  # the pace at which a routine test takes the drive away and back

PROBE, LOUDER = 0.3, 1.5  # its first share of the PRBS's amplitude; its step while it is not heard
SHORTEST_PROBE, LONGEST_PROBE = 3.5, 16  # periods
FULL_REACH, SHORT_REACH = 2.0, 0.18  # of the limit, for a model that no calibration stands behind
BLOW = 50  # times the level before, which one sample must pass by LOUD
LEAST_BLOW = (128 / 4096) ** 2  # or by this, if the model has failed or does not fit

BIAS_PACE = 1 / 25  # a period: a steady demand that holds no set-point is taken away
SLOW_BIAS_PACE = 1 / 100  # where the estimator follows drift itself, and the margin counts
MOST_FAILURES = 3
REVISION, RECOVERY = 0.5, 0.25  # of a failure: a test that ends in a new model; a damped vibration
