"""A rig file's keys, checked and turned into converter codes. docs/rig.md describes them."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stillbeam.companion import INPUTS, SENSORS

from ..compiler import mpy
from ..support.tables import Table
from . import actuators, boards, own_board, parts, sensors, strokes
from .channels import Actuator, Driver, Resources, Sensor

VERSION = 1
KEYS = (
    "version", "board", "firmware", "ts", "reference_volts", "enable_pin", "stinger_pin",
    "stinger_pulse_s", "timer", "sensor", "actuator", "startup", "guards", *parts.ROLES,
    parts.EXTRA,
)  # fmt: skip
_SHORTEST_TS, _LONGEST_TS = 2e-5, 10
FEWEST_WATCHDOG_TICKS = 3
_MOST_PARTS, _MOST_EXTRAS = 16, 100
_LONGEST = 1e9  # seconds or samples: far more than the loop can count, and so a mistake


@dataclass(frozen=True)
class Rig:
    table: dict[str, Any]  # as it was written
    folder: Path | None  # where its model and driver files are
    board: str
    profile: boards.Board
    firmware: boards.Firmware
    ts: float
    timer: int
    reference_volts: float
    enable_pin: str | None
    stinger_pin: str | None
    stinger_pulse_s: float
    sensors: list[Sensor]
    actuators: list[Actuator]
    extras: list[parts.Part]
    parts: list[parts.Part]
    startup: dict[str, float]
    guards: dict[str, float]
    text: str = ""  # of its file, if it has one, as valid TOML

    @property
    def engine(self) -> str:
        """The best that its board runs with stock firmware."""
        fpu = self.profile.chip.architecture in mpy.WITH_FPU
        return "thumb" if fpu and "thumb" in self.firmware.engines else "scalar"

    @property
    def longest_watchdog_s(self) -> float:
        """0 where the loop has none."""
        return self.profile.chip.port.longest_watchdog_s * self.firmware.watchdog

    @property
    def drivers(self) -> list[Driver]:
        found = [each.driver for each in self.sensors] + [each.driver for each in self.actuators]
        return [each for each in found if each]

    @property
    def has_stroke(self) -> bool:
        return any(s.limits for s in self.sensors) or any(a.proof_mass for a in self.actuators)

    def names(self, role: str) -> list[str]:
        return [part.name for part in self.parts if part.role == role]


def _require_countable(table: Table, *keys: str) -> None:
    for key in keys:
        if (value := table.number(key, 0)) > _LONGEST:
            table.refuse(f"{key} must be at most {_LONGEST:g}, not {value:g}")


def _options(table: Table, key: str, zero_allowed: str, *others: str) -> dict[str, float]:
    inner = table.table(key, [zero_allowed, *others])
    _require_countable(inner, "seconds", "hold", "window_s")
    return {
        name: inner.number(name, low=0) if name == zero_allowed else inner.positive(name)
        for name in inner.values
    }


def _channels(table: Table, key: str, least: int, most: int) -> list[tuple[Any, str]]:
    found = table.entries(key)
    if not least <= len(found) <= most:
        table.refuse(f"a rig has {least} to {most} [[{key}]] tables, not {len(found)}")
    return found


def _parts(table: Table, folder: Path | None) -> list[parts.Part]:
    if sum(len(table.entries(role)) for role in parts.ROLES) > _MOST_PARTS:
        table.refuse(f"a rig has at most {_MOST_PARTS} filters, estimators and controllers")
    table.require_at_most(parts.EXTRA, _MOST_EXTRAS)
    found: list[parts.Part] = []
    for role in parts.ROLES:
        for content, where in table.entries(role):
            found.append(parts.read(role, content, where, [part.name for part in found], folder))
    if all(part.role == "filter" for part in found):
        table.refuse('a rig needs an [[estimator]], such as type = "DKF", or a LinearController')
    return found


def parse(content: dict[str, Any], where: str, folder: Path | None) -> Rig:
    table = Table(content, where, KEYS)
    table.require_version(VERSION)
    board, profile = own_board.read(table)
    firmware = boards.FIRMWARES[table.choice("firmware", boards.FIRMWARES, boards.MICROPYTHON.name)]
    ts = table.positive("ts")
    if not _SHORTEST_TS <= ts <= _LONGEST_TS:
        table.refuse(f"ts is in seconds, from {_SHORTEST_TS:g} to {_LONGEST_TS:g}, not {ts:g}")
    timer, timers = table.number("timer", profile.chip.timer), profile.chip.timers
    if timer not in timers:
        whole = isinstance(timers, range)
        known = (
            f"from {timers[0]} to {timers[-1]}"
            if whole
            else f"one of {', '.join(map(str, timers))}"
        )
        table.refuse(f"timer must be {known}")

    _require_countable(table, "stinger_pulse_s")
    guards = _options(table, "guards", "watchdog_s", "window_s", "patience", "allowance_s")
    watchdog, shortest = guards.get("watchdog_s", 0), max(FEWEST_WATCHDOG_TICKS * ts, 0.01)
    port = profile.chip.port
    if watchdog and not (longest := port.longest_watchdog_s):
        table.refuse(f"the loop has no watchdog on {board}: remove watchdog_s")
    if watchdog and not shortest <= watchdog <= longest:
        table.refuse(f"watchdog_s must be from {shortest:g} to {longest:g}, or 0 for none")
    if abs(math.remainder(ts, step := port.timer_step_s)) > 1e-3 * ts:
        nearest = max(round(ts / step), 1) * step
        table.refuse(f"the timer of {board} counts in steps of {step:g} s: make ts {nearest:g}")
    if firmware not in profile.firmwares:
        able = [name for name, each in boards.BOARDS.items() if firmware in each.firmwares]
        table.refuse(f"{firmware.title} is supported on {', '.join(able)} only")
    if watchdog and not firmware.watchdog:
        table.refuse("the watchdog needs MicroPython: remove watchdog_s")

    reference = table.positive("reference_volts", profile.reference_volts)
    at_hand = Resources(board, profile, ts, reference, int(timer))
    inputs, outputs = (
        _channels(table, "sensor", 1, SENSORS),
        _channels(table, "actuator", 0, INPUTS),
    )
    read = [sensors.read(*each, at_hand) for each in inputs]
    driven = [actuators.read(*each, at_hand) for each in outputs]
    rig = Rig(
        table=content,
        folder=folder,
        board=board,
        profile=profile,
        firmware=firmware,
        ts=ts,
        timer=int(timer),
        reference_volts=reference,
        sensors=strokes.paired(table, read, driven),
        actuators=driven,
        enable_pin=at_hand.optional(table, "enable_pin"),
        stinger_pin=at_hand.optional(table, "stinger_pin"),
        stinger_pulse_s=table.positive("stinger_pulse_s", 0.02),
        parts=_parts(table, folder),
        extras=[parts.read(parts.EXTRA, *each, [], folder) for each in table.entries(parts.EXTRA)],
        startup=_options(table, "startup", "seconds", "amplitude", "hold"),
        guards=guards,
    )
    if rig.drivers and not firmware.drivers:
        table.refuse(f"{firmware.title} takes only the ADC and the DAC: use MicroPython")
    for pin in (each.pin for each in rig.actuators):
        if pin in profile.driven and not rig.enable_pin:
            use = profile.driven[pin]
            table.refuse(
                f"the firmware drives {pin} from rail to rail for {use}: name an enable_pin"
            )
    return rig
