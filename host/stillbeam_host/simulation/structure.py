"""A scenario file: a rig, the structure on its pins, and its events. See docs/simulate.md."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .. import rig as rigs
from ..errors import UserError
from ..support.tables import Table, read_toml
from . import frame, machine_tables, plate, sizes
from .frame import Frame
from .plant import cantilever
from .plant.beam import IMPULSE, REFERENCE, Beam

VERSION = 1
# Numbers that cannot be negative, with their defaults. A frequency of 0 leaves that lag out.
_EFFECTS = {
    "amplifier_hz": 0, "antialias_hz": 0, "delay_s": 0, "hysteresis": 0, "play_volts": 15,
    "hum_hz": 50, "strike_s": 0, "ambient_hold_s": 0, "tone": 0, "tone_hz": 0,
}  # fmt: skip
_KEYS = (
    "version", "title", "seconds", "rig", "mode", "cantilever", "plate", "frame", "noise",
    "offset", "offset_drift", "ambient_force", "impulse", "crosstalk", "hum", *_EFFECTS, "machine",
    "event",
)  # fmt: skip
_MODE_KEYS = (*REFERENCE, *cantilever.SENSORS, "load", "tip", "rms")
_CANTILEVER_KEYS = (
    "frequency_hz", "mass", "modes", "damping_ratio", "patch", "force_per_volt", "sensor",
    "sensor_at", "sensor_gain", "load_at", "tip_mass",
)  # fmt: skip
_EVENT_KEYS = (
    "at", "strike", "mass", "stiffness", "damping", "tip_mass", "polarity", "offset", "sensor",
    "ambient_force", "tone", "tone_hz", "actuator_gain", "delay_s", "spike", "spike_every_s",
    "frequency_factor", "control", "excite", "use", *machine_tables.EVENT_KEYS,
)  # fmt: skip
_NOT_NEGATIVE = (
    "at", "damping", "excite", "tip_mass", "ambient_force", "tone", "tone_hz", "delay_s",
)  # fmt: skip
_MOST_MODES = 10
_SHORTEST_S = 1e-6
_MILLIMETRES, _NOISE_MM = 1000, 0.01


@dataclass(frozen=True)
class Structure:
    title: str
    seconds: float
    rig: rigs.Rig
    modes: list[dict[str, Any]]
    noise: list[float]
    offset_drift: float
    ambient_force: float
    events: list[dict[str, Any]]
    effects: dict[str, Any]  # lags, hum and the like, by their keys in the file
    cantilever: dict[str, Any] | None
    machines: dict[str, dict[str, Any]]  # by name
    frame: Frame | None = None

    @property
    def has_tip(self) -> bool:
        return any(mode["tip"] for mode in self.modes)

    @property
    def has_deflection(self) -> bool:
        """Whether its RMS deflection, over the whole structure, is known."""
        return bool(self.frame) or any(mode["rms"] for mode in self.modes)

    def under(self, rig: rigs.Rig) -> "Structure":
        """The same structure and events, with another rig on as many channels."""
        have, need = ((len(each.sensors), len(each.actuators)) for each in (rig, self.rig))
        if have != need:
            raise UserError(
                "the rig has {} sensors and {} actuators, and the scenario is for {} and {}:"
                " make them agree".format(*have, *need)
            )
        if cause := sizes.excess(rig.ts, self.seconds, [self.effects, *self.events], self.machines):
            raise UserError(f"{self.title}: {cause}")
        names = [part.name for part in rig.parts]
        events = [{k: v for k, v in e.items() if k != "use" or v in names} for e in self.events]
        return replace(self, rig=rig, events=events)

    def plan(self, seed: int) -> dict[str, Any]:
        """What a `World` is made from, in plain values that a virtual board can be sent."""
        rig = self.rig
        return {
            "seed": seed,
            "modes": self.modes,
            "sensors": [
                each._asdict() | {"noise": n}
                for each, n in zip(rig.sensors, self.noise, strict=True)
            ],
            "actuators": [each._asdict() for each in rig.actuators],
            "has_enable": bool(rig.enable_pin),
            "offset_drift": self.offset_drift,
            "ambient_force": self.ambient_force,
            "events": self.events,
            "cantilever": self.cantilever,
            "machines": self.machines,
        } | self.effects


def _require_oscillation(table: Table, mode: dict[str, Any]) -> None:
    if mode["damping"] ** 2 >= 4 * mode["mass"] * mode["stiffness"]:
        table.refuse("with so much damping it would not vibrate: lower damping")


def _mode(table: Table, rig: rigs.Rig) -> dict[str, Any]:
    sensors = len(rig.sensors)
    seen = any(kind in table.values for kind in cantilever.SENSORS)
    mode = {
        "mass": table.positive("mass", REFERENCE["mass"]),
        "stiffness": table.positive("stiffness", REFERENCE["stiffness"]),
        "damping": table.number("damping", REFERENCE["damping"], 0),
        "force_per_volt": table.numbers(
            "force_per_volt", len(rig.actuators), REFERENCE["force_per_volt"]
        ),
        "load": table.number("load", 1),
        "tip": table.number("tip", 0),
        "rms": table.number("rms", 0, 0),
    }
    for kind in cantilever.SENSORS:
        default = _MILLIMETRES if kind == "displacement" and not seen else 0
        mode[kind] = table.numbers(kind, sensors, default)
    _require_oscillation(table, mode)
    return mode


def _place(table: Table, key: str) -> float:
    place = table.positive(key, 1)
    if place > 1:
        table.refuse(f"{key} is in beam lengths, at most 1, not {place:g}")
    return place


def _cantilever(table: Table, rig: rigs.Rig) -> dict[str, Any]:
    if len(rig.sensors) > 1 or len(rig.actuators) > 1:
        table.refuse("it has one sensor and one patch: list [[mode]] tables for more")
    count = table.number("modes", 5)
    if count not in range(1, _MOST_MODES + 1):
        table.refuse(f"modes must be a whole number from 1 to {_MOST_MODES}")
    reference = Beam()
    ratios = table.numbers("damping_ratio", int(count), reference.damping_ratio, 0)
    if max(ratios) >= 1:
        table.refuse("with so much damping it would not vibrate: keep damping_ratio below 1")
    start, end = table.numbers("patch", 2, 0, 0) if "patch" in table.values else (0.05, 0.2)
    if not start < end <= 1:
        table.refuse("patch must be [start, end] in beam lengths, from 0 to 1")
    return {
        "frequency_hz": table.positive("frequency_hz", reference.frequency_hz),
        "mass": table.positive("mass", 4 * reference.mass),
        "damping_ratio": ratios,
        "patch": [start, end],
        "force_per_volt": table.number("force_per_volt", reference.force_per_volt),
        "sensor": table.choice("sensor", cantilever.SENSORS, "displacement"),
        "sensor_at": _place(table, "sensor_at"),
        "sensor_gain": table.number("sensor_gain", _MILLIMETRES),
        "load_at": _place(table, "load_at"),
        "tip_mass": table.number("tip_mass", 0, 0),
    }


def _offset(table: Table, rig: rigs.Rig) -> float | list[float]:
    if isinstance(table.get("offset", 0), (list, tuple)):
        return table.numbers("offset", len(rig.sensors), 0)
    return table.number("offset", 0)


def _effects(table: Table, rig: rigs.Rig) -> dict[str, Any]:
    effects: dict[str, Any] = {key: table.number(key, usual, 0) for key, usual in _EFFECTS.items()}
    if effects["hysteresis"] > 1:
        table.refuse("hysteresis is a share of the drive, from 0 to 1")
    for key in ("strike_s", "ambient_hold_s"):
        if 0 < effects[key] < _SHORTEST_S:
            table.refuse(f"{key} must be 0, or at least {_SHORTEST_S:g}")
    return effects | {
        "offset": _offset(table, rig),
        "impulse": table.number("impulse", IMPULSE),
        "crosstalk": table.numbers("crosstalk", len(rig.sensors), 0),
        "hum": table.numbers("hum", len(rig.sensors), 0, 0),
    }


def _event(
    table: Table, rig: rigs.Rig, seconds: float, impulse: float, machines: list[str]
) -> dict[str, Any]:
    event: dict[str, Any] = {"at": table.number("at", low=0)}
    if event["at"] >= seconds:
        table.refuse(f"at = {event['at']:g} is not before the end, at {seconds:g} s")
    for key, value in table.values.items():
        if key in machine_tables.EVENT_KEYS or (key == "strike" and value is False):
            continue
        if key == "strike":
            event[key] = impulse if value is True else table.number(key)
        elif key == "control":
            event[key] = table.flag(key)
        elif key == "sensor":
            event[key] = table.choice(key, ("sound", "stuck", "railed", "unplugged"))
        elif key == "use":
            event[key] = table.choice(key, rig.names("estimator") + rig.names("controller"))
        elif key == "spike":
            event[key] = table.numbers(key, len(rig.sensors), value)
        elif key == "spike_every_s":
            if "spike" not in table.values:
                table.refuse("spike_every_s needs a spike: its size, in the sensor's units")
            event[key] = table.number(key, low=rig.ts)
        elif key == "offset":
            event[key] = _offset(table, rig)
        elif key in ("mass", "stiffness", "frequency_factor"):
            event[key] = table.positive(key)
        else:
            event[key] = table.number(key, low=0) if key in _NOT_NEGATIVE else table.number(key)
    return event | machine_tables.change(table, machines)


def rig_of(table: Table, folder: Path) -> rigs.Rig:
    """A file's name, or keys that replace those of the default rig."""
    given = table.get("rig", {})
    if isinstance(given, rigs.Rig):
        return given
    if isinstance(given, str):
        return rigs.load(folder / given)
    keys = table.table("rig", rigs.schema.KEYS)
    board = rigs.own_board.read(keys)[0] if "board" in keys.values else "STM32F4DISC"
    usual = rigs.default_table(board) if board in rigs.boards.BOARDS else {}
    return rigs.from_table(usual | keys.values, keys.where, folder)


