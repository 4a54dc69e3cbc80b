"""The window's process. See process.py for the other end."""

import os
import sys
import threading
from pathlib import Path

from .recent import Recent
from .window import Window, open_figure


def _end_with_the_recorder() -> None:
    while os.read(0, 1):
        pass
    os._exit(0)


def main(log: Path) -> None:
    try:
        figure = open_figure(log.name)
    except ImportError as error:
        sys.exit(str(error))
    if os.read(0, 1):
        threading.Thread(target=_end_with_the_recorder, daemon=True).start()
        with log.open("rb") as file:
            Window(figure, Recent(file)).run()


main(Path(sys.argv[1]))
