"""Prints a program as plain Python over `array`s, for any MicroPython."""

import itertools
import math
from collections.abc import Sequence

from .graph import ROW, Node, Slot
from .trace import Program, Repeat, Routine

_INFIX = {"add": "+", "sub": "-", "mul": "*"}
_DEEPEST = 6  # MicroPython's compiler recurses on a small stack


def _literal(value: float) -> str:
    return repr(value) if math.isfinite(value) else f"float('{value}')"


def _cell(slot: Slot) -> str:
    return f"t[at + {slot.element}]" if slot.buffer == ROW else f"b{slot.buffer}[{slot.element}]"


def _expression(node: Node, args: list[str]) -> str:
    """Python raises where IEEE 754 gives infinity or NaN, so those cases are spelt out."""
    match node.op:
        case "load":
            assert isinstance(node.detail, Slot)
            return _cell(node.detail)
        case "neg":
            return f"(-{args[0]})"
        case "abs":
            return f"abs({args[0]})"
        case "sqrt":
            return f"(sqrt({args[0]}) if {args[0]} >= 0 else NAN)"
        case "div":
            return f"({args[0]} / {args[1]} if {args[1]} else {args[0]} * INF)"
        case "call":
            return f"{node.detail}({', '.join(args)})"
        case "select":
            return f"({args[2]} if {args[0]} {node.detail} {args[1]} else {args[3]})"
    return f"({args[0]} {_INFIX[node.op]} {args[1]})"


def _named_nodes(program: Program) -> set[int]:
    """The nodes that get a variable; the others are written where they are used."""
    uses = program.uses()
    named = set(program.stores.values()) | {index for index in uses if uses[index] > 1}
    for index in program.order:
        if program.nodes[index].op in ("sqrt", "div"):
            named.update(program.nodes[index].args)
    depth: dict[int, int] = {}
    for index in program.order:
        depth[index] = 1 + max(
            (depth[arg] for arg in program.nodes[index].args if arg not in named), default=0
        )
        if depth[index] >= _DEEPEST:
            named.add(index)
    return {index for index in named if program.nodes[index].op != "const"}


def _statements(program: Program) -> list[tuple[int, str, set[int]]]:
    """(node, its expression with `{node}` for each variable, the variables that it reads)."""
    named = _named_nodes(program)
    text: dict[int, str] = {}
    reads: dict[int, set[int]] = {}
    statements = []
    for index in program.order:
        node = program.nodes[index]
        reads[index] = set().union(*(reads[arg] for arg in node.args))
        if isinstance(node.detail, float):
            text[index] = _literal(node.detail)
        else:
            text[index] = _expression(node, [text[arg] for arg in node.args])
        if index in named:
            statements.append((index, text[index], reads[index]))
            text[index], reads[index] = f"{{n{index}}}", {index}
    return statements


def _body(program: Program) -> list[str]:
    statements = _statements(program)
    last_read = {read: at for at, (_, _, reads) in enumerate(statements) for read in reads}
    last_read.update(dict.fromkeys(program.stores.values(), len(statements)))

    # Variables are reused: each one costs a word of the frame, and keeps a float alive.
    names: dict[str, str] = {}
    spare: list[str] = []
    count = 0
    lines = []
    for at, (index, expression, reads) in enumerate(statements):
        filled = expression.format_map(names)
        spare += [names[f"n{read}"] for read in sorted(reads) if last_read[read] == at]
        if not spare:
            spare.append(f"v{count}")
            count += 1
        names[f"n{index}"] = spare.pop()
        lines.append(f"{names[f'n{index}']} = {filled}")

    # Stores come last, so every load above sees the buffer as the call found it.
    for slot, index in program.stores.items():
        detail = program.nodes[index].detail
        result = _literal(detail) if isinstance(detail, float) else names[f"n{index}"]
        if program.is_whole(slot):
            result = f"int({result})"
        lines.append(f"{_cell(slot)} = {result}")
    return lines


def _branch(part: Repeat, pending: Slot, more: bool, depth: int) -> list[str]:
    """`more` says that another may run in its stead. An `elif` would jump over all the others, and
    MicroPython cannot jump further than 16 KB."""
    test, chosen, body = f"{_cell(pending)} > 0", f"chosen{depth}", _indented(part.parts, depth + 1)
    if part.instead:
        return [f"if not {chosen} and {test}:", *[f"    {chosen} = True"] * more, *body]
    return [f"{chosen} = {test}", f"if {chosen}:", *body] if more else [f"if {test}:", *body]


def _indented(parts: list[Program | Repeat], depth: int = 0) -> list[str]:
    lines = []
    for part, following in itertools.zip_longest(parts, parts[1:]):
        if isinstance(part, Program):
            lines += _body(part)
            continue
        if part.times == 1 and part.pending:
            more = isinstance(following, Repeat) and following.instead
            lines += _branch(part, part.pending, more, depth)
            continue
        if (row := part.row) and part.index:
            at = f"{row.element} + {part.width} * (int(at) if 0 <= at < {part.among} else 0)"
            lines += [f"t = b{row.buffer}", f"at = {_cell(part.index)}", f"at = {at}"]
            lines += [line.removeprefix("    ") for line in _indented(part.parts, depth + 1)]
            continue
        if row:
            end = row.element + part.times * part.width
            lines += [f"t = b{row.buffer}", f"for at in range({row.element}, {end}, {part.width}):"]
        else:
            lines.append(f"for _ in range({part.times}):")
        if flag := part.pending:
            lines += [f"    if not b{flag.buffer}[{flag.element}] > 0:", "        break"]
        lines += _indented(part.parts, depth + 1)
    return ["    " + line for line in lines or ["pass"]]


def emit(routine: Routine, first: Sequence[str] = (), last: Sequence[str] = ()) -> str:
    """The source of a function `step`, which takes one `array` for each buffer.

    `first` and `last` are statements that go around the routine's own.
    """
    before, after = (["    " + line for line in lines] for lines in (first, last))
    arguments = ", ".join(f"b{number}" for number in range(len(routine.sizes)))
    head = ["from math import sqrt", "", "INF = float('inf')", "NAN = float('nan')", "", ""]
    return "\n".join(
        [*head, f"def step({arguments}):", *before, *_indented(routine.parts), *after, ""]
    )
