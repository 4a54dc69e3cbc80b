import gc
import os
import sys


def _has(module: str) -> bool:
    try:
        __import__(module)
    except ImportError:
        return False
    return True


def main() -> dict:
    implementation = sys.implementation
    libs = [path for path in sys.path if path.endswith("/lib") and not path.startswith("/rom")]
    lib = libs[0] if libs else "/lib"
    # A board with an SD card has both on its path, and starts from the card.
    block, _, _, _, free = os.statvfs(lib[:-4] or "/")[:5]
    loop = getattr(sys.modules.get("stillbeam.rig"), "loop", None)
    pyb = _has("pyb") and __import__("pyb")
    machine = _has("machine") and __import__("machine")
    one = 1.0
    gc.collect()
    return {
        "firmware": implementation.name,
        "version": ".".join(str(part) for part in implementation.version[:3]),
        "machine": getattr(implementation, "_machine", "unknown"),
        "mpy": getattr(implementation, "_mpy", 0),
        "float_bits": 64 if one + 1e-10 > one else 32 if one + 1.5e-7 > one else 30,
        "ulab": _has("ulab"),
        "inflates": _has("deflate") and _has("vfs"),
        "platform": sys.platform,
        "virtual": "lab" in sys.modules,
        "converters": hasattr(machine, "Timer") or hasattr(pyb, "Timer"),
        "dac": hasattr(pyb, "DAC"),
        "usb_drive": "MSC" in str(getattr(pyb, "usb_mode", str)()),
        "lib": lib,
        "block_bytes": block,
        "free_flash_bytes": block * free,
        "free_heap_bytes": gc.mem_free(),  # type: ignore[attr-defined]
        "running": bool(loop and loop.running),
        "fault": loop.fault if loop else None,
        "watchdog": bool(loop and loop._tick.feed),
    }
