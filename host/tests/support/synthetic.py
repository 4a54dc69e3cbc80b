"""Recordings with a known truth, from the continuous oscillator."""

import numpy as np
from scipy import signal


def decay(ts, samples, hz, damping, at=0.0, phase=0.0):
    """A free decay from `at` seconds on."""
    t = np.arange(samples) * ts - at
    omega = 2 * np.pi * hz
    swing = np.sin(omega * np.sqrt(1 - damping**2) * t + phase)
    return np.where(t >= 0, np.exp(-damping * omega * np.maximum(t, 0)) * swing, 0)


def response(u, ts, hz, damping, derivative=0):
    """To a held input, with a static gain of one."""
    angle = 2 * np.pi * hz * ts
    numerator = [angle ** (2 - derivative)] + [0] * derivative
    b, a, _ = signal.cont2discrete((numerator, [1, 2 * damping * angle, angle**2]), 1)
    return signal.lfilter(b[0], a, u)


def smoothly_driven(rng, ts, samples, hz, damping):
    """A random input up to three times the mode's frequency, and the steady response to it."""
    ratio = np.fft.rfftfreq(2 * samples, ts) / hz
    u = np.fft.rfft(rng.normal(size=2 * samples)) * (ratio < min(3, 0.4 / ts / hz))
    y = u / (1 - ratio**2 + 2j * damping * ratio)
    return np.fft.irfft(u)[:samples], np.fft.irfft(y)[:samples]


def prbs(rng, samples, hold=1):
    return np.repeat(rng.choice([-1.0, 1.0], samples // hold + 1), hold)[:samples]


def noisy(rng, y, share):
    return y + share * y.std() * rng.normal(size=len(y))


def modal_response(u, ts, modes, derivative=0, delay_s=0.0):
    """The steady response of (hz, damping, gain) modes to a smooth input that repeats."""
    s = 2j * np.pi * np.fft.rfftfreq(len(u), ts)
    ratio = 0
    for hz, damping, gain in modes:
        scaled = s / (2 * np.pi * hz)
        ratio += gain * scaled**derivative / (scaled**2 + 2 * damping * scaled + 1)
    return np.fft.irfft(np.fft.rfft(u) * ratio * np.exp(-s * delay_s), len(u))


def warned(found, words):
    return any(words in warning for warning in found["warnings"])
