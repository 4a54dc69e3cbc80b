"""What the supervisor lets the controller do. Logs hold the numbers, so only ever append."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..core.ops import Fields, Scalar

STATES = ("on", "testing", "relearning", "on trial", "off")

ON = STATES.index("on")
TESTING = STATES.index("testing")
RELEARNING = STATES.index("relearning")
ON_TRIAL = STATES.index("on trial")
OFF = STATES.index("off")

# Why control is not on, as `loop.warning` says it.
CAUSES = (
    "",
    "the sensor is clipped and cannot show whether it helps",
    "it shook the structure by itself",
    "it made a forced vibration worse",
    "the actuator's delay or the modes differ from the calibration",
)
CLIPPED, SHOOK, AMPLIFIED, MISMATCHED = 1, 2, 3, 4


def is_in(s: "Fields", state: int) -> "Scalar":
    return abs(s.state - state) < 0.5