def from_table(
    content: dict[str, Any], where: str = "the scenario", folder: Path = Path()
) -> Structure:
    table = Table(content, where, _KEYS)
    table.require_version(VERSION)
    rig, seconds = rig_of(table, folder), table.positive("seconds", 20)
    table.require_at_most("mode", sizes.MOST_MODES)
    table.require_at_most("event", sizes.MOST_EVENTS)
    listed, beam, building = table.tables("mode", _MODE_KEYS), None, None
    kinds = [f"a [{key}]" for key in ("cantilever", "plate", "frame") if key in table.values]
    kinds += ["[[mode]] tables"] * bool(listed)
    if len(kinds) > 1:
        table.refuse(f"give {kinds[0]} or {kinds[1]}, not both")
    if "plate" in table.values:
        modes = plate.modes(table.table("plate", plate.KEYS), rig)
    elif "frame" in table.values:
        building = frame.read(table.table("frame", frame.KEYS), rig)
        modes = frame.modes(building, rig)
    elif "cantilever" in table.values:
        beam = _cantilever(table.table("cantilever", _CANTILEVER_KEYS), rig)
        modes = cantilever.modes(beam, beam["tip_mass"])
    else:
        modes = [_mode(each, rig) for each in listed or [Table({}, where, ())]]
    effects, machines = _effects(table, rig), machine_tables.machines(table, seconds)
    events = [
        (_event(each, rig, seconds, effects["impulse"], list(machines)), each)
        for each in table.tables("event", _EVENT_KEYS)
    ]
    events.sort(key=lambda pair: pair[0]["at"])
    if cause := sizes.excess(rig.ts, seconds, [effects, *(each for each, _ in events)], machines):
        table.refuse(cause)
    state = modes[0] | effects
    for event, source in [({}, table), *events]:
        if "tip_mass" in event and not beam:
            source.refuse("tip_mass needs a [cantilever]: change a [[mode]] with mass")
        for key in set(event) & set(frame.FIXED) if building else ():
            source.refuse(f"an event cannot change the {key} of a [frame]")
        if "frequency_factor" in event:
            change = event["frequency_factor"] / state.get("frequency_factor", 1)
            state["stiffness"] *= change**2
            state["damping"] *= change
        state |= event
        _require_oscillation(source, state)
        if state["tone"] and not state["tone_hz"]:
            source.refuse("a tone needs its tone_hz")
    return Structure(
        title=table.text("title", Path(where).stem),
        seconds=seconds,
        rig=rig,
        modes=modes,
        noise=table.numbers("noise", len(rig.sensors), _NOISE_MM, 0),
        offset_drift=table.number("offset_drift", 0),
        ambient_force=table.number("ambient_force", 0, 0),
        events=[event for event, _ in events],
        effects=effects,
        cantilever=beam,
        machines=machines,
        frame=building,
    )


def load(path: Path) -> Structure:
    return from_table(read_toml(path, _KEYS), str(path), path.parent)
