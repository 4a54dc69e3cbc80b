"""The virtual board's accelerometers against their data sheets, and its line ends."""

import struct

import pytest

from stillbeam_host.simulation.virtual.firmware import chips
from stillbeam_host.simulation.virtual.relay import _LineEnds


def over_spi(chip, *sent, mode=3, hertz=5_000_000):
    received = bytearray(len(sent))
    chip.transfer(bytes(sent), received, mode, hertz)
    return bytes(received[1:])


@pytest.mark.parametrize(
    ("data_format", "codes"),
    [
        (0x00, (265, -512, 64)),
        (0x02, (66, -199, 16)),
        (0x0B, (265, -795, 64)),
        (0x0F, (2120, -6360, 512)),
    ],
)
def test_the_adxl345_measures_in_the_format_that_it_is_given(data_format, codes):
    chip = chips.ADXL345([])
    chip.g = [1, -3, 0.25]
    chip.sense(0)
    assert over_spi(chip, 0xF2, *bytes(6)) == bytes(6)  # it is in standby
    over_spi(chip, 0x31, data_format)
    over_spi(chip, 0x2D, 0x08)
    chip.sense(9_999)
    assert not over_spi(chip, 0xB0, 0)[0] & 0x80  # at 100 Hz the next sample is not due
    chip.sense(10_000)
    assert over_spi(chip, 0xB0, 0)[0] & 0x80
    assert struct.unpack("<3h", over_spi(chip, 0xF2, *bytes(6))) == codes
    assert not over_spi(chip, 0xB0, 0)[0] & 0x80


def test_the_adxl345_answers_only_in_mode_3_and_up_to_5_mhz():
    chip = chips.ADXL345([])
    buses = {}, {"mode": 0}, {"hertz": 5_250_000}
    assert [over_spi(chip, 0x80, 0, **bus) for bus in buses] == [b"\xe5", b"\0", b"\0"]


def test_the_mpu6050_measures_once_woken_in_its_range_and_at_its_rate():
    chip, read = chips.MPU6050([]), bytearray(7)
    chip.g = [1, -5, 0.25]

    def at(microseconds):
        chip.sense(microseconds)
        chip.read(0x3A, read)
        return struct.unpack(">B3h", read)

    chip.write(0x19, bytes([3, 1, 0, 0x08]))  # 250 Hz, and 4 g
    chip.write(0x38, b"\x01")
    assert at(0) == (0, 0, 0, 0)
    chip.write(0x6B, b"\0")
    assert (at(4000), at(7999)[0], at(8000)[0]) == ((1, 8192, -32768, 2048), 0, 1)
    chip.write(0x6B, b"\x80")
    assert at(20_000) == (0, 0, 0, 0)


def test_line_ends_and_escapes_come_out_the_same_wherever_a_read_is_cut():
    sent = b"a\nb\r\n\xff\x01\xff\x00\x01\n"
    for cut in range(1, len(sent)):
        ends = _LineEnds()
        assert ends.convert(sent[:cut]) + ends.convert(sent[cut:]) == b"a\r\nb\r\n\n\xff\x01\r\n"
