"""A board's raw REPL, through mpremote's transport. Connecting does not reset the board."""

import ast
import contextlib
import io
import os
import struct
import time
from collections.abc import Iterator
from typing import Any

from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport

from ..errors import UserError
from . import ports

_READ_TIMEOUT_S = 2
_SILENCE_S = 30
_RESET_S, _RETURN_S = 1.5, 15
_END = b"\x04"


class BoardError(UserError):
    """The board raised an exception."""

    def __init__(self, traceback: bytes) -> None:
        lines = traceback.decode(errors="replace").strip().splitlines() or ["?"]
        self.exception = lines[-1].strip()
        super().__init__(f"the board says: {self.exception}")


def isolated(source: str, statement: str) -> str:
    """Code that runs both, and leaves no names at the board's REPL."""
    program = f"{source}\n{statement}"
    return f"exec({program!r}, {{}})"


def _why_not(port: str) -> str:
    if os.name != "nt" and "://" not in port:
        if not os.path.exists(port):
            return f"no board at {port}: plug it in, or see `mpremote devs`"
        if not os.access(port, os.R_OK | os.W_OK):
            return f"no permission to open {port}: join the group that owns it (often dialout)"
        if os.path.isfile(port) or os.path.isdir(port):
            return f"{port} is not a serial port: see `mpremote devs`"
    return f"{port} is in use or absent: close the program that has it open, such as a REPL"


class Link:
    def __init__(self, port: str) -> None:
        self.port = port
        self.transport: Any = None
        self.at_close = ""  # a statement to run then, unless the board is reset first

    @contextlib.contextmanager
    def guarded(self) -> Iterator[Any]:
        """The transport, with its failures as one line. It prints when it fails."""
        try:
            with contextlib.redirect_stdout(io.StringIO()):
                yield self.transport
        except (TransportError, OSError, struct.error) as error:
            raise UserError(
                f"the board at {self.port} does not answer as MicroPython ({error}):"
                " check the cable and the firmware, or reset it"
            ) from None

    def open(self) -> None:
        try:
            self.transport = SerialTransport(self.port, timeout=_READ_TIMEOUT_S)
        except (TransportError, ValueError):
            raise UserError(_why_not(self.port)) from None
        with self.guarded() as transport:
            transport.enter_raw_repl(soft_reset=False)
            # USB keeps what a board printed to nobody, so that prompt may have been an old one.
            transport.serial.write(b"print('in', 'step')" + _END)
            transport.read_until(1, b"in step")
            transport.follow(_READ_TIMEOUT_S)

    def close(self) -> None:
        if self.transport and (statement := self.at_close):
            self.at_close = ""
            with contextlib.suppress(UserError):
                self.run(statement)
        transport, self.transport = self.transport, None
        if transport:
            with contextlib.suppress(OSError):
                transport.exit_raw_repl()
            with contextlib.suppress(OSError):
                transport.serial.close()

    def soft_reset(self) -> None:
        """Runs boot.py but not main.py."""
        self.at_close = ""
        with self.guarded() as transport:
            transport.enter_raw_repl(soft_reset=True)

    def hard_reset(self) -> None:
        """A USB board drops off the bus, and may come back under another name."""
        name, self.at_close = ports.lasting_name(self.port), ""
        self.begin("import machine, time; time.sleep_ms(100); machine.reset()")
        self.close()
        time.sleep(_RESET_S)
        deadline = time.monotonic() + _RETURN_S
        while not self.transport:
            try:
                self.port = ports.find(name)
                self.open()
            except UserError:
                self.close()
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.2)

    def begin(self, code: str) -> None:
        with self.guarded() as transport:
            transport.exec_raw_no_follow(code)

    def interrupt(self, key: str = "\x03") -> None:
        with self.guarded() as transport:
            transport.serial.write(key.encode())

    def lines(self, silence_s: float = _SILENCE_S) -> Iterator[bytes]:
        """What the code from `begin` prints, until it ends."""
        unread, heard = b"", time.monotonic()
        while unread.count(_END) < 2:
            with self.guarded() as transport:
                data = transport.serial.read(transport.serial.in_waiting or 1)
                if data:
                    heard = time.monotonic()
                elif time.monotonic() - heard > silence_s:
                    raise TransportError(f"nothing for {silence_s:g} s")
            if b"soft reboot" in data or b'Type "help()"' in unread[-20:] + data:
                raise UserError(f"the board at {self.port} reset itself: run stillbeam doctor")
            printed, end, rest = (unread + data).partition(_END)
            *whole, part = printed.split(b"\n")
            yield from (line.rstrip(b"\r") for line in whole)
            unread = part + end + rest
        part, traceback, prompt = unread.split(_END, 2)
        if prompt:  # the transport expects to read a prompt itself
            with self.guarded() as transport:
                transport.serial.write(b"\r\x01")
                transport.read_until(1, b"CTRL-B to exit\r\n")
        if part:
            yield part
        if traceback:
            raise BoardError(traceback)

    def run(self, code: str, silence_s: float = _SILENCE_S) -> str:
        self.begin(code)
        return b"\n".join(self.lines(silence_s)).decode(errors="replace")

    def call(self, source: str, *arguments: Any, silence_s: float = _SILENCE_S) -> Any:
        """Run `source`, which defines `main`, and return what that returns."""
        code = isolated(source, f"print(repr(main(*{arguments!r})))")
        return ast.literal_eval(self.run(code, silence_s).splitlines()[-1])


@contextlib.contextmanager
def connect(name: str | None) -> Iterator[Link]:
    link = Link(ports.find(name))
    try:
        link.open()
        yield link
    finally:
        link.close()
