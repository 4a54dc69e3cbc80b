"""The order of a tick, its trip, its record and its timing: see the library's exchange.py."""

from stillbeam.companion import registers as at

from ....compiler.assembler import transfer_block
from ....rig import Rig
from . import actuators, sensors
from .listing import APPLY_MAIL, ITEMS, LATE, MICROS, MIX, OVERRAN, Listing

_CYCLE_COUNTER = 0xE000_1004
_LATCH = 0x4002_3004  # the CRC unit's spare byte, as in hardware/stm32.py
_WATCHDOG, _FOOD = 0x4000_3000, 0xAAAA


def write_tick(code: Listing, rig: Rig, staged: bool, split: bool, tapped: bool) -> None:
    code.add("mov(r0, 1)")
    code.store(0, at.BUSY)
    sensors.read(code, rig, lambda: _interval(code))
    code.branch_if(at.FAULT, "ne", "rest")
    if staged:
        _stages(code)
    _last_kernel(code, at.FINISH_WIRE)
    if split:
        _write(code, rig, tapped)
        _last_kernel(code, LATE)
    code.branch_if(at.VERDICT, "ne", "trip")
    if not split:
        _write(code, rig, tapped)
    _sting(code, rig)
    code.add("b(record)")

    sensors.routines(code, rig)
    code.add("label(trip)")
    code.store(0, at.FAULT)
    if not tapped:  # whose fault is not the installed rig's
        code.add(f"movwt(r1, {_LATCH})", "str(r0, [r1, 0])")
    code.add("label(rest)")
    _rest(code, rig)

    code.add("label(record)")
    _record(code, rig)
    code.load(0, at.SAMPLE)
    code.add("add(r0, 1)", *_wrapped("r0"))
    code.store(0, at.SAMPLE)
    code.branch_if(at.MAIL, "eq", "mailed")
    code.call_python(APPLY_MAIL, 0)
    code.load(0, at.SAMPLE)
    code.store(0, at.MAILED_AT)
    code.add("mov(r0, 0)")
    code.store(0, at.MAIL)
    code.add("label(mailed)")
    code.branch_if(at.FEEDING, "eq", "fed")
    code.add(f"movwt(r1, {_WATCHDOG})", f"movw(r0, {_FOOD})", "str(r0, [r1, 0])", "label(fed)")
    _judge_timing(code)
    code.add("mov(r0, 0)")
    code.store(0, at.BUSY)


def _wrapped(name: str) -> list[str]:
    spare = 32 - at.WRAP.bit_length()
    return [f"lsl({name}, {name}, {spare})", f"lsr({name}, {name}, {spare})"]


def _count_cycles(code: Listing) -> None:
    """Their count goes in r1, and the microseconds since the one that was stored in r0."""
    code.add(f"movwt(r1, {_CYCLE_COUNTER})", "ldr(r1, [r1, 0])")
    code.load(0, at.CYCLES)
    code.load(2, at.MEGAHERTZ)
    code.add("sub(r0, r1, r0)", "udiv(r0, r0, r2)")


def _interval(code: Listing) -> None:
    code.call_builtin(MICROS)
    code.add("mov(r3, r0)")
    _count_cycles(code)
    code.store(1, at.CYCLES)
    code.load(1, at.BEGAN)
    code.store(3, at.BEGAN)
    code.add(f"movwt(r2, {at.WRAP})", "sub(r3, r3, r1)", "and_(r3, r2)")
    code.add("cmp(r3, r0)", "it(gt)", "mov(r0, r3)")
    code.load(3, at.PERIOD)
    code.add(f"movwt(r2, {at.UNKNOWN})", "cmp(r1, r2)", "it(eq)", "mov(r0, r3)")
    code.store(0, at.INTERVAL)
    code.add("sub(r0, r0, r3)", "it(lt)", "neg(r0, r0)")
    _keep_worst(code, at.JITTER)


def _keep_worst(code: Listing, word: int) -> None:
    code.load(1, word)
    code.add("cmp(r0, r1)", "it(gt)")
    code.store(0, word)


def _judge_timing(code: Listing) -> None:
    _count_cycles(code)
    code.add(f"add(r0, {at.DISPATCH_US})")
    code.store(0, at.TOOK)
    _keep_worst(code, at.LONGEST)
    code.load(2, at.PERIOD)
    code.load(3, at.INTERVAL)
    code.add("sub(r3, r3, r2)", "add(r1, r3, r3)", "cmp(r0, r2)", "it(le)", "cmp(r1, r2)")
    code.add("ble(in_time)", "mov(r0, r3)")
    code.call_python(OVERRAN, 1)
    code.add("b(judged)", "label(in_time)")
    code.load(0, at.STRAIN)
    code.add("sub(r0, 1)", "it(pl)")
    code.store(0, at.STRAIN)
    code.add("label(judged)")


def _stages(code: Listing) -> None:
    """Each is a tuple of a kernel and three addresses, of which the last may be None."""
    code.load(7, at.STAGES)
    code.add(f"ldr(r6, [r4, {4 * at.STAGES_WIRE}])", "b(next_stage)", "label(stage)")
    code.add(f"ldr(r3, [r6, {ITEMS}])", "add(r6, 4)")
    for argument in range(3):
        code.address(argument, ITEMS // 4 + 1 + argument, items=3)
    code.add(f"ldr(r3, [r3, {ITEMS}])")
    code.call_kernel(3)
    code.add("label(next_stage)", "sub(r7, 1)", "bpl(stage)")


def _last_kernel(code: Listing, wire: int) -> None:
    for argument in range(4):
        code.address(argument, at.FINISH_WIRE + 1 + argument)
    code.add(f"ldr(r6, [r4, {4 * wire}])")
    code.call_kernel(6)


def _write(code: Listing, rig: Rig, tapped: bool) -> None:
    for i, actuator in enumerate(rig.actuators):
        outside, inside = code.label(), code.label()
        code.load(0, at.DAC + i)
        code.load(1, at.LOW + i)
        code.load(2, at.HIGH + i)
        code.add("cmp(r0, r1)", f"blt({outside})", "cmp(r0, r2)", f"ble({inside})")
        code.add(f"label({outside})")
        _neutral(code, i)
        code.add(f"label({inside})")
        if tapped:
            code.add("mov(r1, r0)", f"mov(r0, {i})")
            code.call_python(MIX, 2)
        actuators.convert(code, rig, actuator)


def _neutral(code: Listing, actuator: int) -> None:
    code.load(0, at.NEUTRAL + actuator)
    code.store(0, at.DAC + actuator)


def _sting(code: Listing, rig: Rig) -> None:
    code.load(0, at.STINGER)
    code.load(1, at.STUNG)
    code.add("cmp(r0, r1)", "beq_w(record)", "cmp(r0, 0)")
    code.store(0, at.STUNG)
    code.set_pin(rig.stinger_pin, "ne")


def _rest(code: Listing, rig: Rig) -> None:
    code.set_pin(rig.enable_pin, 0)
    code.set_pin(rig.stinger_pin, 0)
    code.add("mov(r0, 0)")
    code.store(0, at.STINGER)
    code.store(0, at.STUNG)
    for i, actuator in enumerate(rig.actuators):
        _neutral(code, i)
        actuators.convert(code, rig, actuator)


def _record(code: Listing, rig: Rig) -> None:
    code.branch_if(at.EVERY, "eq", "recorded")
    code.load(1, at.WAIT)
    code.add("sub(r1, 1)", "it(mi)", "sub(r1, r0, 1)")
    code.store(1, at.WAIT)
    code.add("bpl_w(recorded)")
    code.load(3, at.HEAD)
    _record_codes(code, rig)
    _record_floats(code)
    code.load(0, at.RECORDS)
    code.load(1, at.TAIL)
    code.add("add(r3, 1)", "cmp(r3, r0)", "it(eq)", "mov(r3, 0)", "cmp(r3, r1)", "bne(room)")
    code.add("mov(r0, 0)")
    code.store(0, at.EVERY)
    code.add("b(recorded)", "label(room)")
    code.store(3, at.HEAD)
    code.load(0, at.FIRST)
    code.load(1, at.SAMPLE)
    code.add(f"movwt(r2, {at.UNKNOWN})", "cmp(r0, r2)", "it(eq)")
    code.store(1, at.FIRST)
    code.add("label(recorded)")


def _record_codes(code: Listing, rig: Rig) -> None:
    """In the record whose number is in r3."""
    code.address(7, at.HALVES_WIRE)
    code.add(f"mov(r0, {2 * at.HALVES})", "mul(r0, r3)", "add(r7, r7, r0)")
    code.load(0, at.STUNG)
    code.load(1, at.FAULT)
    code.load(2, at.CHOICE)
    code.add(f"lsl(r0, r0, {at.STINGER_BIT})", "orr(r0, r1)", "orr(r0, r2)")
    code.add(f"strh(r0, [r7, {2 * at.LOGGED_STATUS}])")
    codes = [(at.ADC + i, at.LOGGED_ADC + i) for i in range(len(rig.sensors))]
    codes += [(at.DAC + i, at.LOGGED_DAC + i) for i in range(len(rig.actuators))]
    for word, half in [*codes, (at.SUPERVISOR, at.LOGGED_SUPERVISOR)]:
        code.load(0, word)
        code.add(f"strh(r0, [r7, {2 * half}])")


def _record_floats(code: Listing) -> None:
    def copy(words: int) -> None:  # from r6 to r7, which both move on
        code.add(transfer_block(True, range(words), 6, 1))
        code.add(transfer_block(False, range(words), 7, 1))

    code.address(7, at.WORDS_WIRE)
    code.load(0, at.WIDTH)
    code.add("mul(r0, r3)", "lsl(r0, r0, 2)", "add(r7, r7, r0)")
    code.address(6, at.DEMAND_WIRE)
    copy(at.DEMANDS)
    code.address(6, at.REPORTED_WIRE)
    code.load(0, at.REPORTED)
    code.add(f"add(r6, {4 * at.FIRST_REPORTED})", "label(chunk)")
    copy(at.CHUNK)
    code.add(f"sub(r0, {at.CHUNK})", "bgt(chunk)")
