"""What the STM32 port adds: DACs, timers and a cycle counter. Pins are the chip's: PA1."""

import sys
import time

import machine
import pyb
import stm

from .portable import Machine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


class STM32(Machine):
    def prepare(self) -> None:
        for at, (name, bits) in enumerate(self.writes):
            self.writes[at] = name and pyb.DAC(self.pin(name), bits=bits, buffering=True).write
        self.cycles = time.ticks_cpu  # type: ignore[attr-defined]
        self.reset_by_watchdog = machine.reset_cause() == machine.WDT_RESET
        # The CRC unit has a spare byte, which the firmware leaves alone and a hard reset clears.
        stm.mem32[stm.RCC + stm.RCC_AHB1ENR] |= 1 << 12  # its clock
        self._spare = stm.CRC + stm.CRC_IDR
        self.latched = stm.mem32[self._spare] & 0xFF

    def latch(self, fault: int) -> None:
        stm.mem32[self._spare] = fault

    @property
    def megahertz(self) -> int:
        return -(-machine.freq()[0] // 1_000_000) or 1

    def pin(self, name: str) -> "Any":
        # By string, a board's own names come first: A2 on a NUCLEO is PA4.
        return getattr(machine.Pin.cpu, name[1:])

    def pwm(self, timer: int, hz: int, outputs: tuple, inverted: bool) -> "tuple[int, list]":
        counter = pyb.Timer(timer, freq=hz)
        counts = counter.period() + 1
        mode, width = (pyb.Timer.PWM_INVERTED, counts) if inverted else (pyb.Timer.PWM, 0)
        return counts, [
            counter.channel(channel, mode, pin=self.pin(name), pulse_width=width).pulse_width
            for name, channel in outputs
        ]

    def spi(self, bus: int, pins: tuple, hz: int) -> "Callable":
        exchange = machine.SPI(bus, hz, polarity=1, phase=1).write_readinto

        def transfer(sent: bytes, received: bytearray) -> None:
            # With interrupts on, the firmware would set up DMA for a few bytes, and sleep.
            state = machine.disable_irq()
            try:
                exchange(sent, received)
            finally:
                machine.enable_irq(state)

        return transfer

    def i2c(self, bus: int, pins: tuple, hz: int, timeout_us: int) -> "Any":
        return machine.I2C(bus, freq=hz, timeout=timeout_us)

    def timer(self, ts: float, callback: "Callable", hard: bool) -> "Any":
        options = {} if hard else {"hard": False}  # older firmware has hard callbacks only
        return pyb.Timer(self._timer, freq=1 / ts, callback=callback, **options)

    def sender(self) -> "Callable":
        if hasattr(pyb, "USB_VCP") and pyb.USB_VCP().isconnected():
            send = pyb.USB_VCP().send
            return lambda data: send(data, timeout=0)
        # A UART never waits for its reader. Short pieces let queued ticks run in between.
        write: Any = sys.stdout.buffer.write
        return lambda data: write(data[:16])
