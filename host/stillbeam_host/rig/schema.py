"""A rig file's keys, checked and turned into converter codes. docs/rig.md describes them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stillbeam.companion import INPUTS, SENSORS

from ..support.tables import Table
from . import actuators, boards, parts, sensors, strokes
from .channels import Actuator, Driver, Resources, Sensor

VERSION = 1
KEYS = (
    "version", "board", "firmware", "ts", "reference_volts", "enable_pin", "stinger_pin",
    "stinger_pulse_s", "timer", "sensor", "actuator", "startup", "guards", *parts.ROLES,
    parts.EXTRA,
)  # fmt: skip
_SHORTEST_TS, _LONGEST_TS = 2e-5, 10
FEWEST_WATCHDOG_TICKS, _LONGEST_WATCHDOG = 3, 32
_MOST_PARTS = 16


@dataclass(frozen=True)
class Rig:
    table: dict[str, Any]  # as it was written
    folder: Path | None  # where its model and driver files are
    board: str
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
    def profile(self) -> boards.Board:
        return boards.BOARDS[self.board]

    @property
    def drivers(self) -> list[Driver]:
        found = [each.driver for each in self.sensors] + [each.driver for each in self.actuators]
        return [each for each in found if each]

    @property
    def has_stroke(self) -> bool:
        return any(s.limits for s in self.sensors) or any(a.proof_mass for a in self.actuators)

    def names(self, role: str) -> list[str]:
        return [part.name for part in self.parts if part.role == role]


def _options(table: Table, key: str, zero_allowed: str, *others: str) -> dict[str, float]:
    inner = table.table(key, [zero_allowed, *others])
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
    found: list[parts.Part] = []
    for role in parts.ROLES:
        for content, where in table.entries(role):
            found.append(parts.read(role, content, where, [part.name for part in found], folder))
    if not any(part.role == "estimator" for part in found):
        table.refuse('a rig needs an [[estimator]], such as type = "DKF"')
    if len(found) > _MOST_PARTS:
        table.refuse(f"a rig has at most {_MOST_PARTS} filters, estimators and controllers")
    return found


def parse(content: dict[str, Any], where: str, folder: Path | None) -> Rig:
    table = Table(content, where, KEYS)
    table.require_version(VERSION)
    board = table.choice("board", [*boards.BOARDS, *boards.ALIASES])
    board = boards.ALIASES.get(board, board)
    profile = boards.BOARDS[board]
    firmware = boards.FIRMWARES[table.choice("firmware", boards.FIRMWARES, boards.MICROPYTHON.name)]
    ts = table.positive("ts")
    if not _SHORTEST_TS <= ts <= _LONGEST_TS:
        table.refuse(f"ts is in seconds, from {_SHORTEST_TS:g} to {_LONGEST_TS:g}, not {ts:g}")
    timer, timers = table.number("timer", profile.chip.timer), profile.chip.timers
    if timer not in timers:
        whole = len(timers) == timers[-1]
        known = f"from 1 to {timers[-1]}" if whole else f"one of {', '.join(map(str, timers))}"
        table.refuse(f"timer must be {known}")

    guards = _options(table, "guards", "watchdog_s", "window_s", "patience", "allowance_s")
    watchdog, shortest = guards.get("watchdog_s", 0), max(FEWEST_WATCHDOG_TICKS * ts, 0.01)
    if watchdog and not shortest <= watchdog <= _LONGEST_WATCHDOG:
        table.refuse(f"watchdog_s must be from {shortest:g} to {_LONGEST_WATCHDOG}, or 0 for none")
    if firmware not in profile.firmwares:
        able = [name for name, each in boards.BOARDS.items() if firmware in each.firmwares]
        table.refuse(f"{firmware.title} is supported on {', '.join(able)} only")
    if watchdog and not firmware.watchdog:
        table.refuse("the watchdog needs MicroPython: remove watchdog_s")

    reference = table.positive("reference_volts", profile.reference_volts)
    at_hand = Resources(board, ts, reference, int(timer))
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
