"""Notices that `DKF` or `EKF` does not fit what it sees. It only reads their buffers.

They take what their model cannot explain for the sensor's noise, whose estimate then rises with
the vibration. An unmeasured force raises it too, but raises their `inflation` far more.
"""

from ..core.ops import at_least, sqrt, where

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..core.ops import Fields, Scalar

NOISIER = 8  # times the noise's variance at rest, or under the PRBS
RECOVERY = 1 / 64  # of the notice, by each window of vibration that fits


def judge(s: "Fields", estimator: "Fields", lost: "Scalar") -> None:
    """Once a window. `usual_noise` is 0 while there is nothing to compare with."""
    noise, inflation = estimator.means.R, estimator.inflation + 1
    # A clipped reading fits no model, and a filter that still listens calls everything noise.
    fair = (s.clearance > 0) & (estimator.tracking > 0)
    usual = where(fair, s.usual_noise, 0.0)
    allowed = sqrt(at_least(inflation / (s.usual_inflation + 1), 1.0))
    noisier = (usual > 0) & (noise > NOISIER * allowed * usual)
    active = where(s.last_heard < 1, 0.0, 1.0)
    s.misfit = where(noisier | lost, 1.0, at_least(s.misfit - RECOVERY * active, 0.0))

    settled = fair & (active < s.excite_left + s.probe + 1)
    s.usual_noise = where(settled, noise, usual)
    s.usual_inflation = where(settled, estimator.inflation, s.usual_inflation)
