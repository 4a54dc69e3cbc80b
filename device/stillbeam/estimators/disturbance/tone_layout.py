"""The fields that the tones take in an estimator's buffer."""

from ...core.layout import phasors, table

TONES, BINS = 4, 14

_TONE = (
    "slot", "angle", "free", "left", "volts",  # as in REPORTED
    "width", "rate",  # the tracker's gain, or 0 if it is free; the change of its angle a sample
    "bent",  # an angle that is still too small to add to `turn` in float32
    "notch_width",
    "proof", "anchor",  # the evidence for it, and the power against which it is held
    "sure",  # 1 once it is known to be a tone
    "worsened",  # 1 if it has grown under control
)  # fmt: skip

# The tone that was tended last, which is then the table's last. In radians a sample; its amplitude
# in the readings, without control and as it is; and in the inputs. All are 0 unless it is `sure`.
# An amplitude is the root of the sum of squares over the channels.
REPORTED = ("tone_slot", "tone_angle", "tone_free", "tone_left", "tone_volts")

_BINS = tuple((name, BINS) for name in ("newer", "older", "trace", "determinant", "weight", "cos"))
_SCOUT = phasors((), "phasor", "turn") + (
    "width", "energy", "missed",  # in this window: of its signal, and of its error
    "held", "heard", "windows",  # the energy that it has explained, of how much, and since when
    "misses", "in_reading",  # rounds in vain; 1 while it listens to the reading
)  # fmt: skip


def tone(sensors: int, inputs: int) -> tuple:
    """Every phasor holds its value for the next sample."""
    by_sensor = phasors(
        (sensors,),
        "phasor",  # in the innovation
        "lag",  # what the residual holds at its frequency
        "in_reading", "in_modal",  # with `in_input`, in what the structure is learnt from
    )  # fmt: skip
    return _TONE + phasors((), "turn") + by_sensor + phasors((inputs,), "in_input")


def for_control(sensors: int, inputs: int) -> tuple:
    """The last tone's `phasor` is a multiple of `direction`. For one unit of that, `needed` are the
    volts that cancel it, and `out_of_reach` is what they leave."""
    last = phasors((sensors,), "direction") + phasors((inputs,), "needed") + ("out_of_reach",)
    return table("tone", TONES, tone(sensors, inputs)) + last + (
        "residual_power",
        "aimed", "reached", "tended",  # 1 if this step has done that part of tending a tone
        "tending_pace",  # periods between two turns of one tone
    )  # fmt: skip


def own(sensors: int, inputs: int) -> tuple:
    return (
        ("bins", _BINS), ("scout", _SCOUT), "scouting", "offered",
        ("loudness", sensors), ("attended", sensors),  # 1 for the sensor that the search listens to
        ("notched", (("reading", sensors), ("modal", sensors), ("input", inputs))),
        ("residual", sensors),  # the innovation, less the tones
        ("limited", sensors), "residual_limit", "residual_energy", "energy_before",
        "tone_pace",  # the lowest mode's angle a sample, which is the unit of all widths
        "reaching", "tending",  # 1 if that part is next
        phasors((sensors,), "free")[0],  # the readings without control, for that unit
        "trackers",  # above 0 while any is in use
        "unproved",  # the power of those that are not sure, over the residual's
        "proof_needed",
        "leak",  # the power that may pass the notches
        "renewed",  # windows until the notched signals have settled, after a tone has come or gone
    )  # fmt: skip
