"""Every solver's quality, time and memory with no settings, beside PyLops."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from benchmarks.cases import FIELD, MODELLED, Case, marine
from benchmarks.peer import PEERS
from benchmarks.tools import cpu_seconds, save, snr, table
from seisdeblend.solvers.registry import SOLVERS

Method = Callable[[Case], np.ndarray]
METHODS: dict[str, Method] = {name: partial(Case.solve, solver=name) for name in SOLVERS}
METHODS |= {name: peer.solve for name, peer in PEERS.items()}
CASES = {"marine": MODELLED["marine"]} | {
    name: FIELD[name] for name in ("viking", "gom-shot") if FIELD
}


def run() -> None:
    for solver in SOLVERS:
        marine(24).solve(solver=solver, iterations=2)  # compile
    figure = Figure((5 * len(CASES) + 2, 4.5), layout="constrained")
    for axes, (name, make) in zip(
        figure.subplots(1, len(CASES), squeeze=False)[0], CASES.items(), strict=True
    ):
        case = make()
        rows = list(_measure(case))
        size = " x ".join(map(str, case.truth.shape))
        title = f"{name}: {size}, {snr(case.truth, case.records):.1f} dB blended"
        table(title, ["Method", "SNR (dB)", "Late half (dB)", "CPU (s)", "Memory (gathers)"], rows)
        for marker, (method, quality, _, seconds, _) in zip("osD^v<>Px*", rows, strict=False):
            axes.semilogx(seconds, quality, marker, ms=9, label=method)
        axes.set(title=name, xlabel="CPU time (s)", ylabel="Signal-to-noise ratio (dB)")
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
    save(figure, "solvers")


def _measure(case: Case) -> Iterator[tuple[str, float, float, float, float]]:
    late = (..., slice(case.truth.shape[-1] // 2, None))
    for name, method in METHODS.items():
        began = time.process_time()
        estimate = method(case)
        seconds = time.process_time() - began
        if seconds < 0.5:
            seconds = cpu_seconds(partial(method, case), repeats=9)
        quality = snr(case.truth, estimate), snr(case.truth[late], estimate[late])
        yield name, *quality, seconds, peak_bytes(partial(method, case)) / case.truth.nbytes


def peak_bytes(work: Callable[[], object]) -> int:
    """The most that a call has allocated at once. Tracing is slow, so this is a run of its own."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak
