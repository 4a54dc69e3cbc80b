"""Builds TinyMPC's solver from its source package, for this PC and for the Cortex-M4F.

Its generator writes float64 matrices whose sizes are known only at run time. To show it at its
best, they become float32 matrices of fixed sizes here, and unused features are compiled out.
"""

import ctypes
import re
import shutil
import subprocess
from pathlib import Path

from stillbeam_host.compiler.emulator import Emulator

HERE = Path(__file__).parent
OPTIONS = (
    ("-O3", "-ffast-math"),
    ("-O3", "-ffast-math", "-ffp-contract=off"),
    ("-O2", "-ffast-math"),
)
_COMMON = (
    "-std=c++17", "-w", "-DNDEBUG", "-DEIGEN_DONT_VECTORIZE", "-DEIGEN_MAX_ALIGN_BYTES=0",
    "-fno-exceptions", "-fno-rtti", "-ffunction-sections", "-fvisibility-inlines-hidden",
)  # fmt: skip
_CORTEX = (
    "-mcpu=cortex-m4", "-mthumb", "-mfpu=fpv4-sp-d16", "-mfloat-abi=hard", "-nostartfiles",
    "-Wl,--gc-sections", "-fno-tree-loop-distribute-patterns",
    "-T", str(HERE.parent / "baseline" / "link.ld"),
)  # fmt: skip
_SIZES = {"nx": "NX", "nu": "NU", "N": "KNOTS", "N-1": "KNOTS - 1", "1": "1"}


def _fixed(types: str, state_limits: bool) -> str:
    """Its comments give each matrix's size."""

    def sized(found: re.Match) -> str:
        return f"Matrix<float, {_SIZES[found[2]]}, {_SIZES[found[3]]}> {found[1]};"

    types = types.replace("typedef double tinytype", "typedef float tinytype")
    types = re.sub(r"tiny(?:Matrix|Vector) (\w+); *// (n[xu]) x (N-1|N|n[xu]|1).*", sized, types)
    # What is left has pointers, whose size differs between the two machines. None of it is used.
    types = re.sub(r"\n( +)(tinyMatrix|tinyVector|VectorXi) (\w+);", r"\n\1static \2 \3;", types)
    constants = {"nx": "NX", "nu": "NU", "N": "KNOTS", "check_termination": 1, "en_input_bound": 1}
    constants |= {"en_state_bound": int(state_limits), "adaptive_rho": 0}
    constants |= {f"en_{of}_{kind}": 0 for of in ("state", "input") for kind in ("soc", "linear")}
    for name, value in constants.items():
        types = types.replace(f"int {name};", f"static constexpr int {name} = {value};")
    return re.sub(r"typedef struct \{(.*?)\} (\w+);", r"struct \2 {\1};", types, flags=re.DOTALL)


class Solver:
    """For n states, m inputs and a horizon. `folder` takes a changed copy of the source."""

    def __init__(
        self, package: Path, folder: Path, sizes: tuple[int, int, int], state_limits: bool
    ) -> None:
        source = package / "tinympc" / "TinyMPC"
        self._folder = shutil.copytree(source / "src" / "tinympc", folder)
        types, admm = folder / "types.hpp", folder / "admm.cpp"
        types.write_text(_fixed(types.read_text(), state_limits))
        passes = admm.read_text().replace("#include <iostream>", "")
        admm.write_text(passes[: passes.index("int solve(")] + "}")
        n, m, horizon = sizes
        self._flags = [*_COMMON, f"-DNX={n}", f"-DNU={m}", f"-DKNOTS={horizon + 1}", "-I."]
        self._flags += [f"-I{source / 'include' / 'Eigen'}", str(HERE / "driver.cpp")]
        self._run("g++", "-O2", "-shared", "-fPIC", *self._flags, "-o", "solver.so")
        self.native = ctypes.CDLL(str(folder / "solver.so"))
        self.words = self.native.words()

    def _run(self, *command: str) -> None:
        subprocess.run(command, cwd=self._folder, check=True)

    def emulated(self, options: tuple[str, ...]) -> Emulator:
        self._run("arm-none-eabi-g++", *_CORTEX, *options, *self._flags, "-o", "step.elf")
        self._run("arm-none-eabi-objcopy", "-O", "binary", "step.elf", "step.bin")
        return Emulator((self._folder / "step.bin").read_bytes(), [self.words])
