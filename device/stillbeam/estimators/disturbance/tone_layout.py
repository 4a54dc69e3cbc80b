"""The fields that the tones take in an estimator's buffer."""

from ...core.layout import phasors, table

TONES, BINS = 4, 14

# Every phasor holds its value for the next sample.
TONE = phasors(
    (),
    "phasor",  # in the innovation
    "turn",  # by which it turns each sample
    "lag",  # what the residual holds at its frequency
    "in_reading", "in_modal", "in_input",  # in the signals that the structure is learnt from
) + (
    "width", "rate",  # the tracker's gain, or 0 if it is free; the change of its angle a sample
    "bent",  # an angle that is still too small to add to `turn` in float32
    "notch_width",
    "proof", "anchor",  # the evidence for it, and the power against which it is held
    "sure",  # 1 once it is known to be a tone
    "worsened",  # 1 if it has grown under control
    "slot", "angle", "free", "left", "volts",  # as in REPORTED
)  # fmt: skip

# The tone that was tended last, which is then the table's last. In radians a sample; its amplitude
# in the reading, without control and as it is; and in the input. All are 0 unless it is `sure`.
REPORTED = ("tone_slot", "tone_angle", "tone_free", "tone_left", "tone_volts")

FOR_CONTROL = table("tone", TONES, TONE) + phasors((), "needed") + (  # volts to cancel the last
    "residual_power",
    "tending",  # 1 if this step has tended a tone
    "tending_pace",  # periods between two turns of one tone
)  # fmt: skip

_BIN = ("newer", "older", "trace", "determinant", "weight")
_SCOUT = phasors((), "phasor", "turn") + (
    "width", "energy", "missed",  # in this window: of its signal, and of its error
    "held", "heard", "windows",  # the energy that it has explained, of how much, and since when
    "misses", "in_reading",  # rounds in vain; 1 while it listens to the reading
)  # fmt: skip
OWN = table("bin", BINS, _BIN) + (
    ("strongest", ("power", "trace", "determinant")), ("scout", _SCOUT), "scouting", "offered",
    ("notched", ("reading", "modal", "input")),
    "residual",  # the innovation, less the tones
    "limited", "residual_limit", "residual_energy", "energy_before",
    "tone_pace",  # the lowest mode's angle a sample, which is the unit of all widths
    "trackers",  # above 0 while any is in use
    "unproved",  # the power of those that are not sure, over the residual's
    "proof_needed",
    "leak",  # the power that may pass the notches
    "renewed",  # windows until the notched signals have settled, after a tone has come or gone
)  # fmt: skip
