"""From the ADC and the accelerometers to the sensors' codes, with the drivers' faults.

Of an accelerometer it reads only the axes in use. A failure goes on at `sensor_failed`, with the
fault in r0.
"""

from collections.abc import Callable

from stillbeam.companion import FAULTS
from stillbeam.companion import registers as at

from ....compiler.assembler import add_wide
from ....rig import Rig
from ....rig.channels import Driver
from . import buses
from .listing import Listing

_ADC, _ADC_STATUS, _ADC_CONTROL, _ADC_SEQUENCE, _ADC_DATA = 0x4001_2000, 0x00, 0x08, 0x34, 0x4C
_ON_BIT, _START_BIT, _DONE_BIT = 0, 30, 1
_WAKING_CYCLES = 750  # the ADC needs 3 us once it is on
_MOST_POLLS = 4000  # then the last code is taken again, and in the end the sensor is found stuck

_X = 4  # where the x axis begins among the bytes received; y and z follow, and its status precedes
_ADXL_X, _ADXL_READ_SEVERAL, _ADXL_FULL_RES = 0x32, 0xC0, 0x08
_DESELECTED_CYCLES = 27  # the ADXL345 needs 150 ns between transfers
_MPU_X = 0x3B
# The place and the bit of a chip's flag for a new sample, and what makes a number of two bytes.
_CHIPS = {
    "ADXL345": (_X - 2, 0x80, "data(2, 0xb200)  # sxth r0, r0"),
    "MPU6050": (_X - 1, 0x01, "data(2, 0xbac0)  # revsh r0, r0"),
}


def _wake_adc(code: Listing) -> None:
    """It leaves its address in r6, and what starts it in r7. pyb.ADC leaves the converter off."""
    awake = code.label()
    code.add(f"movwt(r6, {_ADC})", f"ldr(r7, [r6, {_ADC_CONTROL}])")
    code.add(f"lsr(r0, r7, {_ON_BIT + 1})", f"bcs({awake})", f"add(r7, {1 << _ON_BIT})")
    code.add(f"str(r7, [r6, {_ADC_CONTROL}])")
    code.pause(_WAKING_CYCLES)
    code.add(f"label({awake})", "mov(r0, 1)", f"lsl(r0, r0, {_START_BIT})", "orr(r7, r0)")


def _await_adc(code: Listing) -> None:
    poll, done = code.label(), code.label()
    code.add(f"movw(r1, {_MOST_POLLS})", f"label({poll})", f"ldr(r0, [r6, {_ADC_STATUS}])")
    code.add(f"lsr(r0, r0, {_DONE_BIT + 1})", f"bcs({done})", "sub(r1, 1)", f"bne({poll})")
    code.add(f"label({done})", f"ldr(r0, [r6, {_ADC_DATA}])")


def _ask_for(code: Listing, places: range, flag: int, stale: int, doubtful: int) -> None:
    """Point r7 past the places, and count them in r3: from the flag on, if it is in doubt."""
    code.add(add_wide(7, 5, at.RECEIVED), f"add(r7, {places.stop})", f"mov(r3, {len(places)})")
    code.load(0, stale)
    code.add(f"movw(r1, {doubtful})", "cmp(r0, r1)", "it(ge)", f"mov(r3, {places.stop - flag})")


def _adxl345(code: Listing, driver: Driver, data: range, ask_for: Callable[[range], None]) -> None:
    """SPI has no acknowledgement. A loose wire, or a chip that lost power, shows in DATA_FORMAT."""
    given, command = driver.arguments, _ADXL_READ_SEVERAL | _ADXL_X - _X
    first = range(_X - 1, data.stop if data.start == _X else _X)
    ask_for(first)
    buses.spi_read(code, given["bus"], given["cs"], command + first.stop)
    if first.stop < data.stop:
        code.pause(_DESELECTED_CYCLES)
        code.add(f"add(r7, {data.stop - first.stop})", f"mov(r3, {len(data)})")
        buses.spi_read(code, given["bus"], given["cs"], command + data.stop)
    code.add(f"sub(r7, {data.stop})", f"ldrb(r0, [r7, {first.start}])")
    code.add(f"cmp(r0, {_ADXL_FULL_RES | given['range_g'].bit_length() - 2})", "bne_w(bus_error)")


