"""Tells a board, for as long as it shakes the structure, that the PC is still there."""

import contextlib
import threading
import time
from collections.abc import Iterator

from ...errors import UserError
from ..link import Link

SILENCE_S = 0.8  # after which the board stops
_BEAT_S = 0.1
_BEAT = b" "  # harmless at the REPL, where the last ones arrive


@contextlib.contextmanager
def beating(link: Link) -> Iterator[None]:
    """From a thread, since a slow rig's readings come seconds apart."""
    serial, done = link.transport.serial, threading.Event()
    last, longest = time.monotonic(), 0.0

    def beat() -> None:
        nonlocal last, longest
        with contextlib.suppress(OSError):  # the reader meets a pulled cable too, and reports it
            while not done.wait(_BEAT_S):
                serial.write(_BEAT)
                now = time.monotonic()
                last, longest = now, max(longest, now - last)

    thread = threading.Thread(target=beat, daemon=True)
    thread.start()
    try:
        yield
    except UserError:
        if (stall := max(time.monotonic() - last, longest)) < SILENCE_S or not thread.is_alive():
            raise
        raise UserError(
            f"the PC stood still for {stall:.1f} s, so the board stopped shaking and switched the"
            " amplifier off: run it again"
        ) from None
    finally:
        done.set()
        thread.join()
