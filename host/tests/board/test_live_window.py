import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import ImageGrab

from stillbeam_host import open_log
from stillbeam_host.board import install, link
from stillbeam_host.live import recent
from stillbeam_host.live.window import spectrum
from stillbeam_host.simulation.virtual.board import virtual_board
from workbench import at_repl, record_on_pc, wired

TRACE_BLUE = (31, 119, 180)


@pytest.fixture(scope="module")
def port():
    plan = wired()
    with virtual_board(plan, speed=2) as found:
        with link.connect(found) as board:
            install.deploy(board, plan.rig, None, False)
        yield found


@pytest.fixture
def display(monkeypatch):
    if not (shutil.which("Xvfb") and shutil.which("xdotool")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("it needs Xvfb and xdotool")
    command = ["Xvfb", "-displayfd", "1", "-noreset", "-screen", "0", "1280x800x24"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        monkeypatch.setenv("DISPLAY", name := f":{server.stdout.readline().strip()}")
        monkeypatch.delenv("MPLBACKEND", raising=False)
        yield name
        server.terminate()


def until(condition):
    deadline = time.monotonic() + 90
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.2)
    return found


def test_a_real_window_moves_cannot_hold_up_the_log_and_ends_it_when_closed(
    stillbeam, port, display
):
    def traces():
        return (np.asarray(ImageGrab.grab(xdisplay=display)) == TRACE_BLUE).all(2)

    command = [sys.executable, "-m", "stillbeam_host", "record", "--plot", "--out", "x.log"]
    process = subprocess.Popen([*command, "--port", port], stderr=subprocess.PIPE, text=True)
    try:
        until(lambda: traces().sum() > 1000)
        first = traces()
        until(lambda: (traces() != first).sum() > 500)

        window = int(subprocess.check_output(["pgrep", "-P", str(process.pid)]))
        os.kill(window, signal.SIGSTOP)
        size = Path("x.log").stat().st_size
        until(lambda: Path("x.log").stat().st_size > size + 100_000)  # more than a pipe holds
        os.kill(window, signal.SIGCONT)

        subprocess.run(
            ["xdotool", "mousemove", "300", "300", "sleep", "0.5", "key", "q"], check=True
        )
        assert process.communicate(timeout=60)[1] == "" and process.returncode == 0
    finally:
        process.kill()
    verdict = stillbeam("check", "x.log").data
    assert verdict["passed"] and verdict["complete"] and not open_log("x.log").gaps
    assert at_repl(port, "from stillbeam.rig import loop; print(loop.running)") == "False"


def test_with_no_display_it_says_so_in_one_line_and_records_on(stillbeam, port, monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("MPLBACKEND", "agg") if sys.platform != "linux" else None
    done = stillbeam("record", "--plot", "--port", port, "--seconds", 1, "--out", "x.log")
    assert done.status == 0 and done.data["samples"] >= 100
    assert done.stderr.count("\n") == 1 and "no display" in done.stderr


@pytest.mark.parametrize("piece", [997, 100_000])
def test_the_last_seconds_are_those_of_the_log_however_it_arrives(tmp_path, monkeypatch, piece):
    monkeypatch.setattr(recent, "_MOST_BYTES", 80_000)  # the larger pieces make it skip ahead
    record_on_pc(tmp_path / "x.log", wired(), 14, deaf=lambda seconds: 12 < seconds < 13)
    log, text = open_log(tmp_path / "x.log"), (tmp_path / "x.log").read_bytes()
    with (tmp_path / "y.log").open("wb", 0) as growing, (tmp_path / "y.log").open("rb") as file:
        growing.write(text[:5000])
        shown = recent.Recent(file)
        for at in range(5000, len(text), piece):
            growing.write(text[at : at + piece])
            shown.update()
    y, samples = shown.columns["y"], shown.columns["sample"]
    known = np.isfinite(y)
    assert len(y) == 1000 and samples[-1] == log["sample"][-1] and not known[850]
    assert (np.flatnonzero(known) - samples[known] == 999 - samples[-1]).all()
    assert (y[known] == log["y"][np.isin(log["sample"], samples)]).all()
    assert known.sum() > (900 if piece < 80_000 else 200)


def test_the_spectrum_gives_a_tones_amplitude_even_before_the_span_is_full():
    values = 5 + 0.3 * np.sin(2 * np.pi * 20 * 0.001 * np.arange(10_000))
    for missing in (0, 7500):
        values[:missing] = np.nan
        hertz, amplitudes = spectrum(values, 0.001)
        assert (hertz[amplitudes.argmax()], amplitudes.max()) == pytest.approx((20, 0.3), 0.1)
