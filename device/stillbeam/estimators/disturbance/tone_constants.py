"""The fixed numbers of the tones, chosen with `python -m trials` in tools/ on seeds 100 to 299.

A width is a tracker's bandwidth, in units of the lowest mode's frequency.
"""

# Following (tone_tracking.py).
PULL_IN = 0.1  # of the error's power counts as the phasor's, which bounds a step of the frequency
RATE_GAIN, RATE_LEAK = 1 / 16, 1 / 40  # times the width
RESIDUAL_SIGMAS = 3.0  # a blow is cut to this, so that it hardly moves the tones
LIMIT_GROWTH = 1.6  # of that limit, in a window
STEP_SHARE = 0.25  # of the tones' size always passes the limit
LAG_PACE = 0.12  # half the width of the band in which a residual counts as a tone's own lag
LEAK, SEEP = 6.0, 0.02  # so much of the lag's power and of the tones' may pass the notches
RUNG = 0.05  # and so much of a blow's
REMEMBERED = 100  # windows for which a machine is taken to run, although its tones are lost
LEAK_KEPT = 0.6  # of that outlasts a window

# Tending (tone_tending.py).
SLOWEST = 0.1  # times the lowest mode's frequency: a slower line is left to the offset
FASTEST = 3.0  # radians a sample: nearer half the sample rate, a line's size cannot be told
NARROWEST, WIDEST, NOTCH_WIDTH = 0.1, 0.4, 0.3
SPILL, THINNEST = 1.5, 0.03  # the most loop gain that cancelling may add at the lowest mode
LAG_SHARE = 0.2  # of the residual: beyond it a tracker widens
WIDENING = 1.3  # in a period, for a residual that is all lag
SETTLING = 0.27  # otherwise its width's reciprocal grows so much in a period
TWIN = 1 / 3  # of its width: so near a stronger tracker, it has the same tone
# A tracker's ratio is its power over the residual's. Its proof is that beyond chance, by periods.
CHANCE, CHANCE_BY_WIDTH, MOST_RATIO = 0.15, 1.0, 10.0
WEIGHT = 0.3  # of that counts as proof, and all of a shortfall against it
KNOWN = 0.3  # of the residual always counts, however much is put down to noise and hum
CLEAR = 3.0  # a ratio at which its power is known well
PROOF = 7.0  # makes it a tone
CREDIT, SLACK = 3.0, 0.6  # the most that it then keeps; it is let go at minus the second
FALLING, RISING = 0.93, 1.8  # a power beyond these, times the first, begins the proof again
RISING_IN_DOUBT = 1.3  # while a changed mode would explain it too
RIPPLE = 0.25  # widens that range, times the ratio's distance below CLEAR
FADED = 0.5  # of its power: a tone that falls so far by itself is a ring-down
WORSENED = 4.0  # times its first power

# Finding (tone_search.py).
FIRST_WIDTH = 0.5  # of the scout, as a share of its own frequency
NARROWING = 1 / 10  # the width's reciprocal grows so much in a sample
SCOUT_WIDTH, SCOUT_WINDOWS = 0.3, 2  # from this width on, its share is measured for so long
MOST_WINDOWS, SHARE_KEPT = 6, 0.6  # and at most; with this much kept from window to window
MISSES, IN_READING = 3, 2  # after so many rounds in vain, so many listen to the reading
LEAST_SHARE = 0.15  # of the residual earns it a tracker
OVER_HUM = 9.0  # times the power of a hum is the least for a tone at its frequency
