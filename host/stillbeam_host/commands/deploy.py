import argparse
from pathlib import Path

from ..board import drive, install, link, storage
from ..board.packaging import package
from ..errors import UserError
from ..rig import Rig
from ..support.report import Report
from . import add_library, add_port, add_rig, chosen_rig


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_rig(parser)
    add_library(parser)
    add_port(parser)
    parser.add_argument("--drive", type=Path, help="a CircuitPython board's drive")
    parser.add_argument(
        "--autostart", action="store_true", help="run it from power-up, with a watchdog"
    )


def _to_drive(chosen: Rig | None, arguments: argparse.Namespace) -> dict:
    target, more = package.circuitpython_target(arguments.engine), {}
    if arguments.library is not None:
        more["library"], contents = package.library_contents(arguments.library, chosen, target)
        chosen = None
    elif chosen and chosen.firmware.on_drive:
        contents = package.contents(chosen, target)
    else:
        raise UserError('--drive is for CircuitPython: set firmware = "circuitpython" in the rig')
    root = storage.find_drive(arguments.drive)
    installed = drive.deploy(root, contents, chosen, arguments.autostart)
    return {"drive": root, "engine": target.engine, **installed._asdict(), **more}


def _to_port(chosen: Rig | None, arguments: argparse.Namespace) -> dict:
    with link.connect(arguments.port) as board:
        if chosen and arguments.library is None:
            data = install.deploy(board, chosen, arguments.engine, arguments.autostart)
        else:
            data = install.deploy_library(board, arguments.library, chosen, arguments.engine)
        return {"port": board.port} | data


def _advice(data: dict, chosen: Rig | None) -> str:
    if "library" in data and chosen:
        return f"On the board: from stillbeam.rig import {', '.join(p.name for p in chosen.parts)}"
    if "library" in data:
        return f"On the board: from stillbeam import {', '.join(data['library'])}"
    if "drive" in data and data["autostart"]:
        return "Press reset to start it. Connecting to its REPL, or `record`, stops it."
    if "drive" in data:
        return (
            "Press reset. Then run `stillbeam record`, or at the REPL:"
            " from stillbeam.rig import loop; loop.run()"
        )
    if data["autostart"]:
        timeout = data["watchdog_s"]
        watched = f"a watchdog of {timeout:g} s" if timeout else "no watchdog"
        return f"It starts at the next power-up or reset, with {watched}."
    return "Run `stillbeam record`, or at the REPL: from stillbeam.rig import loop; loop.start()"


def run(arguments: argparse.Namespace) -> Report:
    if arguments.autostart and arguments.library is not None:
        raise UserError("--library installs no loop for --autostart to start: leave one out")
    chosen = chosen_rig(arguments)
    on_drive = arguments.drive or (chosen and chosen.firmware.on_drive)
    data = _to_drive(chosen, arguments) if on_drive else _to_port(chosen, arguments)
    data |= {"autostart": arguments.autostart, "warnings": []}
    names = data.get("library", [])
    if chosen and not names:
        names, data["warnings"] = [part.name for part in chosen.parts], package.warnings(chosen)
        data.setdefault("watchdog_s", 0)
        if arguments.autostart and not data["watchdog_s"] and "watchdog_s" not in chosen.guards:
            data["warnings"].append(
                f"the loop has no watchdog on {chosen.firmware.title}, so a hang leaves the"
                " amplifier on: set watchdog_s = 0 under [guards] to accept that"
            )
    if data.get("heap_bytes_at_repl", 0) is None:
        data["warnings"].append("the rig runs, but leaves too little heap to tune it at the REPL")

    sizes = f"{data['files']} files, {data['flash_bytes'] / 1024:.1f} KB of flash"
    sizes += f", {data['heap_bytes'] / 1024:.1f} KB of heap" if "heap_bytes" in data else ""
    sizes += f"; {len(data['removed'])} stale files removed" if data["removed"] else ""
    place = data["drive" if on_drive else "port"]
    text = f"Installed {', '.join(names)} on {place}, {data['engine']} engine: {sizes}."
    return Report(data, f"{text}\n{_advice(data, chosen)}")
