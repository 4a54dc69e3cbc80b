"""Modes from a recording: which rows go to which fit, what its result means, and the DKF's trace.

The fits are those of `modal` and `ambient`. Inside this package a frequency is an `angle`, in
radians a sample, and signals are scaled to one and have a column for each channel.
"""

MOST_MODES = 24
SENSORS = ("displacement", "velocity", "acceleration")  # by the derivative that each reads
