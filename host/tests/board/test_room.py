"""Boards whose flash is small or full, and the one file that a rig's modules are packed into."""

import dataclasses

import pytest

from stillbeam_host import rig
from stillbeam_host.board import facts, link, storage
from stillbeam_host.board.packaging import archive, flash, library, package
from stillbeam_host.simulation.virtual.board import virtual_board
from workbench import at_repl, deployed, rig_file

NUCLEO = rig.default_table("NUCLEO_F446RE")
LARGE = {
    "estimator": [
        {"type": name, "frequency_hz": 5} for name in ("DKF", "EKF", "EulerDKF", "EulerEKF")
    ],
    "controller": [{"type": "LQR"}, {"type": "MPC"}],
    "filter": [{"type": "MeanRemover"}],
}
FILL = """import os
with open('big', 'wb') as file:
 while os.statvfs('/flash')[4] > {spare}: file.write(bytes(512))"""


@pytest.fixture
def nucleo(monkeypatch):
    """A virtual board with a NUCLEO's name and filesystem. Set `changes` to alter its facts."""
    probe, changes = facts.probe, {"machine": "NUCLEO-F446RE with STM32F446xx"}
    monkeypatch.setattr(facts, "probe", lambda board: dataclasses.replace(probe(board), **changes))
    with virtual_board(speed=0, flash_kb=64) as port:
        yield port, changes


def test_doctor_and_build_say_what_deploy_will(stillbeam, refusal, nucleo, tmp_path):
    port, changes = nucleo
    rig.save(NUCLEO | LARGE, path := tmp_path / "large.toml")
    cause = refusal("deploy", path, "--port", port)
    assert "an empty NUCLEO_F446RE has 46.0 KB" in cause and "delete" not in cause
    status, data, _ = stillbeam("doctor", path, "--port", port)
    assert (status, data["problems"]) == (1, [cause])
    assert "will not fit" in stillbeam("build", path, "--out", "out").data["warnings"][0]

    assert stillbeam("doctor", "--port", port).status == 0
    at_repl(port, FILL.format(spare=30))
    assert "delete files" in stillbeam("doctor", "--port", port).data["problems"][0]
    changes["version"] = "1.23.0"
    assert "needs MicroPython 1.24" in stillbeam("doctor", "--port", port).data["problems"][0]


def test_a_board_too_small_for_the_fused_kernel_gets_the_separate_ones():
    chosen, target = rig.from_table(NUCLEO), library.Target(packed=True)
    fused = package.contents(chosen, target)
    small = chosen.profile._replace(flash_bytes=flash.peak_bytes(fused) - 1)
    separate = package.contents(dataclasses.replace(chosen, profile=small), target)
    assert flash.peak_bytes(separate) <= small.flash_bytes
    names = [" ".join(archive.unpack(each[archive.NAME])) for each in (fused, separate)]
    assert ["fused" in each for each in names] == [True, False]


def test_a_full_board_takes_the_same_rig_again_and_a_nearly_full_one_a_retuned_rig(
    stillbeam, tmp_path, monkeypatch
):
    with deployed() as port:
        at_repl(port, FILL.format(spare=4))
        retuned = rig_file(tmp_path, controller=[{"type": "LQR", "effort": 3}])
        assert stillbeam("deploy", retuned, "--port", port).status == 0
        assert at_repl(port, "from stillbeam.rig import lqr; print(lqr.effort)") == "3.0"

        at_repl(port, FILL.format(spare=0).replace("big", "more"))
        monkeypatch.delattr(storage.BoardStorage, "_send")  # it has nothing to write
        assert stillbeam("deploy", retuned, "--port", port).status == 0


def test_the_packed_file_is_mounted_only_during_an_import_and_refused_when_cut_short():
    with deployed() as port, link.connect(port) as board:
        missing = "try: import stillbeam.absent\nexcept ImportError: print(os.listdir('/'))"
        assert board.run(f"import os\nfrom stillbeam.rig import dkf\n{missing}") == "['flash']"
        board.run("with open('lib/stillbeam/modules.bin', 'wb') as file: file.write(bytes(99))")
        board.soft_reset()
        with pytest.raises(link.BoardError, match="cut off"):
            board.run("import stillbeam.rig")


def test_what_a_rig_running_alone_never_calls_is_loaded_when_it_is_asked_for():
    loaded = "; print('stillbeam.loop_rest' in __import__('sys').modules)"
    with deployed(autostart=True) as port, link.connect(port) as board:
        board.hard_reset()
        assert board.run("loop.stop(); loop.start()" + loaded) == "False"
        assert board.run("loop.control(False)" + loaded) == "True"
        with pytest.raises(link.BoardError, match="AttributeError"):
            board.run("loop.absent")
        board.soft_reset()
        assert board.run("from stillbeam.rig import *; print(loop)").startswith("<Loop stopped")
        assert board.run("dkf.step(0); dkf.step(float('nan')); print(dkf.skipped)") == "1"


def test_a_large_estimator_goes_to_a_board_once():
    modes = [{"frequency_hz": hz, "damping_ratio": 0.01, "gain": 0.002} for hz in (3, 11, 23, 37)]
    estimator = {"type": "MultiModeEKF", "modes": modes, "noise_floor": 0.01}
    chosen = rig.from_table(rig.default_table() | {"estimator": [estimator]})
    names = " ".join(package.contents(chosen, library.Target()))
    assert names.count("multi_mode_ekf_4_1x1_2_0_0_0__thumb") == 1 and "fused" not in names
