import argparse
import json
from pathlib import Path

from stillbeam import __version__

from ..board import drive, install, storage, watchdog
from ..board.packaging import budget, flash, library, package
from ..compiler import mpy
from ..errors import UserError
from ..rig import Rig
from ..support.report import Report
from . import add_library, add_rig, chosen_rig


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_rig(parser)
    add_library(parser)
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="the folder to write"
    )
    parser.add_argument(
        "--march",
        choices=[*filter(None, mpy.ARCHITECTURES), "none"],
        help="the chip, as mpy-cross names it; default: that of the rig's board, or a Cortex-M4F",
    )


def _target(chosen: Rig | None, engine: str | None, march: str | None) -> library.Target:
    if chosen and chosen.firmware.on_drive:
        return package.circuitpython_target(engine)
    march = march or (chosen.profile.chip.architecture or "none" if chosen else mpy.CORTEX_M4F)
    has_fpu = march in mpy.WITH_FPU
    if engine == "thumb" and not has_fpu:
        raise UserError(f"the thumb engine needs a Cortex-M4F, M7 or M33, not {march}")
    engine = engine or ("thumb" if has_fpu else "scalar")
    return library.Target(engine, None if march == "none" else march)


def _advice(folder: Path, target: library.Target, looped: Rig | None) -> str:
    if target.compiled:
        text = (
            "Install them with either of\n"
            f"  mpremote mip install {folder / 'package.json'}\n"
            f"  mpremote cp -r {folder / 'lib'} :"
        )
        script = "boot.py"
        lines = package.boot_lines(looped) + watchdog.boot_lines(looped) if looped else []
    else:
        text = f"Copy {folder / 'lib'} to the CIRCUITPY drive"
        script, lines = drive.SETTINGS, [drive.HEAP_LINE] if looped else []
    if lines:
        text += "\n  ".join([f"\nand begin {script} with what a deploy would add:", *lines])
    return text


def run(arguments: argparse.Namespace) -> Report:
    chosen, folder = chosen_rig(arguments), arguments.out
    target = _target(chosen, arguments.engine, arguments.march)
    looped = chosen if arguments.library is None else None
    data: dict = {"folder": folder, "engine": target.engine, "warnings": []}
    if looped:
        # CircuitPython's time is judged together with its heap, as its files are made.
        if target.compiled and (cause := budget.too_slow(looped, arguments.engine)):
            raise UserError(cause)
        # The known boards can all inflate, unlike some that a library or a [board] table is for.
        packed = target.compiled and bool(looped.profile.chip.family)
        contents = package.contents(looped, target._replace(packed=packed))
        data["warnings"] = package.warnings(looped)
        if cause := flash.too_large(contents, looped.profile.flash_bytes, looped.board):
            data["warnings"].append(f"the rig will not fit: {cause}")
    else:
        data["library"], contents = package.library_contents(arguments.library, chosen, target)

    folder.mkdir(parents=True, exist_ok=True)
    written = storage.DriveStorage(folder)
    if (index := written.read("package.json")) and b"stillbeam/" not in index:
        raise UserError(f"{folder} holds another package.json: choose another folder")
    installed = install.install(written, contents, {})
    urls = [[name, f"lib/{name}"] for name in contents]
    written.replace(
        "package.json", json.dumps({"urls": urls, "version": __version__}, indent=1).encode()
    )
    text = (
        f"Wrote {installed.files} files for the {target.engine} engine,"
        f" {installed.flash_bytes / 1024:.1f} KB of flash. {_advice(folder, target, looped)}"
    )
    if chosen and not looped:
        names = ", ".join(part.name for part in chosen.parts)
        text += f"\nOn the board: from stillbeam.rig import {names}"
    return Report(data | installed._asdict(), text)
