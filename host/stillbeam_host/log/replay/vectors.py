"""What the equations compute with in a replay: each of their scalars is a NumPy vector of lanes.

`check` does millions of these operations on short vectors, where a call costs as much as the
arithmetic. So each operator does its whole work in one function.
"""

import itertools
import numbers
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from stillbeam.companion import Condition, refuse_branch, refuse_equality

_SPARE_BITS = 29  # of a float64, beyond those of a float32
_DRAWS = 10_007  # a prime, so that an operation gets another one on each sample
_NUMBERS = (float, int, numbers.Real)


class Lanes:
    """An arithmetic. Its scalars are of the class `Vector`, and `vector(term)` makes one.

    A `term` is an array, or a float that all lanes share. Known zeros and ones cost nothing.
    """

    rounded: Callable[[Any], Any] | None = None  # takes each new result, and may write to it

    def __init__(self, dtype: type, reciprocals: np.ndarray | None = None) -> None:
        """`reciprocals` marks the lanes that divide as `thumb` may: by way of a reciprocal."""
        self.dtype, self._reciprocals = dtype, reciprocals
        self.Vector = _vector_class(self)

    def vector(self, term: Any) -> Any:
        made = self.Vector()
        made.term = term
        return made

    def term(self, value: Any) -> Any:
        """Of a vector or a number."""
        return value.term if type(value) is self.Vector else float(value)

    def quotient(self, a: Any, b: Any) -> Any:
        if type(a) is type(b) is float:
            return float(np.divide(a, b))
        if self._reciprocals is None:
            return a / b
        return np.where(self._reciprocals, a * np.reciprocal(b, dtype=self.dtype), a / b)


class RandomRounding(Lanes):
    """Rounds each result up or down at random to a float32, or to a 30-bit float if `coarse`.

    A result that is exact stays so, which keeps the equations' counters and flags whole.
    """

    def __init__(self, lanes: int, coarse: bool) -> None:
        step = 1 << _SPARE_BITS + 2 * coarse
        # Drawing for each result would take longer than the arithmetic.
        draws = itertools.cycle(np.random.default_rng(0).integers(step, size=(_DRAWS, lanes)))
        kept, whole = np.full(lanes, -step), np.dtype(np.int64)

        def rounded(value: Any) -> Any:
            if type(value) is np.ndarray and value.ndim:
                bits = value.view(whole)
                bits += next(draws)
                bits &= kept
            return value

        self.rounded = rounded
        super().__init__(np.float64)


def _vector_class(lanes: Lanes) -> Any:
    """An operator returns NotImplemented for an array, which then calls it for each element."""
    rounded, dtype, term, vector = lanes.rounded, lanes.dtype, lanes.term, lanes.vector

    def result(value: Any) -> Any:
        return vector(rounded(value) if rounded else value)

    def comparison(compare: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Condition]:
        def condition(self: Any, other: Any) -> Condition:
            holds = compare(self.term, other.term if type(other) is Vector else float(other))

            def select(yes: Any, no: Any) -> Any:
                a = yes.term if type(yes) is Vector else float(yes)
                b = no.term if type(no) is Vector else float(no)
                made = Vector()
                if type(holds) is bool:
                    made.term = a if holds else b
                else:
                    made.term = np.where(holds, a, b).astype(dtype, copy=False)
                return made

            return Condition(select)

        return condition

    class Vector:
        __slots__ = ("term",)
        term: Any
        algebra = lanes  # by which the library tells it from a number

        def __add__(self, other: Any) -> Any:
            if type(other) is not Vector:
                if not isinstance(other, _NUMBERS):
                    return NotImplemented
                other = vector(float(other))
            a, b = self.term, other.term
            if type(a) is float and a == 0.0:
                return other
            if type(b) is float and b == 0.0:
                return self
            made = Vector()
            made.term = rounded(a + b) if rounded else a + b
            return made

        def __sub__(self, other: Any) -> Any:
            if type(other) is Vector:
                b = other.term
            elif isinstance(other, _NUMBERS):
                b = float(other)
            else:
                return NotImplemented
            if type(b) is float and b == 0.0:
                return self
            made = Vector()
            made.term = rounded(self.term - b) if rounded else self.term - b
            return made

        def __mul__(self, other: Any) -> Any:
            if type(other) is Vector:
                b = other.term
            elif isinstance(other, _NUMBERS):
                b = float(other)
            else:
                return NotImplemented
            a = self.term
            if type(b) is float:
                if b == 0.0:
                    return zero
                if b == 1.0:
                    return self
            elif type(a) is float and a in (0.0, 1.0):
                return other if a else zero
            made = Vector()
            made.term = rounded(a * b) if rounded else a * b
            return made

        def __truediv__(self, other: Any) -> Any:
            if type(other) is not Vector and not isinstance(other, _NUMBERS):
                return NotImplemented
            return result(lanes.quotient(self.term, term(other)))

        def __rsub__(self, other: Any) -> Any:
            return vector(float(other)) - self if isinstance(other, _NUMBERS) else NotImplemented

        def __rtruediv__(self, other: Any) -> Any:
            return vector(float(other)) / self if isinstance(other, _NUMBERS) else NotImplemented

        def __neg__(self) -> Any:
            return vector(-self.term)

        def __abs__(self) -> Any:
            return vector(abs(self.term))

        def sqrt(self) -> Any:
            root = np.sqrt(self.term)
            return result(float(root) if type(self.term) is float else root)

        __radd__, __rmul__ = __add__, __mul__
        __lt__, __le__ = comparison(operator.lt), comparison(operator.le)
        __gt__, __ge__ = comparison(operator.gt), comparison(operator.ge)
        __bool__, __eq__ = refuse_branch, refuse_equality

    zero = Vector()
    zero.term = 0.0
    return Vector
