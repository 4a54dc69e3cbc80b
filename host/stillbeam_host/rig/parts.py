"""A rig's filters, estimators and controllers: from their tables to constructor calls."""

import inspect
import keyword
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import stillbeam
from stillbeam.companion import (
    INPUTS,
    SENSORS,
    SIGNALS,
    Component,
    Conditioner,
    Controller,
    Estimator,
    fields,
)

from ..errors import UserError
from ..support.tables import Table, plain
from . import model_file
from .model_file import ModelFile

ROLES = ("filter", "estimator", "controller")
EXTRA = "extra"  # installed for use at the REPL, and no part of the loop
_SUPPLIED = ("self", "ts", "engine", "f", "h", "label", "system", "readings")
READINGS = "readings"  # the name of the part that linear controllers work from
_RESERVED = ("loop", "pins", READINGS)
_OF_A_SYSTEM = ("numerator", "denominator", "sos", "A", "B", "C", "D", "antiwindup", "continuous")


class Part(NamedTuple):
    """`arguments` are the user's own. A controller's `estimator` among them is a name."""

    role: str
    name: str
    kind: type
    arguments: dict[str, Any]
    where: str
    model: ModelFile | None = None  # of a ModelEKF, unless only its layout is needed

    def table(self) -> dict[str, Any]:
        return {"type": self.kind.__name__, "name": self.name, **self.arguments}

    def takes(self, parameter: str) -> bool:
        return parameter in _parameters(self.kind)


def _parameters(kind: Any) -> dict[str, inspect.Parameter]:
    return dict(inspect.signature(kind.__init__).parameters)


def _forms(kind: type) -> list[type]:
    """The classes that constructing it may make. For `LQR` and `MPC` the estimator decides."""
    if not issubclass(kind, stillbeam.LQR):
        return [kind]
    forms = (kind.form(getattr(stillbeam, name)) for name in dir(stillbeam))
    return list(dict.fromkeys([kind, *forms]))


def _role(kind: type) -> str | None:
    if issubclass(kind, (Estimator, Controller)):
        return "estimator" if issubclass(kind, Estimator) else "controller"
    return "filter" if issubclass(kind, Conditioner) else None


def kind_named(table: Table, role: str) -> type:
    classes = {name: kind for name, kind in vars(stillbeam).items() if isinstance(kind, type)}
    suited = [name for name in sorted(classes) if role in (_role(classes[name]), EXTRA)]
    for name in classes:
        if name not in suited and plain(name) == plain(table.text("type")):
            table.refuse(f"{name} is no {role}")
    return classes[table.choice("type", suited)]


def keys_of(kind: type) -> list[str]:
    parameters = _parameters(kind).values()
    keys = [each.name for each in parameters if each.kind is not each.VAR_KEYWORD]
    if len(keys) < len(parameters):
        keys += [name for name, *_ in fields(getattr(kind, "TUNING", ()))]
    keys += ["file"] if "f" in keys else []
    return [key for key in dict.fromkeys(keys) if key not in _SUPPLIED]


def _required(kind: type, table: Table, *supplied: str) -> None:
    for each in _parameters(kind).values():
        needed = each.default is each.empty and each.kind is not each.VAR_KEYWORD
        if needed and each.name not in _SUPPLIED + supplied:
            table.get(each.name)


def read(role: str, content: Any, where: str, taken: list[str], folder: Path | None) -> Part:
    kind = kind_named(Table(content, where, ["type"], others=True), role)
    keys = dict.fromkeys(key for form in _forms(kind) for key in keys_of(form))
    table = Table(content, f"{where} ({kind.__name__})", ["type", "name", *keys])
    _required(kind, table, "estimator", "limits")

    name = table.text("name", kind.__module__.rpartition(".")[2]).lower()
    if not (name.isascii() and name.isidentifier()) or keyword.iskeyword(name) or name in _RESERVED:
        table.refuse(f"{name!r} cannot be its name at the REPL: choose a plain word")
    if name in taken and role != EXTRA:
        table.refuse(f"another part is called {name}: give this one a name")
    arguments = {key: value for key, value in table.values.items() if key not in ("type", "name")}
    if isinstance(arguments.get("model"), dict):
        model = table.table("model", keys_of(stillbeam.Model))
        _required(stillbeam.Model, model)
        arguments["model"] = model.values
    if "estimator" in arguments:
        arguments["estimator"] = table.text("estimator").lower()
    file = table.text("file") if "file" in keys_of(kind) else None
    own = model_file.load(folder / file) if file and folder else None
    return Part(role, name, kind, arguments, table.where, own)


