"""Sets up a fresh checkout, then runs the demo or the tests. It needs only Python 3.11.

python3 tools/run.py demo [OPTIONS FOR stillbeam demo]
python3 tools/run.py test [OPTIONS FOR pytest]
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ENVIRONMENT = ROOT / ".venv"
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")


def _call(program: str, *arguments: str, folder: Path = ROOT) -> None:
    path = os.pathsep.join([str(PROGRAMS), os.environ.get("PATH", "")])
    command = [str(PROGRAMS / program), *arguments]
    # Modules are compiled as they are first used, and many processes use them.
    environment = {**os.environ, "PATH": path, "PYTHONDONTWRITEBYTECODE": ""}
    if status := subprocess.call(command, cwd=folder, env=environment):
        sys.exit(status)


def _install(requirement: str) -> None:
    if not PROGRAMS.is_dir():
        venv.create(ENVIRONMENT, with_pip=True)
    print("Installing into .venv ...", flush=True)
    options = ("-q", "--disable-pip-version-check", "--no-compile")
    _call("python", "-m", "pip", "install", *options, "-e", requirement)


def main(task: str = "", *options: str) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("Stillbeam needs Python 3.11 or later")
    if task == "demo":
        _install(".")
        _call("stillbeam", "demo", *options, folder=Path.cwd())
    elif task == "test":
        _install(".[test]")
        _call("npm", "install", "--silent", "--no-package-lock", folder=ROOT / "tools")
        workers = str((os.cpu_count() or 1) + 1)  # many tests wait for a board
        _call("pytest", "-q", "-n", workers, "--dist", "worksteal", *options)
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    main(*sys.argv[1:])
