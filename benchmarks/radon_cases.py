"""Modelled gathers like those that the Radon papers describe."""

import numpy as np

from benchmarks.cases import INTERVAL, Case, carpet, shoot
from seisdeblend.synthetic.models import marine_gather, render
from seisdeblend.synthetic.schedules import FiringSchedule

TRIPLES = FiringSchedule(schedule="groups", fold=3)
UNBLENDED = FiringSchedule(fold=1, dither=0)


def parabolas() -> Case:
    """Five parabolas at 30 Hz over 80 shots, under blending, erratic and Gaussian noise."""
    offsets = 12.0 * np.arange(80)
    intercepts = [0.18, 0.42, 0.6, 0.85, 0.97]
    curvatures = [2.3e-7, 0.2e-7, 1.3e-7, -1.2e-7, 1.8e-7]
    amplitudes = [0.9, -1, 0.7, 0.8, -0.6]
    shapes = zip(intercepts, curvatures, amplitudes, strict=True)
    truth = render([(t + q * offsets**2, a) for t, q, a in shapes], 320, INTERVAL, 30)
    return shoot(truth, offsets, FiringSchedule(), noise=0.1, bursts=0.03)


def direct_and_reflections() -> Case:
    """A direct wave and a refraction over four hyperbolas with shifted apexes; two boats."""
    offsets = 20.0 * (np.arange(120) - 55)
    arrivals = [(0.08 + np.abs(offsets) / 1480, 2.0), (0.28 + np.abs(offsets) / 2400, -0.6)]
    reflectors = [(0.55, 1650, 0, 0.9), (0.85, 1850, -200, 0.7), (1.2, 2100, 200, -0.7)]
    for time, velocity, apex, amplitude in [*reflectors, (1.55, 2500, 400, 0.4)]:
        arrivals.append((np.hypot(time, (offsets - apex) / velocity), amplitude))
    return shoot(render(arrivals, 500, INTERVAL, 15), offsets, FiringSchedule(schedule="boats"))


def planes() -> Case:
    """Four crossing planes, unblended, under erratic and Gaussian noise."""
    offsets = 10.0 * np.arange(60)
    shapes = [(0.12, 3.7e-4, -1), (0.38, 0.3e-4, 0.7), (0.55, 2.3e-4, 0.8), (0.78, -3.4e-4, 0.9)]
    truth = render([(t + p * offsets, a) for t, p, a in shapes], 256, INTERVAL, 25)
    return shoot(truth, offsets, UNBLENDED, noise=0.1, bursts=0.1)


def planes_3d() -> Case:
    """Three planes on 24 x 24 shots, unblended, with half of them missing and erratic noise."""
    positions = carpet(24, 24, 12.5)
    shapes = [(0.18, 2.7e-4, -0.8e-4, 1), (0.37, -1.6e-4, 2.2e-4, 0.7), (0.6, 0.4e-4, 3.1e-4, -0.8)]
    truth = render([(t + positions @ [p, q], a) for t, p, q, a in shapes], 200, INTERVAL, 25)
    return shoot(truth, positions, UNBLENDED, noise=0.1, bursts=0.05, missing=0.5)


def common_channel(offset: float) -> Case:
    """One channel of a towed line over the demo's earth, with three shots fired together."""
    sources = 25.0 * (np.arange(60) - 30)
    return shoot(marine_gather(sources, sources + offset, 500), sources, TRIPLES)
