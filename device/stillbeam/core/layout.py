"""Named fields over one flat buffer, the same on every engine.

A layout is a tuple of entries:

    "name"                   a scalar
    ("name", n)              a vector
    ("name", n, m)           a matrix, by rows
    ("name", n, SYMMETRIC)   n by n; compiled engines keep only the upper triangle up to date
    ("name", layout)         a group, whose fields are called "name.field"
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

SYMMETRIC = -1


def fields(layout: tuple, at: int = 0) -> "Iterator[tuple[str, int, int, tuple]]":
    """Yield the name, offset, size and shape of every field."""
    for entry in layout:
        shape: tuple
        name, shape = (entry, ()) if isinstance(entry, str) else (entry[0], entry[1:])
        if shape and isinstance(shape[0], tuple):
            for inner, start, size, inner_shape in fields(shape[0], at):
                yield name + "." + inner, start, size, inner_shape
                at += size
        else:
            size = _size(entry)
            yield name, at, size, shape
            at += size


def _size(entry: "str | tuple") -> int:
    size = 1
    for extent in () if isinstance(entry, str) else entry[1:]:
        size *= length(extent) if isinstance(extent, tuple) else size if extent < 0 else extent
    return size


def length(layout: tuple) -> int:
    return sum(map(_size, layout))


def find(layout: tuple, name: str, at: int = 0) -> "tuple[str, int, int, tuple]":
    for entry in layout:
        own, shape = (entry, ()) if isinstance(entry, str) else (entry[0], entry[1:])
        if not (shape and isinstance(shape[0], tuple)):
            if own == name:
                return name, at, _size(entry), shape
        elif name.startswith(own + "."):
            try:
                return (name,) + find(shape[0], name[len(own) + 1 :], at)[1:]
            except KeyError:
                pass
        at += _size(entry)
    raise KeyError(name)


def offset(layout: tuple, name: str) -> int:
    """Where a field begins. A build works out the constants made with it: boards pay nothing."""
    return find(layout, name)[1]


def table(name: str, count: int, row: tuple) -> tuple:
    """Entries for groups of one layout, called name0, name1 and so on."""
    return tuple(("%s%d" % (name, at), row) for at in range(count))


def phasors(shape: tuple, *names: str) -> tuple:
    """An entry of that shape for each name, with the two parts that core/phasors.py reads."""
    return tuple((name, (("re",) + shape, ("im",) + shape)) for name in names)
