"""Puts a rig's loop, behind a tap, into a board's memory for one measurement.

The flash is not touched, so it does not matter what is installed there or how much room is left.
"""

import ast
import base64
import contextlib
import dataclasses
import graphlib
from collections.abc import Iterator

from ...errors import UserError
from ...rig import Assembly, Rig
from ...support.progress import progress
from .. import facts as board_facts
from .. import install, watchdog
from ..link import Link
from ..packaging import folding, library, package, rewriting
from ..packaging.generator import RigModule
from ..scripts import script

_PIECE_BYTES = 768
_STOP = "__import__('stillbeam.rig').rig.loop.stop()"


def _imported_at_once(tree: ast.Module) -> list[str]:
    body = [node for node in tree.body if not isinstance(node, (ast.FunctionDef, ast.ClassDef))]
    return rewriting.imported(ast.Module(body, []))


def _files(rig: Rig, target: library.Target, watched: bool) -> dict[str, bytes]:
    """In the order to import them. The parts' classes and the log stay behind.

    An import needs a module's size twice over, so the kernels come while the heap is still empty.
    """
    guards = rig.guards | {"watchdog_s": watchdog.LONG_S * watched}
    assembly = Assembly(dataclasses.replace(rig, guards=guards), "scalar")
    module = RigModule(assembly, target.engine, target.machine, tapped=True)
    tree = rewriting.other_code(module.source, inside=True)
    trees = library.needed(_imported_at_once(tree), [], target)
    folding.fold(trees, tree)
    files = library.printed({"__init__": trees.pop("__init__")}, target)
    kernels = library.generated(module.kernels, target.engine, target)
    files |= sorted(kernels.items(), key=lambda item: -len(item[1]))
    order = graphlib.TopologicalSorter({name: _imported_at_once(trees[name]) for name in trees})
    files |= library.printed({name: trees[name] for name in order.static_order()}, target)
    files |= (library.packaged(f"stillbeam/{n}", s, target) for n, s in module.own_modules.items())
    return files | library.printed({"rig": tree}, target)


def _send(link: Link, files: dict[str, bytes]) -> None:
    link.run(
        f"_stillbeam = {{}}; exec({script('from_memory')!r}, _stillbeam); _stillbeam['main']()"
    )
    with progress("loading", total=sum(map(len, files.values())), unit=" bytes") as bar:
        for path, content in files.items():
            for at in range(0, len(content), _PIECE_BYTES):
                piece = content[at : at + _PIECE_BYTES]
                taken = (f"/{path}", len(content), base64.b64encode(piece), sum(piece))
                link.run(f"_stillbeam['take']{taken}")
                bar.update(len(piece))
            module = path.removesuffix(".mpy").removesuffix("/__init__").replace("/", ".")
            link.run(f"__import__('gc').collect(); __import__({module!r})")


@contextlib.contextmanager
def visiting(link: Link, rig: Rig) -> Iterator[None]:
    """Meanwhile `stillbeam.rig` on the board is this rig.

    A watchdog of the installed rig is kept fed: the hard reset that stops it could start that rig.
    """
    facts = board_facts.probe(link)
    # The ulab engine would need all of the parts' classes, and more heap than there is.
    target = facts.target("thumb" if "thumb" in facts.engines else "scalar")._replace(packed=False)
    install.require_board(rig, facts, target.engine)
    watched = watchdog.may_be_armed(link, facts)
    files, at_rest = _files(rig, target, watched), package.boot_lines(rig)
    if facts.running:
        link.run(_STOP)
    if watched:
        at_rest.append(watchdog.feeding_statement(link, facts, rig.profile.chip))
        watchdog.lengthen(link)

    def reset() -> None:
        link.soft_reset()
        link.run("\n".join(at_rest) or "pass")

    try:
        reset()
        _send(link, files)
        yield
    except BaseException:
        with contextlib.suppress(UserError):  # the first cause is the one to report
            reset()
        raise
    reset()
