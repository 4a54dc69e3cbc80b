"""The named scenarios of `stillbeam simulate`. Each module here adds its `SCENARIOS`."""

import importlib
import pkgutil
from pathlib import Path

from .. import structure
from . import cantilever, frame, panel, plate
from .base import Scenario


def named() -> dict[str, Scenario]:
    scenarios: dict[str, Scenario] = {}
    for module in pkgutil.iter_modules(__path__, f"{__name__}."):
        scenarios |= getattr(importlib.import_module(module.name), "SCENARIOS", {})
    return scenarios


def or_file(name: str | Path) -> structure.Structure:
    """A scenario file, or by its name the cantilever, frame, panel or plate, at rest."""
    tables = {each.NAME: each.TABLE for each in (cantilever, frame, panel, plate)}
    table = tables.get(str(name).lower())
    if table and not Path(name).is_file():
        return structure.from_table(table)
    return structure.load(Path(name))
