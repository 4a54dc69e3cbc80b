from stillbeam import rig
from stillbeam.runtime.stream import record  # noqa: F401


def main(parts: list) -> None:
    """Load what a recording needs, so that its ring is sized by the heap that is then left."""
    for name in parts:
        getattr(rig, name)
    rig.loop.counters  # noqa: B018
