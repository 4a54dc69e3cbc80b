"""The look that every figure shares. It needs no display."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import UserError
from .files import replacing, require_writable


def panels(
    title: str, rows: int, columns: int = 1, share_x: bool = True, heights: Sequence[float] = ()
) -> tuple[Figure, list[Axes]]:
    """A figure and its axes, row by row. `heights` are the rows', and 1 is the usual."""
    heights = heights or [1] * rows
    figure = Figure(figsize=(5 + 4 * columns, 1 + 1.7 * sum(heights)), layout="constrained")
    figure.suptitle(title, parse_math=False)
    grid = figure.subplots(rows, columns, sharex=share_x, squeeze=False, height_ratios=heights)
    axes = list(grid.flat)
    for each in axes:
        each.grid(alpha=0.3)
        each.margins(x=0)
    return figure, axes


def require_drawable(path: Path) -> None:
    """Refuse a figure's name before the long work that it shows."""
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise UserError(f"cannot draw {path}: end its name in .png, .svg or .pdf")
    require_writable(path)


def save(figure: Figure, path: Path) -> Path:
    # A picture can be drawn again, but a name with no suffix may be that of a log.
    with replacing(path, keep=not path.suffix) as draft:
        figure.savefig(draft, dpi=110, format=path.suffix[1:] or "png")
    return path
