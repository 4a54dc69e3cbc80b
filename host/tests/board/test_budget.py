"""The estimates of a tick's time and of a rig's room, for kernels of a given length."""

import dataclasses

import pytest

from stillbeam_host import rig
from stillbeam_host.benchmark.rigs import longest_tick
from stillbeam_host.board.packaging import budget, fit, package
from stillbeam_host.commands import build
from stillbeam_host.errors import UserError

MPU6050 = [{"type": "MPU6050", "axis": "z"}]


@pytest.fixture
def sized(monkeypatch):
    def make(board, instructions=1000, **keys):
        monkeypatch.setattr(budget, "longest_tick", lambda _: instructions)
        return rig.from_table(rig.default_table(board) | keys)

    return make


@pytest.mark.parametrize(
    ("board", "engine", "keys", "seconds"),
    [
        ("STM32F4DISC", None, {}, 2300 / 168e6),
        ("STM32F4DISC", None, {"sensor": MPU6050}, 2300 / 168e6 + 250e-6),
        ("STM32F4DISC", "scalar", {}, 510_000 / 168e6),
        ("STM32F4DISC", "ulab", {}, 1_125_000 / 168e6),
        ("RPI_PICO2", None, {}, 5500 / 150e6),
        ("RPI_PICO2", None, {"sensor": MPU6050}, 20_500 / 150e6 + 250e-6),
        ("RPI_PICO", None, {}, 600_000 / 125e6),
    ],
)
def test_a_tick_takes_the_cycles_of_its_engine_and_its_drivers(sized, board, engine, keys, seconds):
    assert budget.tick_s(sized(board, **keys), engine) == pytest.approx(seconds)


@pytest.mark.parametrize(
    ("board", "instructions", "busiest", "ts"),
    [
        ("RPI_PICO2", 1000, 1, 0.00004),  # 37 us
        ("RPI_PICO2", 1000, 0.7, 0.00006),
        ("RPI_PICO", 900, 1, 0.009),  # twice 4.3 ms
        ("RPI_PICO", 1100, 1, 0.018),  # 5.3 ms and a collection of 12
        ("RPI_PICO", 3000, 1, 0.029),  # twice 14.4 ms
    ],
)
def test_the_shortest_sample_time_leaves_room_and_is_rounded_up(
    sized, board, instructions, busiest, ts
):
    assert budget.too_slow(sized(board, instructions, ts=ts), None, busiest) is None
    cause = budget.too_slow(sized(board, instructions, ts=ts - 1e-6), None, busiest)
    assert cause.startswith(f"{board} cannot keep") and cause.endswith(f"make it {ts:g} or more")


def test_circuitpython_gives_76_kb_of_heap(sized):
    chosen = sized("ADAFRUIT_F405_EXPRESS", firmware="circuitpython", ts=0.02)
    budget.require(chosen, "scalar", 76 * 1024)
    with pytest.raises(UserError, match=r"about 77 KB .* 76 KB: use the scalar engine"):
        budget.require(chosen, "ulab", 77 * 1024)


@pytest.mark.parametrize(
    ("board", "kernel", "flash_bytes", "heap_bytes", "cause"),
    [
        ("RPI_PICO2", "k_thumb.mpy", 50_000, 50_240, ""),
        ("RPI_PICO2", "k_thumb.mpy", 10**6, 50_239, "about 49 KB of heap"),
        ("RPI_PICO2", "k_thumb.mpy", 15_000, 10**6, "of flash"),
        ("RPI_PICO", "k_scalar.mpy", 10**6, 110_240, ""),
        ("RPI_PICO", "k_scalar.mpy", 10**6, 110_239, "about 108 KB of heap"),
    ],
)
def test_a_calibrated_rig_must_fit_the_flash_and_its_kernels_the_heap(
    sized, monkeypatch, board, kernel, flash_bytes, heap_bytes, cause
):
    files = {kernel: bytes(10_240), "loop.mpy": bytes(5000), "installed.json": b"{}"}
    monkeypatch.setattr(package, "contents", lambda *_: files)
    chosen = sized(board)
    profile = chosen.profile._replace(flash_bytes=flash_bytes, heap_bytes=heap_bytes)
    found = fit.obstacle(dataclasses.replace(chosen, profile=profile))
    assert cause in found if cause else found is None


@pytest.mark.parametrize(
    ("board", "engine", "march", "target"),
    [
        (None, None, None, ("thumb", "armv7emsp")),
        ("RPI_PICO", None, None, ("scalar", "armv6m")),
        ("ESP32_GENERIC_S3", "ulab", None, ("ulab", "xtensawin")),
        ("RPI_PICO", None, "armv7emdp", ("thumb", "armv7emdp")),
        ("STM32F4DISC", None, "none", ("scalar", None)),
    ],
)
def test_a_build_is_for_the_rigs_chip_unless_told_otherwise(sized, board, engine, march, target):
    assert build._target(board and sized(board), engine, march)[:2] == target


def test_the_longest_tick_is_that_of_the_costliest_controller():
    def instructions(*horizons):
        listed = [{"type": "MPC", "name": f"mpc{n}", "horizon": n} for n in horizons]
        return longest_tick(rig.from_table(rig.default_table() | {"controller": listed}))

    assert instructions(2) + 100 < instructions(3) <= instructions(2, 3)  # which are not fused
