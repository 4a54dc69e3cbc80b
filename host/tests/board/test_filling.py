"""The code that fills a `MultiModeEKF` goes only to a board that makes one for itself."""

from pathlib import Path

import pytest

from runtimes import run_on_desktop
from stillbeam_host import rig
from stillbeam_host.board import link
from stillbeam_host.board.packaging import library, package
from workbench import deployed, rig_file

MODEL = {"modes": [{"frequency_hz": 7, "damping_ratio": 0.01, "gain": 0.002}], "noise_floor": 0.01}
ESTIMATOR = [{"type": "MultiModeEKF", **MODEL}]
OWN = f"from stillbeam import *; print(round(MultiModeEKF(0.01, **{MODEL}).frequency_hz))"
FILLING = {"candidate_start", "modal_model", "modal_start", "tone_start"}


@pytest.mark.parametrize(
    ("engine", "extra", "shipped"),
    [("thumb", [], False), ("scalar", [], False), ("ulab", [], True), ("scalar", ESTIMATOR, True)],
)
def test_a_rig_has_it_only_on_ulab_or_for_an_extra(engine, extra, shipped):
    chosen = rig.from_table(rig.default_table() | {"estimator": ESTIMATOR, "extra": extra})
    names = {Path(name).stem for name in package.contents(chosen, library.Target(engine))}
    assert names & FILLING == (FILLING if shipped else set())


def test_the_library_alone_has_it(stillbeam, tmp_path):
    path = rig_file(tmp_path, estimator=ESTIMATOR)
    assert stillbeam("build", path, "--library", "--march", "none", "--out", "out").status == 0
    done = run_on_desktop("out/lib", OWN)
    assert done.stdout + done.stderr == "7\n"


def test_a_rigs_parts_work_without_it_and_another_is_refused_with_the_remedy():
    parts = "from stillbeam.rig import *; print(round(multi_mode_ekf.frequency_hz), len(lqr.gain))"
    with deployed(estimator=ESTIMATOR) as port, link.connect(port) as board:
        assert board.run(parts) == "7 1"
        with pytest.raises(link.BoardError, match=r"list it as an \[\[extra\]\]"):
            board.run(OWN)


def test_an_extra_is_filled_even_after_making_the_parts_was_interrupted():
    interrupted = """from stillbeam import LQR
from stillbeam.rig import loop
def interrupt(estimator): raise KeyboardInterrupt
LQR.form = staticmethod(interrupt)
try: loop.part('lqr')
except KeyboardInterrupt: print('interrupted')"""
    with deployed(estimator=ESTIMATOR, extra=ESTIMATOR) as port, link.connect(port) as board:
        assert board.run(interrupted) == "interrupted"
        assert board.run(OWN) == "7"


def test_a_rigs_parts_work_the_same_without_the_names_that_only_kernels_use(monkeypatch):
    uses = """from stillbeam.rig import *
multi_mode_ekf.tune(noise_floor=0.02); lqr.tune(damping=[0.3], cancel=(5, 30), limits=50)
for k in range(99): multi_mode_ekf.step(k % 14 - 7, lqr.step())
print(multi_mode_ekf, lqr, multi_mode_ekf.tones, lqr.gain, lqr.tuning, multi_mode_ekf.tuning)
print([getattr(multi_mode_ekf, name) for name in multi_mode_ekf.ESTIMATES])
multi_mode_ekf.reset(); loop.reset(); print(loop)"""
    found = []
    for engines in (), ("scalar",):
        monkeypatch.setattr(package, "_PRUNED", engines)
        with deployed(estimator=ESTIMATOR) as port, link.connect(port) as board:
            found.append((board.run(uses), board.run("print(multi_mode_ekf.layout)")))
    (named, names), (unnamed, fewer) = found
    assert unnamed == named and len(fewer) < 0.8 * len(names)
