"""Finds a state-space model among a file's variables."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ...errors import UserError
from ..recordings import arrays, labels
from .channels import Wanted
from .state_space import StateSpace, is_stable

MOST_STATES = 600
_DELAYS = re.compile(r"(input|output|io)?_?delay")


def _numbers(path: Path, name: str, value: Any) -> np.ndarray:
    try:
        array = np.asarray(value.toarray() if sparse.issparse(value) else value, complex)
    except (TypeError, ValueError, OverflowError):
        array = np.array(np.nan)
    if not (np.abs(array) < 1e100).all() or array.imag.any():
        raise UserError(
            f"{name} in {path} must hold finite, real numbers, in rows of one length: correct it"
        )
    return array.real


def _shaped(path: Path, name: str, array: np.ndarray, rows: int, columns: int) -> np.ndarray:
    """A size of -1 is free. MATLAB files lose the sides of length 1."""
    if array.ndim < 2 and array.size == abs(rows * columns):
        return array.reshape(rows, columns)
    if array.ndim != 2 or rows not in (-1, len(array)) or columns not in (-1, array.shape[1]):
        needs = [f"{n} {side}" for n, side in ((rows, "rows"), (columns, "columns")) if n > 0]
        raise UserError(
            f"{name} in {path} has the shape {array.shape}, and needs {' and '.join(needs)}"
        )
    return array


def _matrices(path: Path, named: dict[str, Any], wanted: Wanted) -> list[np.ndarray]:
    """A, B, C and D, for the rig's channels."""
    given = {name: _numbers(path, name, value) for name, value in named.items()}
    size = len(np.atleast_1d(given["A"]))
    if not 2 <= size <= MOST_STATES:
        remedy = "keep only its lower modes" if size > MOST_STATES else "a mode has two"
        raise UserError(f"{path} has {size:,} state(s), and needs 2 to {MOST_STATES}: {remedy}")
    A = _shaped(path, "A", given["A"], size, size)
    B, C = _shaped(path, "B", given["B"], size, -1), _shaped(path, "C", given["C"], -1, size)
    D = np.zeros((len(C), B.shape[1]))
    if given.get("D", D).any():
        D = _shaped(path, "D", given["D"], *D.shape)
    if given.get("E", np.zeros(0)).ndim == 2:  # a number called E is a modulus of elasticity
        E = _shaped(path, "E", given["E"], size, size) if given["E"].size else np.eye(size)
        if np.linalg.cond(E) > 1e14:
            raise UserError(f"E in {path} is singular: save the model in its explicit form")
        A, B = linalg.solve(E, A), linalg.solve(E, B)
    rows, columns = wanted.among(path, [""] * len(C), [""] * B.shape[1])
    return [A, B[:, columns], C[rows], D[np.ix_(rows, columns)]]


def _stated_ts(beside: dict[str, Any]) -> float | None:
    """-1 is for a discrete model of no stated rate, as in MATLAB. python-control writes True."""
    for name, value in beside.items():
        array = np.squeeze(value)
        if name in ("ts", "dt") and array.size == 1 and array.dtype.kind in "biuf":
            return -1 if array.dtype.kind == "b" and array else float(array)
        if found := arrays.stated_sample_time(name, array):
            return found
    return None


def _sample_time(path: Path, A: np.ndarray, given: float | None, stated: float | None) -> float:
    """A structure is stable in only one of the two senses, which shows if it is continuous."""
    poles = linalg.eigvals(A)
    discrete, continuous = is_stable(poles, True), is_stable(poles, False)
    if given is None and continuous and not discrete:
        return 0  # a Ts beside it is the script's, not the model's
    ts = stated if given is None else given
    if not (discrete or continuous):
        raise UserError(f"{path} is unstable, and calibrate only damps a stable structure: check A")
    if ts is None or not 0 <= ts < np.inf:
        kind = "may be continuous or discrete" if continuous else "is discrete"
        raise UserError(
            f"{path} {kind}, and states no sample time: give --ts SECONDS"
            + ", or --ts 0 if it is continuous" * continuous
        )
    if not (discrete if ts else continuous):
        kind, remedy = ("discrete", "--ts 0") if ts else ("continuous", "--ts SECONDS")
        raise UserError(f"as a {kind} model {path} is unstable: check A, or give {remedy}")
    return ts


def _delay_s(path: Path, beside: dict[str, Any], ts: float) -> float | None:
    """MATLAB counts a discrete model's in samples."""
    total = 0.0
    for name in filter(_DELAYS.fullmatch, beside):
        delays = np.unique(_numbers(path, name, beside[name]))
        if len(delays) > 1 or (delays < 0).any():
            raise UserError(f"{name} in {path} must be one delay of 0 or more, for every path")
        total += delays.sum() * (ts if ts and delays.sum() % 1 == 0 else 1)
    return total or None


def from_variables(
    path: Path, variables: dict[str, Any], wanted: Wanted, ts: float | None
) -> StateSpace | None:
    """The matrices may lie in a structure, and may share a suffix, as Ad, Bd and Cd do."""
    # Of A and a, the capital is the matrix.
    folded = {labels.folded(name): variables[name] for name in sorted(variables, reverse=True)}
    forms = [re.fullmatch(r"(.*[._]|)a(_?[cd]|_\w+|)", name) for name in folded]
    found = [m for m in forms if m and all(f"{m[1]}{each}{m[2]}" in folded for each in "bc")]
    if len(found) > 1:
        listed = ", ".join(n for n in variables if labels.folded(n) in [m[0] for m in found])
        raise UserError(f"{path} holds several models, with {listed}: save one of them alone")
    if not found:
        return None
    before, after = found[0].groups()
    names = {each: f"{before}{each.lower()}{after}" for each in "ABCDE"}
    named = {each: folded[name] for each, name in names.items() if folded.get(name) is not None}
    if not named.keys() >= {*"ABC"}:
        return None
    A, B, C, D = _matrices(path, named, wanted)
    others = {name: value for name, value in folded.items() if not isinstance(value, list)}
    # What lies in the model's own structure comes before what lies outside it.
    inside = {n.removeprefix(before): v for n, v in others.items() if n.startswith(before)}
    stated = _stated_ts(inside)
    ts = _sample_time(path, A, ts, _stated_ts(others) if stated is None else stated)
    return StateSpace(A, B, C, D, ts, _delay_s(path, inside, ts))
