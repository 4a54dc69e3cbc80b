"""From a code in r0 to a DAC, or to a timer's compare registers as in the library's pwm.py."""

from ....rig import Rig
from ....rig.channels import Actuator
from .listing import Listing

_DAC, _DAC_DATA = 0x4000_7400, (0x08, 0x14)
_TIMERS = {
    1: 0x4001_0000, 2: 0x4000_0000, 3: 0x4000_0400, 4: 0x4000_0800, 8: 0x4001_0400,
    9: 0x4001_4000, 12: 0x4000_1800,
}  # fmt: skip
_RELOAD, _FIRST_COMPARE = 0x2C, 0x34


def convert(code: Listing, rig: Rig, actuator: Actuator) -> None:
    """It changes r0 to r3."""
    if not (driver := actuator.driver):
        channel = rig.profile.chip.dac.pins.index(actuator.pin)
        code.add(f"movwt(r1, {_DAC})", f"str(r0, [r1, {_DAC_DATA[channel]}])")
        return
    given, bits = driver.arguments, actuator.bits
    compares = [f"[r1, {_FIRST_COMPARE + 4 * (channel - 1)}]" for _, channel in given["outputs"]]
    if driver.name != "filtered":  # the drive goes in r3, and its size in r0
        bits -= 1
        code.add(f"movw(r1, {1 << bits})", "sub(r3, r0, r1)")
        code.set_pin(given.get("direction"), "gt")
        code.add("add(r0, r3, 0)", "it(mi)", "neg(r0, r0)")
    code.add(f"movwt(r1, {_TIMERS[given['timer']]})", f"ldr(r2, [r1, {_RELOAD}])", "add(r2, 1)")
    code.add("mul(r0, r2)", f"lsr(r0, r0, {bits})")
    if driver.name == "bridge":  # one input gets the pulse, and the other none
        code.add("asr(r3, r3, 31)", "and_(r3, r0)", "sub(r0, r0, r3)", f"str(r3, {compares[0]})")
    code.add(f"str(r0, {compares[-1]})")
