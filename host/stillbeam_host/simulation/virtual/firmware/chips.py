"""The registers of the accelerometers, behind the virtual board's buses.

Each starts as at power-up, and gives readings only once it is set up, in the format that its
registers ask for. `sense` may allocate. A transfer may not, since it can come from an interrupt.
"""


class Chip:
    SIZE = 0x80
    GAINS = (1.0, 1.0, 1.0)  # of each axis, against the nominal
    AT_POWER_UP: "dict[int, int]"

    def __init__(self, pins: "list[str]") -> None:
        self.pins = pins
        self.registers = bytearray(self.SIZE)
        self.g = [0.0, 0.0, 1.0]
        self.answers = self.converts = True
        self._sampled_at = -1
        self.power_up()

    def power_up(self) -> None:
        self.registers[:] = bytes(self.SIZE)
        for register, value in self.AT_POWER_UP.items():
            self.registers[register] = value

    def _due(self, microseconds: int, rate_hz: float) -> bool:
        number, last = int(microseconds * rate_hz / 1e6 + 1e-6), self._sampled_at
        self._sampled_at = number
        return self.converts and number != last

    def _codes(self, per_g: float, bits: int) -> "list[int]":
        top = (1 << bits - 1) - 1
        return [min(max(round(g * k * per_g), -top - 1), top) for g, k in zip(self.g, self.GAINS)]


class ADXL345(Chip):
    SIZE = 0x40
    GAINS = (265 / 256, 265 / 256, 1.0)  # on 3.3 V
    AT_POWER_UP = {0x00: 0xE5, 0x2C: 0x0A, 0x30: 0x02}  # noqa: RUF012
    MOST_HZ = 5_000_000

    def sense(self, microseconds: int) -> None:
        r = self.registers
        rate, span = r[0x2C] & 0x0F, r[0x31] & 3
        if self._due(microseconds, 3200 / 2 ** (15 - rate)) and r[0x2D] & 0x08:
            full = r[0x31] & 0x08
            bits = 10 + span if full else 10
            for axis, code in enumerate(self._codes(256 if full else 256 >> span, bits)):
                if rate >= 14 and (full or not span):
                    code &= ~1
                if r[0x31] & 0x04:  # justified to the left
                    code <<= 16 - bits
                r[0x32 + 2 * axis], r[0x33 + 2 * axis] = code & 0xFF, code >> 8 & 0xFF
            r[0x30] |= 0x80

    def transfer(self, sent: bytes, received: bytearray, mode: int, clock_hz: int) -> None:
        r, at = self.registers, sent[0] & 0x3F
        if not self.answers or mode != 3 or clock_hz > self.MOST_HZ:
            return
        for i in range(1, len(sent)):
            if sent[0] & 0x80:
                received[i] = r[at]
                if 0x32 <= at <= 0x37:
                    r[0x30] &= 0x7F
            elif 0x1D <= at <= 0x2F or at == 0x31 or at == 0x38:
                r[at] = sent[i]
            if sent[0] & 0x40:
                at = (at + 1) & 0x3F


class MPU6050(Chip):
    AT_POWER_UP = {0x6B: 0x40, 0x75: 0x68}  # noqa: RUF012

    def sense(self, microseconds: int) -> None:
        r = self.registers
        rate = (8000 if r[0x1A] & 7 in (0, 7) else 1000) / (1 + r[0x19])
        if self._due(microseconds, rate) and not r[0x6B] & 0x40:
            for axis, code in enumerate(self._codes(16384 >> (r[0x1C] >> 3 & 3), 16)):
                r[0x3B + 2 * axis], r[0x3C + 2 * axis] = code >> 8 & 0xFF, code & 0xFF
            r[0x3A] |= r[0x38] & 1

    def read(self, at: int, received: bytearray) -> None:
        for i in range(len(received)):
            received[i] = self.registers[at + i]
            if at + i == 0x3A:
                self.registers[0x3A] = 0

    def write(self, at: int, sent: bytes) -> None:
        for i in range(len(sent)):
            if at + i == 0x6B and sent[i] & 0x80:
                self.power_up()
            elif at + i != 0x75 and not 0x3A <= at + i <= 0x60:
                self.registers[at + i] = sent[i]
