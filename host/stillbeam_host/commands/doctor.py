import argparse
import dataclasses
from pathlib import Path

from stillbeam import __version__

from .. import rig
from ..board import facts as board_facts
from ..board import install, link, sensor_check
from ..board.packaging import package
from ..errors import UserError
from ..support.report import Report
from . import add_port

_HEAP_BYTES = 30 * 1024  # the default rig's, while it is recorded


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "rig_file", nargs="?", type=Path, metavar="RIG", help="say whether this rig would deploy"
    )
    add_port(parser)
    parser.add_argument(
        "--sensor", action="store_true", help="also read the rig's sensors, with the amplifier off"
    )


def _default_rig(facts: board_facts.Facts) -> rig.Rig | None:
    """Of this board, or of one like it."""
    alike = [name for name, each in rig.boards.BOARDS.items() if facts.is_like(each.chip)]
    name = facts.board or next(iter(alike), None)
    return rig.from_table(rig.default_table(name)) if name else None


def _obstacles(
    board: link.Link, facts: board_facts.Facts, wanted: rig.Rig | None, manifest: dict | None
) -> list[str]:
    """What stops a deploy: of `wanted`, or else of what is installed, or of the default rig."""
    try:
        if facts.firmware == "circuitpython" and (not wanted or wanted.firmware.on_drive):
            if wanted:
                package.contents(wanted, package.circuitpython_target(None))
        elif tried := wanted or (None if manifest else _default_rig(facts)):
            install.prepare(board, facts, tried)
        else:
            facts.target()
    except UserError as error:
        return [str(error) if wanted or manifest else f"the default rig: {error}"]
    if not manifest and facts.free_heap_bytes < _HEAP_BYTES:
        return ["the default rig needs up to 30 KB of heap: import less in boot.py and main.py"]
    return []


def _advice(facts: board_facts.Facts, manifest: dict | None, problem: str | None) -> list[str]:
    found = facts.warnings + ([problem] if problem else [])
    if facts.firmware == "circuitpython":
        found.append('set firmware = "circuitpython" in the rig: deploy then copies to the drive')
    elif not facts.converters:
        found.append("`stillbeam deploy --library DKF LQR` needs no timer: see docs/board.md")
    elif "thumb" not in facts.engines:
        found.append(
            "no thumb engine, so the loop is polled and allocates: hard real time needs a"
            " Cortex-M4F, M7 or M33"
        )
    if facts.converters and facts.firmware == "micropython" and not (facts.board or facts.virtual):
        found.append("this board has no profile: describe it in a [board] table (see docs/rig.md)")
    if not facts.ulab:
        found.append(
            "no ulab, which only the ulab engine needs: flash firmware with it to use that"
        )
    if facts.usb_drive:
        found.append(
            "the PC can write to the USB drive, which stalls the loop and can corrupt files:"
            " put pyb.usb_mode('VCP') in boot.py"
        )
    if manifest and manifest.get("stillbeam") != __version__:
        found.append(f"the rig is from Stillbeam {manifest.get('stillbeam')}: deploy it again")
    if facts.fault:
        found.append(f"the loop tripped ({facts.fault}): see docs/safety.md, then loop.reset()")
    return found


def run(arguments: argparse.Namespace) -> Report:
    wanted = rig.load(arguments.rig_file) if arguments.rig_file else None
    with link.connect(arguments.port) as board:
        facts = board_facts.probe(board)
        obstacles = _obstacles(board, facts, wanted, board_facts.installed(board, facts))
        manifest, problem = None, None
        try:
            manifest = board_facts.load_rig(board, facts)
            facts = dataclasses.replace(facts, fault=board_facts.probe(board).fault)
        except UserError as error:
            problem = str(error)
        sensed = sensor_check.examine(board, facts) if arguments.sensor else None
    advice = _advice(facts, manifest, problem)
    engine = manifest["engine"] if manifest else facts.engines[0]
    state = f"tripped: {facts.fault}" if facts.fault else "running" if facts.running else "stopped"
    rows = {
        "port": board.port,
        "firmware": f"{facts.firmware} {facts.version} on {facts.machine}",
        ".mpy": "version {}.{}".format(*facts.mpy_version),
        "floats": f"{facts.float_bits} bits",
        "ulab": "yes" if facts.ulab else "no",
        "engine": f"{engine} (can run: {', '.join(facts.engines)})",
        "free flash": f"{facts.free_flash_bytes / 1024:.0f} KB",
        "free heap": f"{facts.free_heap_bytes / 1024:.0f} KB",
        "rig": state if manifest else "none",
    }
    lines = [f"{name:11} {value}" for name, value in rows.items()]
    if sensed:
        lines, obstacles, advice = (
            lines + sensed.lines,
            obstacles + sensed.problems,
            advice + sensed.advice,
        )
    lines += [f"problem: {each}" for each in obstacles] + [f"note: {each}" for each in advice]
    data = dataclasses.asdict(facts) | {"port": board.port, "engine": engine}
    data |= {"engines": facts.engines, "rig": manifest and manifest["rig"]}
    data |= {"sensors": sensed.sensors} if sensed else {}
    return Report(data | {"problems": obstacles, "advice": advice}, "\n".join(lines), not obstacles)
