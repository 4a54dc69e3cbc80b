"""What each family of chips offers, and what its port of MicroPython does at a reset."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple


class Port(NamedTuple):
    platform: str  # as `sys.platform` gives it
    hardware: tuple[str, str]  # the module and the class that implement hardware/interface.py
    longest_watchdog_s: float = 0  # 0 where the loop has none, and no trip outlives a reset
    # Calls {feed} from the loop's own {timer}. None where a soft reset ends the watchdog.
    feeder: str | None = None
    timer_step_s: float = 1e-6  # every period is a multiple of it
    lets_go: bool = False  # of the PWM pins, as a soft reset begins


STM32 = Port(
    "pyboard",
    ("stillbeam.hardware.stm32", "STM32"),
    32,
    "__import__('pyb').Timer({timer}, freq=100, callback={feed})",
    timer_step_s=1e-8,
)
RP2 = Port("rp2", ("stillbeam.hardware.rp2", "RP2"), 8, lets_go=True)
ESP32 = Port(
    "esp32",
    ("stillbeam.hardware.esp32", "ESP32"),
    32,
    "machine.Timer({timer}, period=10, callback={feed})",
    lets_go=True,
)
OTHER_PORT = Port("", ("stillbeam.hardware.portable", "Machine"), timer_step_s=1e-3)


class Converter(NamedTuple):
    pins: list[str]  # in the order of their channels
    bits: int  # at most 16
    span: float = 1  # its full scale, as a share of the board's reference


class Chip(NamedTuple):
    family: str  # as `sys.implementation._machine` has it
    port: Port
    architecture: str | None  # as mpy-cross names it; None is bytecode, which any chip runs
    hz: float
    adc: Converter
    dac: Converter
    timers: Sequence[int]
    timer: int  # the one that the firmware leaves alone
    pwm: Mapping[int, dict[str, int]]  # by timer, best first: the channel that reaches each pin
    timer_hz: int  # of the slowest


def numbered(prefix: str, *numbers: int) -> list[str]:
    return [f"{prefix}{number}" for number in numbers]


def any_pwm(pins: Iterable[str]) -> dict[int, dict[str, int]]:
    """For firmware that picks its own PWM timers. There is one here for each actuator."""
    channels = {pin: channel for channel, pin in enumerate(pins)}
    return {100: channels, 101: channels}


def _pwm(**timers: str) -> dict[int, dict[str, int]]:
    """From the pins of each channel in turn, as in `boards/stm32f4*_af.csv`."""
    return {
        int(name[3:]): {
            f"P{pin}": channel
            for channel, pins in enumerate(written.split(), 1)
            for pin in pins.split(",")
        }
        for name, written in timers.items()
    }


# Timer 5 is left out: it is the firmware's, for servos.
_F411_PWM = _pwm(
    tim3="A6,B4,C6 A7,B5,C7 B0,C8 B1,C9",
    tim4="B6,D12 B7,D13 B8,D14 B9,D15",
    tim2="A0,A5,A15 A1,B3 A2,B10 A3,B11",
    tim1="A8,E9 A9,E11 A10,E13 A11,E14",
    tim9="A2,E5 A3,E6",
)


_NO_DAC = Converter([], 12)
STM32F4 = Chip(
    "STM32F4",
    STM32,
    "armv7emsp",
    168e6,
    Converter(numbered("PA", *range(8)) + numbered("PB", 0, 1) + numbered("PC", *range(6)), 12),
    Converter(["PA4", "PA5"], 12),
    range(1, 15),
    7,
    _F411_PWM | _pwm(tim8="C6 C7 C8 C9", tim12="B14 B15"),
    84_000_000,
)
STM32F411 = STM32F4._replace(
    hz=96e6,
    dac=_NO_DAC,
    timers=(1, 2, 3, 4, 5, 9, 10, 11),
    timer=11,
    pwm=_F411_PWM,
    timer_hz=48_000_000,
)
RP2040 = Chip(
    "RP2040",
    RP2,
    "armv6m",
    125e6,
    Converter(numbered("GP", 26, 27, 28, 29), 12),
    _NO_DAC,
    (-1,),
    -1,
    # Each slice has two channels, and each channel is on two pins that are 16 apart.
    {at: {f"GP{n}": n % 2 for n in range(30) if n // 2 % 8 == at} for at in range(8)},
    125_000_000,
)
RP2350 = RP2040._replace(family="RP2350", architecture="armv7emsp", hz=150e6, timer_hz=150_000_000)
ESP32S3 = Chip(
    "ESP32S3",
    ESP32,
    "xtensawin",
    160e6,
    # ADC1 only: the radio takes ADC2. At the firmware's attenuation it reads up to about 3.1 V.
    Converter(numbered("GPIO", *range(1, 11)), 12, 3.1 / 3.3),
    _NO_DAC,
    range(4),
    0,
    any_pwm(numbered("GPIO", *range(49))),
    80_000_000,
)
OTHER_CHIP = Chip(
    "", OTHER_PORT, None, 100e6, Converter([], 12), _NO_DAC, range(-1, 16), -1, {}, 48_000_000
)
