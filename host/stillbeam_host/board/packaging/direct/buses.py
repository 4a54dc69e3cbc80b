"""Reads an accelerometer's registers over SPI or I2C, as the firmware has set the bus up.

Every wait counts its polls down in r2, so no state of a bus can hold the interrupt: when they run
out, the bus is let go and the tick goes on at `bus_error`. A higher interrupt can only slow a
transfer, since each byte waits for the code.
"""

from .listing import Listing

_MOST_POLLS = 30_000  # in a transfer: about a millisecond, or five times the longest one's

_SPI = {1: 0x4001_3000, 2: 0x4000_3800}
_SPI_STATUS, _SPI_DATA = 0x08, 0x0C
_SPI_RECEIVED_BIT, _SPI_BUSY_BIT = 0, 7

_I2C = {1: 0x4000_5400, 2: 0x4000_5800, 3: 0x4000_5C00}
_CONTROL, _DATA, _STATUS, _SECOND_STATUS = 0x00, 0x10, 0x14, 0x18
_ON, _START, _STOP, _ACK, _ACK_IS_FOR_NEXT = 1, 1 << 8, 1 << 9, 1 << 10, 1 << 11
_STARTED, _ADDRESSED, _BYTE_FINISHED, _EMPTY = 1, 1 << 1, 1 << 2, 1 << 7


def spi_read(code: Listing, bus: int, select: str, command_beyond: int) -> None:
    """As `i2c_read`, given the command for the register beyond. It spoils one byte in front."""
    code.set_pin(select, 0)
    code.add(f"movwt(r6, {_SPI[bus]})", f"mov(r1, {command_beyond})", "bl(spi_read)")
    code.set_pin(select, 1)


def spi_routines(code: Listing, selects: list[str]) -> None:
    status, data = f"ldr(r0, [r6, {_SPI_STATUS}])", f"ldr(r0, [r6, {_SPI_DATA}])"
    code.add("label(spi_read)", data)  # whatever another transfer has left
    code.add(f"movw(r2, {_MOST_POLLS})", "sub(r1, r1, r3)", "add(r3, 1)", "sub(r7, r7, r3)")
    code.add("label(spi_byte)", f"str(r1, [r6, {_SPI_DATA}])", "mov(r1, 0)")
    code.add("label(spi_poll)", "sub(r2, 1)", "beq(spi_failed)", status)
    code.add(f"lsr(r0, r0, {_SPI_RECEIVED_BIT + 1})", "bcc(spi_poll)")
    code.add(data, "strb(r0, [r7, 0])", "add(r7, 1)", "sub(r3, 1)", "bne(spi_byte)")
    code.add("label(spi_busy)", status, f"lsr(r0, r0, {_SPI_BUSY_BIT + 1})", "it(cc)", "bx(lr)")
    code.add("sub(r2, 1)", "bne(spi_busy)", "label(spi_failed)")
    for select in selects:
        code.set_pin(select, 1)
    code.add("b(bus_error)")


def _control(code: Listing, bits: int) -> None:
    code.add(f"movw(r0, {bits})", f"str(r0, [r6, {_CONTROL}])")


def _wait(code: Listing, flag: int) -> None:
    code.add(f"mov(r1, {flag})", "bl(i2c_wait)")


def _call_chip(code: Listing, first_byte: int) -> None:
    _control(code, _ON | _ACK | _START)
    _wait(code, _STARTED)
    code.add(f"mov(r0, {first_byte})", f"str(r0, [r6, {_DATA}])")
    _wait(code, _ADDRESSED)  # which never comes if the chip does not acknowledge


def i2c_read(code: Listing, bus: int, address: int, beyond: int) -> None:
    """The r3 registers before `beyond`, at least two, go to the bytes before r7, which is kept.

    The order is that of ST's HAL_I2C_Mem_Read. The clock is held while two bytes wait, so the last
    one is refused and the stop is sent in time, however late this code comes to them.
    """
    go_on = f"ldr(r0, [r6, {_SECOND_STATUS}])"
    take = f"ldr(r0, [r6, {_DATA}])", "strb(r0, [r7, 0])", "add(r7, 1)"
    several, byte, wanted, last = (code.label() for _ in range(4))
    code.add(f"movwt(r6, {_I2C[bus]})", f"movw(r2, {_MOST_POLLS})", "sub(r7, r7, r3)")
    _control(code, _ON)
    _call_chip(code, address << 1)
    code.add(go_on)
    _wait(code, _EMPTY)
    code.add(f"mov(r0, {beyond})", "sub(r0, r0, r3)", f"str(r0, [r6, {_DATA}])")
    _wait(code, _BYTE_FINISHED)
    _call_chip(code, address << 1 | 1)
    code.add("cmp(r3, 2)", f"bne({several})")
    _control(code, _ON | _ACK_IS_FOR_NEXT)
    code.add(f"label({several})", go_on, f"label({byte})")
    _wait(code, _BYTE_FINISHED)
    code.add("sub(r3, 1)", "cmp(r3, 2)", f"blt({last})", f"bgt({wanted})")
    _control(code, _ON)
    code.add(f"label({wanted})", *take, f"b({byte})", f"label({last})")
    code.add("bl(i2c_stop)", *take, *take, "bl(i2c_release)", "beq_w(bus_error)")


def i2c_routines(code: Listing) -> None:
    """As in the firmware, the peripheral is off between transfers, which clears its flags."""
    control = f"ldr(r0, [r6, {_CONTROL}])"
    code.add("label(i2c_wait)", f"ldr(r0, [r6, {_STATUS}])", "tst(r0, r1)", "it(ne)", "bx(lr)")
    code.add("sub(r2, 1)", "bne(i2c_wait)")
    code.add("bl(i2c_stop)", f"movw(r2, {_MOST_POLLS // 10})", "bl(i2c_release)", "b(bus_error)")
    code.add("label(i2c_stop)", control, f"movw(r1, {_STOP})", "orr(r0, r1)")
    code.add(f"str(r0, [r6, {_CONTROL}])", "bx(lr)")
    # With the stop's bit still in r1. It returns "eq" if the stop was never sent.
    code.add("label(i2c_release)", control, "tst(r0, r1)", "beq(i2c_off)")
    code.add("sub(r2, 1)", "bne(i2c_release)", "label(i2c_off)")
    _control(code, 0)
    code.add("cmp(r2, 0)", "bx(lr)")
