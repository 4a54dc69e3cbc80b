"""Turns a step function into straight-line code for the `scalar` and `thumb` engines.

It runs the function on symbols, which drops work on known zeros and ones, repeated terms, and the
lower half of each symmetric field. A divisor divides at most once. For `thumb` it then orders the
work for the fewest live values, uses all 32 registers, gathers loads into runs, and fills stalls.

Python's loops are unrolled. The body of a `for_each` is compiled once: it may use its own row and
any field outside the table, and may hold no `repeat`, `choose` or other `for_each`.

It tunes for cycles, so a multiply-accumulate becomes two instructions of one cycle each. Compact
code keeps them whole and loads in blocks: it is up to a third smaller, and takes up to a third more
cycles. Large kernels, short branches, and the kernels that engines.py lists are compact.

`thumb` gives the bits of the source run in float32, with two exceptions:

- A product with a known zero is zero, even beside NaN or infinity, and a zero's sign may differ.
  This holds for `scalar` too.
- A quotient may use a reciprocal, so it may differ in its last bit, and overflows if the divisor is
  below 3e-39. Code whose result becomes an integer uses true division.

A kernel that needs over 4,000 bytes of stack is refused.
"""
