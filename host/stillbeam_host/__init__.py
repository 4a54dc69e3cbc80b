"""Stillbeam's companion on the PC. Importing it adds the `thumb` and `scalar` engines here."""

import importlib
from collections.abc import Callable

from stillbeam import companion


def _on_first_use(module: str, name: str) -> Callable:
    """The compiler, the emulator and SciPy take a while to import."""
    return lambda *given: getattr(importlib.import_module(module, __name__), name)(*given)


companion.engines.compiler = _on_first_use(".compiler.engines", "bind")
companion.engines.offers["unroll"] = _on_first_use(".compiler.unrolling", "unroll")
companion.engines.offers["to_model"] = _on_first_use(".models", "to_model")


def __getattr__(name: str) -> object:
    if name == "open_log":
        return importlib.import_module(f"{__name__}.log").open_log
    if name == "open_rig":
        return importlib.import_module(f"{__name__}.simulation.open_rig").open_rig
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
