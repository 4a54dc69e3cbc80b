"""Seeded random step functions, and the means to run one on each engine."""

import operator
import random
from array import array
from typing import NamedTuple

import numpy as np

from stillbeam.core import ops
from stillbeam.core.layout import SYMMETRIC, length, table
from stillbeam.core.views import view
from stillbeam_host.compiler import mpy, scalar, thumb
from stillbeam_host.compiler.emulator import Emulator
from stillbeam_host.compiler.symbols import Symbol, term
from stillbeam_host.compiler.trace import mirrors, trace

COMPARISONS = (operator.lt, operator.le, operator.gt, operator.ge)
ROUND = (1.0, -1.0, 2.0, 0.5, -0.25, 3.0, 31.0)
AWKWARD = (np.nan, np.inf, -np.inf, 0.0, 1e-42, 3e38)
WHOLE = (False, False, False, True)


class Shape(NamedTuple):
    statements: int = 40
    span: int = 6  # operands come from so many of the latest values
    words: int = 12  # in the vector `v`
    order: int = 3  # of the symmetric field
    nesting: int = 0
    body: int = 8  # statements in a loop
    constants: float = 0.15  # the share of second operands that are numbers
    selects: int = 3  # their weight among the statements
    rows: int = 0  # of a table, which the loops then run over


def layouts(shape):
    own = ("a", ("v", shape.words), ("P", shape.order, SYMMETRIC), "b", "pending")
    own += table("row", shape.rows, (("v", 5),))
    return own, (("v", 7),), (("v", 4),), (("v", 3),)


class _Writer:
    """Makes the same statements from the same seed, on numbers or on symbols.

    It avoids what the compiler may round otherwise: a known zero as a factor, the sign of a zero
    divisor, and a repeated or constant divisor that is no power of two.
    """

    def __init__(self, seed, shape, buffers, cast, row=None):
        self.random = random.Random(seed)
        self.shape, self.buffers, self.cast = shape, buffers, cast
        self.own = buffers[0]
        self.in_hand = row or self.own
        self.values = []
        self.conditions = []

    def cell(self):
        vector = self.random.choice([self.in_hand, self.in_hand, *self.buffers[:3]]).v
        return vector, self.random.randrange(len(vector))

    def value(self):
        if self.values and self.random.random() < 0.7:
            return self.random.choice(self.values[-self.shape.span :])
        vector, at = self.cell()
        return self.cast(vector[at])

    def number(self):
        if self.random.random() < 0.4:
            return self.random.choice(ROUND)
        return float(np.float32(self.random.uniform(-2, 2)))

    def operand(self):
        return self.number() if self.random.random() < self.shape.constants else self.value()

    def arithmetic(self):
        a, b, c = self.value(), self.operand(), self.value()
        return self.random.choice(
            [a + b, a - b, b - a, a * b, c + a * b, c - a * b, a * b - c, -(a * b), -c - a * b]
        )

    def unary(self):
        a = self.value()
        return self.random.choice([-a, abs(a), ops.sqrt(abs(a)), ops.sqrt(a + 3)])

    def quotient(self):
        if self.random.random() < 0.5:
            return self.operand() / (abs(self.value()) * (1 + self.random.getrandbits(20) / 2**20))
        divisor = self.cast(ops.where(self.condition(), 2.0, -8.0))
        return self.value() / divisor + self.value() / divisor * (self.value() / 4)

    def condition(self):
        if not self.conditions or self.random.random() < 0.4:
            a, b = self.value(), self.random.choice([self.operand(), 0.0])
            self.conditions += [compare(a, b) for compare in self.random.sample(COMPARISONS, 2)]
        return self.random.choice(self.conditions[-4:])

    def select(self):
        one, other = self.condition(), self.condition()
        kept = self.value()
        changed = [self.operand(), 0.0, self.arithmetic(), kept - self.value() * self.value()]
        arms = self.random.sample([kept, self.random.choice(changed)], 2)
        return ops.where(self.random.choice([one, one, one & other, one | other]), *arms)

    def bounded(self):
        return ops.clip(self.value(), -2.5, 2.75)

    def store(self):
        vector, at = self.cell()
        for each in range(at, min(at + self.random.choice([1, 1, 2, 5]), len(vector))):
            vector[each] = self.operand()
        return self.value()

    def shift(self):
        vector, at = self.cell()
        part = vector[at : at + 9]
        part[:] = np.roll(part, self.random.choice([-1, 1, 2]))
        return self.value()

    def covariance(self):
        row = self.own.P[self.random.randrange(self.shape.order)] * 0.25
        self.own.P = self.own.P - ops.outer(row, row) * self.bounded()
        return self.own.P[-1, 0]

    def integer(self):
        return self.cast(self.buffers[3].v[self.random.randrange(3)]) * 0.125

    def loop(self):
        if not self.shape.nesting:
            return self.value()
        inner = self.shape._replace(nesting=self.shape.nesting - 1, statements=self.shape.body)
        seed, times = self.random.random(), self.random.choice([0, 1, 2, 3])

        def body(row=None):
            self.own.pending -= 0.5
            _Writer(seed, inner, self.buffers, self.cast, row).write()

        self.own.pending = self.value() + 1
        if self.shape.rows:
            ops.for_each(self.own, "row", self.shape.rows, body, times)
        else:
            ops.repeat(self.own, times, body, self.random.choice(["", "pending"]))
        self.values, self.conditions = [], []
        return self.value()

    def write(self):
        weights = {
            self.arithmetic: 8, self.unary: 1, self.quotient: 1, self.select: self.shape.selects,
            self.bounded: 2, self.store: 3, self.shift: 0.4, self.covariance: 0.4,
            self.integer: 0.4, self.loop: 1.5,
        }  # fmt: skip
        for each in self.random.choices([*weights], [*weights.values()], k=self.shape.statements):
            result = self.cast(each())
            self.values.append(result)
        self.own.a, self.own.b = self.value(), sum(self.values[-self.shape.span :], self.own.b)


