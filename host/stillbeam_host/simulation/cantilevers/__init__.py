"""Random cantilevers with all that surrounds a real one, and how well a rig damps them."""

from .drawing import Cantilever, draw, record
from .measures import Verdict, bound, judge, uncontrolled

__all__ = ["Cantilever", "Verdict", "bound", "draw", "judge", "record", "uncontrolled"]
