"""Redraws the manual's figures in docs/figures/: all of them, or those that are named.

    .venv/bin/python tools/draw_figures.py [NAME ...]

To add a figure, give FIGURES its name and a function that draws a PNG at the path it is handed.
"""

import argparse
import functools
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import schematics
import tomlkit
from PIL import Image
from trials import controllers

from stillbeam_host.simulation.scenarios import panel

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "figures"
COLOURS = 256  # plenty for a chart, and a third of the bytes

Drawing = Callable[[Path], object]


def stillbeam(*arguments: str | Path) -> None:
    """Run a command as a user would. One that fails leaves the manual's figure as it was."""
    command = [sys.executable, "-m", "stillbeam_host", *map(str, arguments)]
    if subprocess.run(command, check=False).returncode:
        sys.exit(f"stillbeam {arguments[0]} failed, so its figure was not replaced")


def scenario(name: str, *options: str) -> Drawing:
    return lambda path: stillbeam("simulate", name, *options, "--figure", path)


@functools.cache
def _demo_in(folder: Path, name: str) -> Path:
    stillbeam("demo", f"--{name}", "--out", folder)
    return folder


def from_demo(name: str, file: str) -> Drawing:
    """One run of a demo serves all the figures that it draws."""
    return lambda path: shutil.copyfile(_demo_in(path.parent / name, name) / file, path)


def calibration(name: str) -> Drawing:
    return lambda path: stillbeam(
        "calibrate", "--scenario", name, "--out", path.with_suffix(".toml"), "--figure", path
    )


def assessment(path: Path) -> None:
    """Three controllers on the panel, under its pump and a random force."""
    scenario, rig = path.with_name("pumped.toml"), path.with_suffix(".toml")
    pump = {"name": "pump", "frequency_hz": panel.SLOW_HZ, "force": panel.FORCE}
    scenario.write_text(tomlkit.dumps(panel.TABLE | {"machine": [pump], "ambient_force": 0.6}))
    kinds = [word for kind in ("lqr", "velocity", "ppf") for word in ("--controller", kind)]
    stillbeam("calibrate", "--scenario", "panel", "--out", rig, *kinds)
    stillbeam("assess", "--scenario", scenario, "--rig", rig, "--figure", path)


FIGURES: dict[str, Drawing] = {
    "demo": from_demo("cantilever", "demo.png"),
    "calibrate": from_demo("cantilever", "calibrated.png"),
    "assess": assessment,
    "plate": calibration("plate"),
    "machine": from_demo("machine", "demo.png"),
    "machine-spectra": from_demo("machine", "spectra.png"),
    "frame": from_demo("frame", "demo.png"),
    "controllers": lambda path: controllers.main(["--figure", str(path)]),  # takes minutes
    "benches": scenario("benches", "--seed", "7000", "--count", "100"),  # takes minutes
    "wiring-piezo": schematics.piezo_circuit,
    "wiring-accelerometer": schematics.voice_coil,
    "wrong-guess": scenario("wrong-guess"),
    "impacts-heavy": scenario("impacts-heavy"),
    "robot-arm": scenario("robot-arm"),
    "two-mode-beam": scenario("two-mode-beam"),
    "flexure-stage": scenario("flexure-stage"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description="Redraw the manual's figures in docs/figures/.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(FIGURES))
    names = parser.parse_args().names or list(FIGURES)
    if unknown := [name for name in names if name not in FIGURES]:
        parser.error(f"no figure is called {unknown[0]}: choose from {', '.join(FIGURES)}")
    with tempfile.TemporaryDirectory() as drafts:
        for name in names:
            draft, final = (folder / f"{name}.png" for folder in (Path(drafts), FOLDER))
            FIGURES[name](draft)
            with Image.open(draft) as image:
                small = image.convert("RGB").quantize(COLOURS, Image.Quantize.MEDIANCUT)
            small.save(final, optimize=True)
            print(f"Drew {final} ({final.stat().st_size // 1024} KB)")


if __name__ == "__main__":
    main()
