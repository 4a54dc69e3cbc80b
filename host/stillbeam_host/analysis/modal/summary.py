"""Writes what a search found at one sensor as a `ModalFit`."""

from dataclasses import replace

import numpy as np
from scipy import fft

from .channel import Channel
from .delay import impulse_response, taps_beside_modes
from .least_squares import Solution
from .model import Hum, ModalFit
from .search import Search
from .sorting import BRIEF_DECAY, Roles


def summary(
    search: Search, sensor: int, roles: Roles, covariance: np.ndarray, ts: float
) -> ModalFit:
    channel, shape, onset, kept = search.channels[sensor], search.shape, roles.onset, roles.kept
    record, solution, exponents = channel.record, channel.solution, shape.poles
    residues, taps = taps_beside_modes(solution, onset)
    strongest = np.abs(shape.directions * record.levels).argmax(axis=1)
    scale = shape.directions[np.arange(len(exponents)), strongest] + search.free
    residues, directions = residues * scale, shape.directions / scale[:, None]
    slow = roles.slow[roles.shown[sensor, roles.slow]]

    # All taps from the earliest delay on, with the brief poles' responses among them.
    origin, brief = min(shape.first, 1), roles.brief
    length = max(shape.start, onset + int(8 / BRIEF_DECAY) * bool(len(brief)), 1) - origin
    impulse = np.zeros((length, len(channel.u)))
    impulse[shape.first - origin : shape.start - origin] = taps
    paths = residues[brief, None] * directions[brief]
    impulse[onset - origin :] += impulse_response(exponents[brief], paths, length - onset + origin)

    tones = solution.amplitudes[len(exponents) :][: len(shape.tones)]
    tones = tones * np.exp(-1j * shape.tones * record.skip)
    heard = roles.shown[sensor, len(exponents) :]
    hums = [
        Hum(float(angle / (2 * np.pi * ts)), float(abs(tone)), float(np.angle(tone)))
        for angle, tone in zip(shape.tones[heard], tones[heard], strict=True)
    ]
    # Samples that were filled in from the fit leave no residual, and tell nothing.
    covariance = covariance / (1 - channel.missing.mean()) ** 2
    fit = ModalFit(
        ts=ts,
        poles=np.exp(exponents[kept]),
        residues=residues[kept],
        directions=directions[kept],
        lag=onset - 1,
        fir=_shortened(impulse[1 - origin :], channel),
        lead=impulse[: 1 - origin][::-1],
        slow_poles=np.exp(exponents[slow]),
        slow_residues=residues[slow],
        slow_directions=directions[slow],
        slow_driven=roles.driven[slow],
        driven=roles.driven[kept],
        lowest=int(np.argmax(kept == roles.lowest)) if len(kept) else 0,
        hums=tuple(sorted(hums, key=lambda hum: -hum.amplitude)),
        offset=float(channel.residual[0].real / record.size),
        noise=_noise_at_rest(channel),
        misfit=0.0,
        left_out_poles=np.exp(exponents[roles.left_out]),
        covariances=_covariances(solution, covariance, onset)[kept],
        channel=channel,
    )
    left = _unexplained(fit)[record.used]
    whole = np.linalg.norm(record.y[record.used])
    return replace(fit, misfit=float(np.linalg.norm(left) / whole) if whole else 1.0)


def _unexplained(fit: ModalFit) -> np.ndarray:
    """The transform of what the fit leaves, with the modes and taps that its summary dropped."""
    record = fit.channel.record
    hertz, dropped = record.angle / (2 * np.pi * fit.ts), fit.channel.solution.response(record.back)
    dropped -= [fit.response(hertz, actuator) for actuator in range(len(dropped))]
    return fit.channel.residual + (dropped * record.delayed(0)).sum(axis=0)


def _shortened(fir: np.ndarray, channel: Channel) -> np.ndarray:
    """Without the last taps, as far as they add little to what is unexplained anyway."""
    record = channel.record
    power = np.where(record.used, np.abs(record.delayed(0)) ** 2 / channel.variance, 0)
    auto = np.r_[fft.irfft(power, record.size).T, np.zeros(fir.shape)] * record.size / 2
    tail = 0.0
    for at in reversed(range(len(fir))):
        rest = fir[at + 1 :]
        tail += fir[at] @ (fir[at] * auto[0] + 2 * (rest * auto[1 : len(rest) + 1]).sum(axis=0))
        if tail > 0.1 * record.used.sum():
            return fir[: at + 1]
    return fir[:0]


def _noise_at_rest(channel: Channel) -> float:
    record = channel.record
    rest = min(channel.rest if np.ptp(channel.u, axis=1).any() else len(channel.y), 20_000)
    if rest >= 100:
        shape = channel.solution.shape
        # Tones at half the spacing of the rest's own lines make up anything inside a mask.
        masked = [np.linspace(a, b, int((b - a) * rest / np.pi) + 5) for a, b in record.masks]
        exponents = np.r_[shape.poles, 1j * np.concatenate([shape.tones, *masked]), 0]
        motions = np.exp(np.outer(np.arange(rest), exponents)).view(float)
        found, _, rank, _ = np.linalg.lstsq(motions, channel.y[:rest], 1e-8)
        return float(np.linalg.norm(channel.y[:rest] - motions @ found) / np.sqrt(rest - rank))
    # Distortion gathers where the response is strong, so the quieter lines show the noise.
    return float(np.sqrt(np.quantile(channel.variance[record.used], 0.35) / record.size))


def _covariances(solution: Solution, whole: np.ndarray, onset: int) -> np.ndarray:
    shape = solution.shape
    blocks = np.zeros((len(shape.poles), 4, 4))
    for at, residue in enumerate(solution.residues):
        rows = np.r_[shape.taps.stop + 2 * at + np.arange(2), 2 * at + np.arange(2)]
        inverse = 1 / residue if residue else 0j
        change = np.eye(4)
        change[2:, :2] = (onset - shape.start) * np.eye(2)
        change[2:, 2:] = [[inverse.real, -inverse.imag], [inverse.imag, inverse.real]]
        blocks[at] = change @ whole[np.ix_(rows, rows)] @ change.T
    return blocks
