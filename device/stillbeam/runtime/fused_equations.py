"""A whole tick of one estimator and one controller, as one kernel."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..core.engines import Kernel
    from ..core.ops import Fields


def step(
    codes: "Fields",
    s: "Fields",
    estimator: "Fields",
    controller: "Fields",
    sense: "Kernel",
    estimate: "Kernel",
    control: "Kernel",
    drive: "Kernel",
) -> None:
    sense.source()(codes, s, s)
    estimate.source()(estimator, s)
    control.source()(controller, estimator)
    drive.source()(codes, s, estimator, controller)
