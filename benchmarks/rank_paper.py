"""Figures 1 to 3 of Cheng and Sacchi, and their algorithm as printed on their size of survey."""

from functools import partial

import dask
import numpy as np
from matplotlib.figure import Figure

from benchmarks.cases import vsp
from benchmarks.recipes import as_printed
from benchmarks.tools import cpu_seconds, save, save_gathers, snr, table
from seisdeblend.operators.low_rank import randomized_qr, truncated_svd

_EVENTS = 6
_SIZE, _MAP_SIZE, _TRIALS = 64, 40, 3
_SUCCESS = 20.0  # dB


def run() -> None:
    figure = Figure((15, 4.2), layout="constrained")
    timing, ranks, chances = figure.subplots(1, 3)
    _time_against_size(timing)
    _quality_against_rank(ranks)
    _success_map(chances)
    save(figure, "rank-paper")

    case = vsp(2)
    printed = as_printed("rank-reduction", rank=24, iterations=40)
    improved = {"both_sides": True, "constant_step": None, "start": "zero"}
    found = {
        "rqrd as printed": case.solve(**printed),
        "rqrd with our defaults": case.solve(**printed | improved),
        "subspace": case.solve(solver="rank-reduction", add_residual=False),
    }
    rows = [[name, snr(case.truth, estimate)] for name, estimate in found.items()]
    table("205 x 205 shots at ratio 2; the paper has 32.5 dB", ["Method", "SNR (dB)"], rows)
    lines = {name: estimate[102] for name, estimate in found.items()}
    save_gathers("rank-paper-gather", case.truth[102], case.records[102], lines, 0.004)


def _time_against_size(axes) -> None:
    random, rows = np.random.default_rng(0), []
    for size in (50, 100, 205, 400, 800):
        matrix = random.standard_normal((size, 2 * size), np.float32).view(np.complex64)
        svd = cpu_seconds(partial(truncated_svd, matrix, _EVENTS), repeats=3)
        qr = cpu_seconds(partial(randomized_qr, matrix, 3 * _EVENTS, random), repeats=9)
        rows.append([size, 1e3 * svd, 1e3 * qr, svd / qr])
    table(
        "Figure 1: time, with K = 6 and p = 3K",
        ["Matrix side", "SVD (ms)", "Randomized QR (ms)", "Ratio"],
        rows,
    )
    sizes, svd, qr, _ = np.transpose(rows)
    axes.loglog(sizes, svd, "o-", label="Truncated SVD")
    axes.loglog(sizes, qr, "o-", label="Randomized QR")
    axes.set(xlabel="Side of the matrix", ylabel="Time (ms)", title="Figure 1")
    axes.legend()


@dask.delayed
def _quality(ratio: float, size: int, method: str, rank: int, seed: int = 0) -> float:
    case = vsp(ratio, size, seed=seed)
    settings = as_printed("rank-reduction", method=method, rank=rank, max_frequency=60)
    return snr(case.truth, case.solve(**settings))


def _quality_against_rank(axes) -> None:
    ranks = (1, 2, 3, 4, 6, 9, 12, 18)
    runs = {
        method: [_quality(5, _SIZE, method, rank) for rank in ranks] for method in ("svd", "rqrd")
    }
    (found,) = dask.compute(runs)
    title = f"Figure 2: SNR (dB) by rank, on {_SIZE} x {_SIZE} shots at ratio 5"
    table(title, ["Method", *map(str, ranks)], ([method, *row] for method, row in found.items()))
    for method, row in found.items():
        axes.plot(ranks, row, "o-", label=method)
    axes.set(xlabel="Rank", ylabel="Signal-to-noise ratio (dB)", title="Figure 2")
    axes.legend()


def _success_map(axes) -> None:
    ranks, ratios = (2, 3, 4, 6, 9, 14), (1.5, 2, 3, 5)
    runs = [
        [
            [_quality(ratio, _MAP_SIZE, "rqrd", rank, seed) for seed in range(_TRIALS)]
            for rank in ranks
        ]
        for ratio in ratios
    ]
    wins = np.sum(np.array(dask.compute(runs)[0]) > _SUCCESS, axis=-1)
    title = f"Figure 3: trials of {_TRIALS} above {_SUCCESS:g} dB by rank, "
    title += f"on {_MAP_SIZE} x {_MAP_SIZE} shots"
    table(
        title,
        ["Ratio", *map(str, ranks)],
        ([str(ratio), *row] for ratio, row in zip(ratios, wins, strict=True)),
    )
    image = axes.imshow(wins / _TRIALS, cmap="gray", origin="lower", vmin=0, vmax=1, aspect="auto")
    axes.set_xticks(range(len(ranks)), ranks)
    axes.set_yticks(range(len(ratios)), ratios)
    axes.set(xlabel="Rank", ylabel="Survey time ratio", title="Figure 3")
    axes.figure.colorbar(image, label="Share of trials that succeed")
