"""Starts the window's process, and tells the recorder when the user has closed it."""

import contextlib
import subprocess
import sys
import tempfile
from pathlib import Path

_PATIENCE_S = 10


class WindowProcess(contextlib.ExitStack):
    """The window waits for a line on its standard input, and closes when that input ends."""

    def __init__(self, log: Path) -> None:
        super().__init__()
        self._errors = self.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __package__, log.absolute()],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=self._errors,
            start_new_session=True,  # Ctrl-C is for the recorder
        )
        self._begun = self._failed = False
        self.callback(self._close)

    def closed_by_user(self) -> bool:
        """Call it once the log has begun, and then as often as you like: it never waits."""
        if not self._begun and self._process.stdin:
            self._begun = True
            with contextlib.suppress(OSError):
                self._process.stdin.write(b"\n")
        status = self._process.poll()
        if status and not self._failed:
            self._failed = True
            self._errors.seek(0)
            said = self._errors.read().decode(errors="replace").strip().splitlines()
            cause = said[-1] if said else "it was killed"
            print(f"warning: recording without a window: {cause}", file=sys.stderr)
        return status == 0

    def _close(self) -> None:
        """A short recording may end before the window has had time to say what it lacks."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.communicate(timeout=_PATIENCE_S if self._begun else 0)
            self.closed_by_user()
        self._process.kill()
        self._process.wait()