def _mpu6050(code: Listing, driver: Driver, data: range, ask_for: Callable[[range], None]) -> None:
    ask_for(data)
    given = driver.arguments
    buses.i2c_read(code, given["bus"], given["address"], _MPU_X - _X + data.stop)
    code.add(f"sub(r7, {data.stop})")


def _accelerometer(code: Listing, rig: Rig, axes: dict[int, Driver]) -> None:
    """`axes` are one chip's, by sensor.

    A changed reading shows that a sample is new. The chip's own flag costs time on the bus, so it
    is read only when the readings have been the same for half the time that means a frozen sensor.
    """
    first, driver = next(iter(axes.items()))
    flag, ready, to_number = _CHIPS[driver.name]
    places = {i: _X + 2 * each.axis for i, each in axes.items()}
    data, stale = range(min(places.values()), max(places.values()) + 2), at.STALE + first
    most_stale = at.FROZEN_US // round(1e6 * rig.ts) + 1
    doubtful, bits = most_stale // 2, rig.sensors[first].bits

    code.branch_if(at.BUS_FAILED, "ne", "rest")
    fetch = _adxl345 if driver.name == "ADXL345" else _mpu6050  # which leave the bytes at r7
    fetch(code, driver, data, lambda places: _ask_for(code, places, flag, stale, doubtful))
    code.add(f"ldrb(r3, [r7, {flag}])", f"mov(r0, {ready})", "and_(r3, r0)")
    code.load(2, stale)
    # A flag may stay up until it is read, so its first reading does not count.
    code.add(f"movw(r1, {doubtful})", "cmp(r2, r1)", "it(le)", "mov(r3, 0)")
    for i, place in places.items():
        code.add(f"ldrh(r0, [r7, {place}])", to_number)
        code.add(f"data(2, 0xf300, {bits - 1})  # ssat r0, {bits}, r0")
        code.add(f"movw(r1, {1 << bits - 1})", "add(r0, r0, r1)")
        code.load(1, at.ADC + i)
        code.store(0, at.ADC + i)
        code.add("eor(r1, r0)", "orr(r3, r1)")
    code.load(0, at.INTERVAL)
    code.load(1, at.PERIOD)
    # A tick that comes far too soon, as those of `bench` do, cannot expect a new sample.
    code.add("add(r0, r0, r0)", "cmp(r0, r1)", "it(ge)", "add(r2, 1)")
    code.add("cmp(r3, 0)", "it(ne)", "mov(r2, 0)")
    code.store(2, stale)
    code.add(f"mov(r0, {FAULTS.index('sensor frozen')})", f"movw(r1, {most_stale})")
    code.add("cmp(r2, r1)", "bgt_w(sensor_failed)")


def read(code: Listing, rig: Rig, meanwhile: Callable[[], None]) -> None:
    """`meanwhile` adds code that keeps r6 and r7: it runs first, or during the first conversion."""
    drivers = {i: each.driver for i, each in enumerate(rig.sensors) if each.driver}
    if 0 in drivers:
        meanwhile()
    for i, sensor in enumerate(rig.sensors):
        if driver := sensor.driver:
            axes = {n: each for n, each in drivers.items() if each.arguments == driver.arguments}
            if i == min(axes):
                _accelerometer(code, rig, axes)
            continue
        if not i or i - 1 in drivers:
            _wake_adc(code)
        code.add(f"mov(r0, {rig.profile.chip.adc.pins.index(sensor.pin)})")
        code.add(f"str(r0, [r6, {_ADC_SEQUENCE}])", f"str(r7, [r6, {_ADC_CONTROL}])")
        if not i:
            meanwhile()
        _await_adc(code)
        code.store(0, at.ADC + i)


def routines(code: Listing, rig: Rig) -> None:
    """What `read` branches to. It ends by going on to the next line, with a fault in r0."""
    drivers = [each.driver for each in rig.sensors if each.driver]
    if selects := sorted({each.arguments["cs"] for each in drivers if each.name == "ADXL345"}):
        buses.spi_routines(code, selects)
    if any(each.name == "MPU6050" for each in drivers):
        buses.i2c_routines(code)
    if drivers:
        code.add("label(bus_error)", f"mov(r0, {FAULTS.index('sensor bus error')})")
        code.add("label(sensor_failed)")
        code.store(0, at.BUS_FAILED)
        code.load(1, at.FAULT)
        code.add("cmp(r1, 0)", "bne(rest)")  # the first fault is kept
