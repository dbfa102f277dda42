"""Each Radon operator, forward plus adjoint, beside PyLops's fastest engine on one thread."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from pylops.signalprocessing import FourierRadon2D, FourierRadon3D, Radon2D

from benchmarks.cases import INTERVAL, carpet
from benchmarks.tools import cpu_seconds, table
from seisdeblend.operators.base import Operator
from seisdeblend.operators.curves import CONICAL, HYPERBOLIC, LINEAR, PARABOLIC, Curves
from seisdeblend.operators.fourier_radon import FourierRadon
from seisdeblend.operators.radon import Radon
from seisdeblend.operators.robust import RobustResidual

SPACING, SAMPLES, COUNT = 20.0, 1000, 60
OFFSETS = SPACING * np.arange(120)
SLOWNESSES = np.linspace(1e-4, 7e-4, COUNT)
PRECISIONS = ("float32", "float64")

Pair = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""Applies a transform to a model, and its adjoint to data."""


def run() -> None:
    header = ["Transform", "Ours, ms", "PyLops, ms", "Its engine", "Times as fast", "Difference"]
    table("Radon operators, forward plus adjoint", header, _compared())
    table("Operators that PyLops lacks", ["Transform", "ms for each apex"], _alone())


def _compared() -> Iterator[list[object]]:
    times = INTERVAL * np.arange(SAMPLES)
    curvatures = np.linspace(-1e-7, 2e-7, COUNT)
    # PyLops takes offsets in traces and multiplies each parameter by spacing / interval.
    moveouts = {
        "linear": (LINEAR, SLOWNESSES - 4e-4, SLOWNESSES - 4e-4),
        "parabolic": (PARABOLIC, curvatures, curvatures * SPACING),
        "hyperbolic": (HYPERBOLIC, SLOWNESSES, (INTERVAL / SPACING) ** 2 / SLOWNESSES),
    }
    for kind, (moveout, ours, theirs) in moveouts.items():
        # Its numpy engine loops in Python, and is not in the running.
        peers = {
            f"numba, {'no table' if direct else 'table'}, {dtype}": Radon2D(
                times, OFFSETS, theirs, kind, False, onthefly=direct, engine="numba", dtype=dtype
            )
            for direct in (False, True)
            for dtype in PRECISIONS
        }
        radon = Radon(Curves(moveout, ours), OFFSETS, SAMPLES, INTERVAL)
        yield _row(kind, _pair(radon), peers)

    engines = [(engine, dtype) for engine in ("numba", "numpy") for dtype in PRECISIONS]
    peers = {
        f"{engine}, {dtype}": FourierRadon2D(
            times, OFFSETS, SLOWNESSES, 1024, engine=engine, dtype=dtype
        )
        for engine, dtype in engines
    }
    fourier = FourierRadon(OFFSETS[:, None], SLOWNESSES[None, :, None], SAMPLES, INTERVAL, 1024)
    yield _row("frequency-slowness, 2-D", _pair_in_time(fourier, 1024), peers)

    positions, slownesses = carpet(16, 16, SPACING), carpet(11, 11, 6e-5)
    axes = positions[:, 0, 1], positions[0, :, 0], slownesses[:, 0, 1], slownesses[0, :, 0]
    peers = {
        f"{engine}, {dtype}": FourierRadon3D(times[:250], *axes, 256, engine=engine, dtype=dtype)
        for engine, dtype in engines
    }
    fourier = FourierRadon(
        positions.reshape(-1, 2), slownesses.reshape(1, -1, 2), 250, INTERVAL, 256
    )
    yield _row("frequency-slowness, 3-D", _pair_in_time(fourier, 256), peers)


def _pair(operator: Operator) -> Pair:
    return lambda model, data: (operator.forward(model), operator.adjoint(data))


def _pair_in_time(operator: FourierRadon, length: int) -> Pair:
    """PyLops's model is in time, so ours pays for the same two extra Fourier transforms."""
    from scipy.fft import irfft, rfft

    gains = np.sqrt(np.r_[1, np.full(length // 2 - 1, 2), 1]).astype(np.float32)
    samples = operator.data_shape[-1]

    def apply(model: np.ndarray, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        spectra = gains * rfft(model.reshape(-1, samples), length, norm="ortho")
        stacked = operator.adjoint(data).view(np.complex64)[0, ..., 0] / gains
        back = irfft(stacked, length, norm="ortho")[:, :samples]
        return operator.forward(spectra.view(np.float32).ravel()), back

    return apply


def _row(name: str, ours: Pair, peers: dict[str, Any]) -> list[object]:
    """The difference is the larger of the two directions', as a relative RMS."""
    random = np.random.default_rng(0)
    first = next(iter(peers.values()))
    model, data = (random.standard_normal(shape, np.float32) for shape in (first.dims, first.dimsd))
    # At the ends of a trace PyLops drops the share of a sample that we keep.
    data[..., [0, -1]] = 0
    model, data = model.ravel(), data.ravel()

    def theirs(peer: Any) -> tuple[np.ndarray, np.ndarray]:
        return peer.matvec(model.astype(peer.dtype)), peer.rmatvec(data.astype(peer.dtype))

    results = {engine: theirs(peer) for engine, peer in peers.items()}
    seconds = {key: cpu_seconds(lambda peer=peer: theirs(peer), 3) for key, peer in peers.items()}
    fastest = min(seconds, key=seconds.__getitem__)
    differences = []
    for own, other in zip(ours(model, data), results[fastest], strict=True):
        own, other = (x.reshape(-1, first.dims[-1])[:, 1:-1] for x in (own, other))
        differences.append(float(np.linalg.norm(own - other) / np.linalg.norm(other)))
    own_seconds = cpu_seconds(lambda: ours(model, data), 9)
    speed = seconds[fastest] / own_seconds
    return [name, 1e3 * own_seconds, 1e3 * seconds[fastest], fastest, speed, max(differences)]


def _alone() -> Iterator[list[object]]:
    data = np.random.default_rng(0).standard_normal((len(OFFSETS), SAMPLES), np.float32)
    apexes = [600.0, 1200.0, 1800.0]
    for name, moveout in (
        ("apex-shifted linear", CONICAL),
        ("apex-shifted hyperbolic", HYPERBOLIC),
    ):
        radon = Radon(Curves(moveout, SLOWNESSES, apexes), OFFSETS, SAMPLES, INTERVAL)
        radon.forward(radon.adjoint(data))
        seconds = cpu_seconds(lambda radon=radon: radon.forward(radon.adjoint(data)), 9)
        yield [name, 1e3 * seconds / len(apexes)]
    radon = Radon(Curves(LINEAR, SLOWNESSES - 4e-4), OFFSETS, SAMPLES, INTERVAL)
    residual = RobustResidual(radon, data, np.ones(data.shape, bool), power=1)
    residual.adjoint()
    yield ["robust linear adjoint, p = 1", 1e3 * cpu_seconds(residual.adjoint, 9)]