class Call(NamedTuple):
    """A constructor and its keyword arguments, among which may be other calls and parts' names."""

    kind: Callable
    arguments: dict[str, Any]

    def make(self, made: dict[str, Any]) -> Any:
        return self.kind(**{key: _value(each, made) for key, each in self.arguments.items()})

    def __repr__(self) -> str:
        listed = ", ".join(f"{key}={_literal(value)}" for key, value in self.arguments.items())
        return f"{self.kind.__name__}({listed})"


class Reference(str):
    __repr__ = str.__str__


def _value(argument: Any, made: dict[str, Any]) -> Any:
    if isinstance(argument, Call):
        return argument.make(made)
    return made[argument] if isinstance(argument, Reference) else argument


def _literal(value: Any) -> str:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, (list, tuple)) and not isinstance(value, Call):
        return f"[{', '.join(map(_literal, value))}]"
    return f"float('{value}')" if repr(value) in ("inf", "-inf", "nan") else repr(value)


def _require_loggable(part: Part, estimator: Any) -> None:
    """A log is read without the model's file, so the rig alone must give every size."""
    if estimator.kernel.layouts[1] != SIGNALS:
        most = f"{SENSORS} readings and {INPUTS} inputs"
        raise UserError(f"{part.where}: a rig takes at most {most}: step it in a loop of your own")
    R = part.arguments["R"]
    if estimator.sensors > (len(R) if isinstance(R, list) else 1):
        raise UserError(
            f"{part.where}: give R a variance for each of h's {estimator.sensors} readings"
        )


def construct(part: Part, supplied: dict[str, Any], made: dict[str, Any]) -> tuple[Any, Call]:
    """The component, and the call that makes the same one on a board."""
    arguments = {key: value for key, value in supplied.items() if part.takes(key)} | part.arguments
    if arguments.pop("file", None):
        _, f, h = part.model or (None, None, None)
        arguments |= {"f": f, "h": h, "label": part.name}
    if "estimator" in arguments:
        if not arguments["estimator"]:
            raise UserError(f'{part.where}: it needs an [[estimator]], such as type = "DKF"')
        if arguments["estimator"] not in made:
            raise UserError(f"{part.where}: the rig has no estimator {arguments['estimator']!r}")
        arguments["estimator"] = Reference(arguments["estimator"])
        if issubclass(part.kind, stillbeam.LQR):
            estimator = made[arguments["estimator"]]
            where = f"{part.where} from {type(estimator).__name__}"
            Table(part.arguments, where, keys_of(part.kind.form(estimator)))  # its keys only
    if isinstance(arguments.get("model"), dict):
        arguments["model"] = Call(stillbeam.Model, arguments["model"] | {"ts": supplied["ts"]})
    if "noise_floor" in keys_of(part.kind):
        arguments.setdefault("noise_floor", supplied["noise_floor"])
    try:
        component = Call(part.kind, arguments).make(made)
    except (ValueError, TypeError, ArithmeticError) as error:
        raise UserError(f"{part.where}: {error}") from None
    if part.kind is stillbeam.ModelEKF:
        _require_loggable(part, component)
    designed = component.designed() if isinstance(component, Component) else {}
    if part.kind is stillbeam.LinearController:  # its design stands for the system
        arguments = {key: arguments[key] for key in arguments if key not in _OF_A_SYSTEM}
    return component, Call(part.kind, arguments | designed)
