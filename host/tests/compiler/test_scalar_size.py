"""MicroPython's bytecode cannot jump further than 16 KB, and the largest kernels are longer."""

from stillbeam import MultiModeEKF
from stillbeam_host.compiler import engines, mpy, scalar


def test_the_largest_multi_mode_filter_compiles_to_bytecode():
    channels = {"damping_ratio": 0.01, "gain": [1, 0.5], "shape": [1, 0.5, -0.3, 0.2]}
    modes = [channels | {"frequency_hz": 10 + 7 * at} for at in range(12)]
    kernel = MultiModeEKF(0.002, modes, noise_floor=0.01, engine="numpy").kernel
    source = scalar.emit(engines.routine(kernel))
    assert len(mpy.compile_source(source, "largest.py", mpy.CORTEX_M4F)) > 1 << 15