def random_step(seed, shape, precision=None):
    """With a `precision` it runs on NumPy's numbers of that type, and otherwise on symbols."""

    def step(*buffers):
        own, codes = buffers[0], buffers[3]

        def cast(value):
            if precision:
                return precision(value)
            # A bare number would be worked on in double precision, outside the compiler.
            return Symbol(own.b.algebra, term(own.b.algebra, value))

        _Writer(seed, shape, buffers, cast).write()
        if seed % 2:
            codes.v[seed % 3] = ops.where(abs(own.b) < 1e3, own.b * 64, -7.0)

    return step


def random_inputs(seed, shape, awkward):
    generator = np.random.default_rng(seed)
    # On a coarse grid, some compare equal.
    buffers = [generator.integers(-12, 13, length(each)) / 8 for each in layouts(shape)]
    buffers[1] += generator.normal(size=len(buffers[1])).astype("f")
    for cells in buffers[:3] if awkward else ():
        cells[generator.integers(len(cells))] = generator.choice(AWKWARD)
    for lower, upper in mirrors(layouts(shape)[0]):
        buffers[0][lower] = buffers[0][upper]
    return [*(cells.astype("f") for cells in buffers[:3]), (buffers[3] * 800).astype("i")]


def on_numpy(seed, shape, inputs, precision):
    buffers = [*(cells.astype(precision) for cells in inputs[:3]), inputs[3].copy()]
    pairs = zip(layouts(shape), buffers, strict=True)
    with np.errstate(all="ignore"):
        random_step(seed, shape, precision)(*(view(*pair, symmetrise=np.copy) for pair in pairs))
    return buffers


def assembled(source, sizes):
    module = mpy.compile_source(source, "step.py", mpy.CORTEX_M4F)
    return Emulator(mpy.machine_code(module), sizes)


def compiled(step, layouts, whole=None, splits=None):
    """The function of the scalar engine, and the emulator of the thumb engine."""
    routine = trace(step, layouts, whole or [False] * len(layouts))
    namespace = {}
    exec(scalar.emit(routine), namespace)
    return namespace["step"], assembled(thumb.emit(routine, splits), routine.sizes)


def run(code, inputs, typecode):
    buffers = [array("i" if cells.dtype.kind == "i" else typecode, cells) for cells in inputs]
    code(*buffers)
    return [np.array(buffer) for buffer in buffers]
