"""When a rig has a watchdog, and what feeds it while no loop does.

On an STM32 or an ESP32 only a hard reset stops it. On rp2 the hardware class does, at a soft reset.
"""

from typing import Any

from .. import rig as rigs
from ..errors import UserError
from ..rig import Rig, chips
from . import facts as board_facts
from .facts import Facts
from .link import Link
from .packaging import package

LONG_S = 30  # outlasts any import or erase
_DEFAULT_S = 3  # outlasts the erase of one sector
_ARMED = f"machine.WDT(timeout={1000 * LONG_S})"


def seconds(rig: Rig) -> float:
    """0 is none."""
    return rig.guards.get("watchdog_s", 0)


def for_autostart(rig: Rig) -> Rig:
    """Nobody watches a rig that starts by itself, so it gets one unless it says otherwise."""
    if "watchdog_s" in rig.guards or not rig.longest_watchdog_s:
        return rig
    timeout = max(_DEFAULT_S, rigs.schema.FEWEST_WATCHDOG_TICKS * rig.ts)
    if timeout > rig.longest_watchdog_s:
        raise UserError(
            f"the watchdog of {rig.board} cannot wait {timeout:g} s for a tick: set watchdog_s = 0"
            " under [guards]"
        )
    others = {key: value for key, value in rig.table.items() if key.lower() != "guards"}
    guards = rig.guards | {"watchdog_s": timeout}
    return rigs.from_table(others | {"guards": guards}, folder=rig.folder)


def _feeding(port: chips.Port, timer: int) -> str:
    """On the loop's own timer, so that this ends when the loop starts and takes that over."""
    return str(port.feeder).format(timer=timer, feed=f"lambda _, feed={_ARMED}.feed: feed()")


def boot_lines(rig: Rig) -> list[str]:
    """Most mpremote commands begin with a soft reset, and a bite while one writes loses files."""
    port = rig.profile.chip.port
    if not (seconds(rig) and port.feeder):
        return []
    after_soft_reset = "if machine.reset_cause() == machine.SOFT_RESET"
    return ["import machine", f"{after_soft_reset}: {_feeding(port, rig.timer)}"]


def installed_boot_lines(link: Link, facts: Facts) -> tuple[list[str], list[str]]:
    """Our lines in the board's boot.py: those that feed a watchdog, and the others."""
    script = board_facts.read_file(link, facts.lib.removesuffix("lib") + "boot.py")
    lines = package.our_lines(script)
    return [each for each in lines if _ARMED in each], [e for e in lines if _ARMED not in e]


def _installed(link: Link, facts: Facts) -> dict[str, Any]:
    """The installed rig's keys, unchecked: a rig that no longer opens must not bar a deploy."""
    table = (board_facts.installed(link, facts) or {}).get("rig") or {}
    return {key.lower(): value for key, value in table.items()}


def may_be_armed(link: Link, facts: Facts) -> bool:
    """After a soft reset it runs on, and only the board's files can tell of it."""
    if facts.platform == chips.RP2.platform:
        return False
    guards = _installed(link, facts).get("guards", {})
    asked = any(value for key, value in guards.items() if key.lower() == "watchdog_s")
    return facts.watchdog or asked or bool(installed_boot_lines(link, facts)[0])


def feeding_statement(link: Link, facts: Facts, chip: chips.Chip) -> str:
    """Feeds it until the installed rig starts, or until the next reset."""
    timer = int(_installed(link, facts).get("timer", chip.timer))
    return f"import machine; {_feeding(chip.port, timer)}"


def lengthen(link: Link) -> None:
    link.run(f"import machine; {_ARMED}.feed()")
