"""What defaults need to know of a recording: its band and its dynamic range."""

from __future__ import annotations

import numpy as np

from seisdeblend.array_types import Reals, Samples
from seisdeblend.problem.problem import Problem

_MOST_SEGMENTS = 64
_LOWEST_SEISMIC = 4.0  # hertz; swell and drift lie below, and must not set window lengths


def power_spectrum(problem: Problem) -> tuple[Reals, Reals]:
    """Frequencies in hertz, and the recording's power at each, from segments spread over it."""
    size = min(nearest_power_of_two(1 / problem.time.interval), 1024, len(problem.recording))
    segments = _segments(problem.recording, size)
    segments = segments[:: -(-len(segments) // _MOST_SEGMENTS)]
    taper = np.sin(np.pi * (np.arange(size, dtype=np.float32) + 0.5) / size) ** 2
    spectra = np.fft.rfft(segments * taper)
    power = (spectra.real**2 + spectra.imag**2).sum(axis=0, dtype=np.float64)
    return np.arange(len(power)) / (size * problem.time.interval), power


def dominant_frequency(problem: Problem) -> float:
    """The median frequency of the recording's power, above its floor of white noise."""
    frequencies, power = power_spectrum(problem)
    excess = np.maximum(power - np.quantile(power, 0.25), 0)
    excess[frequencies < min(_LOWEST_SEISMIC, frequencies[-1] / 16)] = 0
    total = np.cumsum(excess)
    return float(frequencies[max(1, int(np.searchsorted(total, total[-1] / 2)))])


def highest_frequency(problem: Problem) -> float:
    """The frequency above which the recording holds a millionth of its power."""
    frequencies, power = power_spectrum(problem)
    total = np.cumsum(power)
    return float(frequencies[np.searchsorted(total, total[-1] * (1 - 1e-6))])


def local_rms(recording: Samples, size: int) -> Samples:
    """The RMS of each whole segment of `size` samples."""
    segments = _segments(recording, min(size, len(recording)))
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", segments, segments) / segments.shape[1]))


def nearest_power_of_two(value: float, least: int = 1) -> int:
    return max(least, 1 << max(0, round(np.log2(value))))


def _segments(recording: Samples, size: int) -> Samples:
    return recording[: len(recording) // size * size].reshape(-1, size)
