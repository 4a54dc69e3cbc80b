"""Installs a rig on a board: what must hold beforehand, and the resets around the copying."""

from collections.abc import Sequence
from typing import Any

from ..errors import UserError
from ..rig import Rig, boards
from . import facts as board_facts
from . import watchdog
from .facts import Facts
from .link import BoardError, Link
from .packaging import budget, package
from .packaging.flash import too_large
from .plan import Installed, Plan, Scripts
from .storage import BoardStorage, Storage

_SOFT_TIMERS = (1, 27)  # the first with pyb.Timer(hard=False)

_FREE = """
import gc
def free():
 gc.collect()
 return gc.mem_free()
"""
_LOAD_LIBRARY = """
def main(names):
 before = free()
 for name in names: getattr(__import__('stillbeam'), name)
 return before - free()
"""
_LOAD_RIG = """
def main():
 before = free()
 from stillbeam.rig import loop
 alone = before - free()
 if loop.fault: loop.reset()  # the last rig's
 try: loop.estimator
 except MemoryError: return alone, None
 return alone, before - free()
"""


def install(storage: Storage, contents: dict[str, bytes], scripts: Scripts) -> Installed:
    return Plan(storage, contents, scripts).carry_out()


def require_board(rig: Rig, facts: Facts, engine: str) -> None:
    if not facts.converters:
        raise UserError(f"{facts.machine} has no machine.Timer, which the loop needs")
    if facts.board not in (None, rig.board) and rig.profile.machine:
        raise UserError(
            f"the rig is for {rig.board}, but this is a {facts.board}: set its board and pins"
        )
    alike = [name for name, each in boards.BOARDS.items() if facts.is_like(each.chip)]
    if not facts.is_like(rig.profile.chip) and (alike or rig.profile.chip.port.platform):
        like = f', with like = "{alike[0]}"' if alike else ""
        raise UserError(
            f"the rig is for {rig.board}, but this is a {facts.machine}: name its board, or"
            f" describe it in a [board] table{like}"
        )
    if facts.release < (oldest := max(rig.profile.oldest, _SOFT_TIMERS * (engine != "thumb"))):
        raise UserError(
            f"the loop on the {engine} engine needs MicroPython {oldest[0]}.{oldest[1]}, and this"
            f" is {facts.version}: upgrade it"
        )
    # The virtual board stands for the rig's board, whatever engine it has to use.
    if cause := budget.too_slow(rig, None if facts.virtual else engine):
        raise UserError(cause)
    if not facts.dac and not all(each.driver for each in rig.actuators):
        raise UserError(f'{facts.machine} has no pyb.DAC: give the actuator type = "PWM"')


def _fitting(link: Link, facts: Facts, contents: dict[str, bytes], scripts: Scripts) -> Plan:
    if not facts.block_bytes:
        raise UserError("the board's sys.path leads to no filesystem: press its reset button")
    plan = Plan(BoardStorage(link, facts), contents, scripts)
    if plan.obstacle:
        name = facts.board
        hopeless = name and too_large(contents, boards.BOARDS[name].flash_bytes, name)
        raise UserError(hopeless or plan.obstacle)
    return plan


def prepare(
    link: Link, facts: Facts, rig: Rig, engine: str | None = None, autostart: bool = False
) -> Plan:
    """Refuses whatever a deploy would refuse, and leaves the board as it is."""
    target = facts.target(engine)
    require_board(rig, facts, target.engine)
    if autostart and not rig.longest_watchdog_s:
        raise UserError(
            f"{rig.board} keeps no trip through a reset and has no watchdog, so --autostart could"
            " restart a rig that has tripped: call loop.start() from a main.py of your own"
        )
    scripts = {
        "boot.py": package.boot_lines(rig) + watchdog.boot_lines(rig),
        "main.py": list(rig.firmware.autostart) if autostart else [],
    }
    return _fitting(link, facts, package.contents(rig, target), scripts)


def _carry_out(link: Link, facts: Facts, plan: Plan) -> Installed:
    if facts.running:
        link.run("__import__('stillbeam.rig').rig.loop.stop()")
    if watchdog.may_be_armed(link, facts):
        # Erasing flash holds off the timer that feeds it, and only a hard reset disarms it.
        watchdog.lengthen(link)
        installed = plan.carry_out(link.hard_reset)
    else:
        link.soft_reset()
        installed = plan.carry_out()
    link.soft_reset()
    return installed


def _tried(link: Link, what: str, source: str, *arguments: Any) -> Any:
    try:
        result = link.call(_FREE + source, *arguments)
    except BoardError as error:
        raise UserError(f"{what} was copied, but does not load: {error.exception}") from None
    link.soft_reset()
    return result


def deploy(link: Link, rig: Rig, engine: str | None, autostart: bool) -> dict[str, Any]:
    facts, rig = board_facts.probe(link), watchdog.for_autostart(rig) if autostart else rig
    installed = _carry_out(link, facts, prepare(link, facts, rig, engine, autostart))
    alone, with_parts = _tried(link, "the rig", _LOAD_RIG)
    heap = {"heap_bytes": alone, "heap_bytes_at_repl": with_parts}
    chosen = {"engine": facts.target(engine).engine, "watchdog_s": watchdog.seconds(rig)}
    return chosen | heap | installed._asdict()


def deploy_library(
    link: Link, names: Sequence[str], rig: Rig | None, engine: str | None
) -> dict[str, Any]:
    """An earlier rig goes, but the lines in boot.py that hold its amplifier off stay."""
    facts = board_facts.probe(link)
    target = facts.target(engine)
    chosen, contents = package.library_contents(names, rig, target)
    scripts = {"boot.py": watchdog.installed_boot_lines(link, facts)[1], "main.py": []}
    installed = _carry_out(link, facts, _fitting(link, facts, contents, scripts))
    heap = _tried(link, "the library", _LOAD_LIBRARY, chosen)
    return {"engine": target.engine, "library": chosen, "heap_bytes": heap, **installed._asdict()}
