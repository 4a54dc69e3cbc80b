"""The emulator's audit and the cycle estimate, on a few instructions whose answer is known."""

from array import array

import pytest

from random_steps import assembled
from stillbeam_host.compiler import cycles, emulator
from stillbeam_host.compiler.assembler import SP, fpu, transfer, transfer_block
from stillbeam_host.compiler.emulator import KernelError

ADD, DIVIDE, LOAD = "vadd(s0, s1, s2)", "vdiv(s0, s1, s2)", "vldr(s0, [r0, 0])"
OTHER, DEPENDENT = "vmul(s3, s4, s5)", "vmul(s3, s0, s5)"


def audited(*lines):
    source = "\n    ".join(["@micropython.asm_thumb\ndef step(r0):", "nop()", *lines]) + "\n"
    return cycles.cost(assembled(source, [8]).audit(array("f", range(8))))


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["vstr(s0, [r0, 32])"], "outside its buffers"),
        ([transfer_block(True, range(9), 0, 0)], "outside its buffers"),
        (["vadd(s16, s0, s0)"], "caller's registers"),
        (["mov(r8, r0)"], "caller's registers"),
        ([transfer(loads, range(1), SP, -1) for loads in (False, True)], "below its stack"),
        (["mov(r1, 0)", "ldr(r1, [r1, 0])"], "crashed"),
    ],
)
def test_the_audit_finds_what_would_harm_a_board(lines, words):
    with pytest.raises(KernelError, match=words):
        audited(*lines)


@pytest.mark.parametrize(
    ("lines", "instructions", "expected"),
    [
        ([ADD, OTHER], 2, 2),
        ([ADD, DEPENDENT], 2, 3),
        ([ADD, "vmul(s6, s4, s5)", DEPENDENT], 3, 3),
        ([fpu("mla", 0, 1, 2), OTHER], 2, 4),
        ([fpu("mla", 0, 1, 2), DEPENDENT], 2, 5),
        ([ADD, fpu("mla", 0, 1, 2), OTHER], 3, 5),
        ([DIVIDE, OTHER], 2, 15),
        ([DIVIDE, DEPENDENT], 2, 16),
        ([DIVIDE, "add(r1, 1)", "add(r2, 1)", OTHER], 4, 15),
        ([DIVIDE, "vmrs(APSR_nzcv, FPSCR)"], 2, 15),
        ([LOAD, OTHER, LOAD], 3, 5),
        ([LOAD, LOAD, LOAD], 3, 4),
        ([transfer(True, range(2), 0, 0)], 1, 3),
        ([transfer_block(True, range(8), 0, 0)], 1, 9),
        (["add(r0, 4)", LOAD], 2, 4),
        ([OTHER, "it(eq)", ADD], 3, 3),
        (["mov(r1, 3)", "label(top)", "sub(r1, 1)", "bne(top)"], 7, 7 + 2 * 2),
    ],
)
def test_cycles_follow_the_published_timings(lines, instructions, expected):
    cost, empty = audited(*lines), audited()
    assert cost.instructions - empty.instructions == instructions
    assert cost.cycles - empty.cycles == expected


def test_each_core_is_the_one_that_it_is_said_to_be():
    acquire = emulator.Emulator(bytes.fromhex("d0e8af1f7047"), [1])  # lda r1, [r0]: Armv8-M only
    with emulator.running_on(emulator.CORTEX_M33):
        acquire(array("f", [0]))
    with pytest.raises(emulator.KernelError, match="crashed"):
        acquire.audit(array("f", [0]))
