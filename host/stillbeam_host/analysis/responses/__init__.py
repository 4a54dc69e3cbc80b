"""Calibrates from a frequency response or a state-space model, in place of a record.

Either is turned into the response that the board would see, and that into a record for the one
modal fit. The margin is then held on the response itself.
"""
