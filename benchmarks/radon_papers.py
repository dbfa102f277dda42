"""The experiments of the four Radon papers, beside the figures that they give."""

import time
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy.ndimage import median_filter

from benchmarks import radon_cases
from benchmarks.cases import FIELD, INTERVAL, Case, tidy_marine, tuned_settings
from benchmarks.recipes import as_printed
from benchmarks.tools import save_gathers, snr, table
from seisdeblend import deblend_gather
from seisdeblend.operators.curves import PARABOLIC, Curves
from seisdeblend.operators.radon import Radon
from seisdeblend.solvers.common.optimisers import Step, admm, irls

ONE_PASS = {"passes": 1, "add_residual": False}
DENOISERS = ("matching-pursuit", "radon-admm", "radon-irls", "group-sparse")


def run() -> None:
    small = tidy_marine(shots=12)
    for solver in (*DENOISERS, "hybrid-radon"):
        small.solve(solver=solver, iterations=1)  # compile
    small.solve(**as_printed("matching-pursuit"))
    _pursuit()
    _admm_and_irls()
    _hybrid()
    _group_sparsity()
    _passes()


def _timed(case: Case, **settings: Any) -> tuple[np.ndarray, float]:
    start = time.process_time()
    return case.solve(**settings), time.process_time() - start


def _best(case: Case, settings: dict[str, Any], **choices: Iterable) -> tuple[np.ndarray, float]:
    """The best result over every mix of the choices, so that no method loses by a poor one."""
    tries = (dict(zip(choices, mix, strict=True)) for mix in product(*choices.values()))
    results = (_timed(case, **settings | tried) for tried in tries)
    return max(results, key=lambda result: snr(case.truth, result[0]))


def _field(*names: str) -> dict[str, Case]:
    return {name: FIELD[name]() for name in names if name in FIELD}


def _printed_pursuit(case: Case, **inputs: Any) -> tuple[np.ndarray, float]:
    """One atom in each scan, stopped at the best of four counts."""
    counts = [case.records.shape[-1] // share for share in (16, 8, 4, 2)]
    return _best(case, as_printed("matching-pursuit", **inputs), iterations=counts)


def _our_pursuit(case: Case, **settings: Any) -> tuple[np.ndarray, float]:
    return _best(case, {"solver": "matching-pursuit", **ONE_PASS, **settings}, iterations=(2, 4, 8))


def _pursuit() -> None:
    """Li and Sacchi: ten-trace windows, three shots blended, and each method at its best stop."""
    methods = {f"p = {p}": partial(_printed_pursuit, power=p) for p in (2, 1, 0.5)}
    methods |= {f"ours, p = {p}": partial(_our_pursuit, power=p) for p in (2, 1)}
    rows: list[list[object]] = []
    cases = {
        **_field("viking-triples"),
        "marine, dipping": tidy_marine(schedule=radon_cases.TRIPLES),
    }
    for name, case in cases.items():
        found = {key: method(case)[0] for key, method in methods.items()}
        median = median_filter(case.records, (15, 1))
        rows.append([name, *(snr(case.truth, x) for x in (case.records, *found.values(), median))])
        shown = {key: found[key] for key in ("p = 2", "p = 1")}
        save_gathers(f"pursuit-{name.split(',')[0]}", case.truth, case.records, shown, INTERVAL)

    # The paper's figure 2: denoise every common-channel gather, and look at one shot.
    channels, shot = [radon_cases.common_channel(100 + 25.0 * at) for at in range(0, 32, 4)], 31
    truth = np.array([case.truth[shot] for case in channels])
    before = np.array([case.records[shot] for case in channels])
    found = {
        key: np.array([method(case)[0][shot] for case in channels])
        for key, method in methods.items()
    }
    median = np.array([median_filter(case.records, (15, 1))[shot] for case in channels])
    rows.append(
        ["towed line, one shot", *(snr(truth, x) for x in (before, *found.values(), median))]
    )
    shown = {key: found[key] for key in ("p = 2", "p = 1")}
    save_gathers("pursuit-shot", truth, before, shown, INTERVAL)
    rows.append(["paper, common offset", -0.72, 2.2, 9.1, *[""] * 4])
    rows.append(["paper, one shot", -2.85, 0.9, 9.2, *[""] * 4])
    table("Robust against plain pursuit, dB", ["Gather", "Input", *methods, "Median of 15"], rows)


def _admm_and_irls() -> None:
    """Lin and Sacchi: quality on equal budgets, and the time that each takes to reach one cost.

    An inner iteration of either costs one forward and one adjoint transform.
    """
    budgets = [(8, 8), (25, 20)]
    methods = {
        "ADMM": (as_printed("radon-admm"), {"penalty": (0.1, 0.3, 1)}),
        "ADMM, rising ρ": (as_printed("radon-admm", rising_penalty=True), {}),
        "IRLS": (as_printed("radon-irls"), {}),
    }
    inputs = {
        "parabolas": {"curvature_range": (-2e-7, 3e-7), "density": 6},
        "gom-cmp-noisy": {"sparsity": 0.9},
    }
    quality, races = [], []
    for name, case in {"parabolas": radon_cases.parabolas(), **_field("gom-cmp-noisy")}.items():
        found = {}
        for method, (settings, choices) in methods.items():
            row: list[object] = [name, method]
            for outer, inner in budgets:
                budget = {"iterations": outer, "inner_iterations": inner}
                found[method], seconds = _best(case, settings | inputs[name] | budget, **choices)
                row += [snr(case.truth, found[method]), seconds]
            quality.append(row)
        save_gathers(f"sparse-radon-{name}", case.truth, case.records, found, INTERVAL)
        races += [[name, *row] for row in _race(case)]
    header = [f"{outer} x {inner}, {unit}" for outer, inner in budgets for unit in ("dB", "s")]
    table("ADMM against IRLS, on equal budgets", ["Gather", "Optimiser", *header], quality)
    header = ["Gather", "Optimiser", "Seconds to 3%", "Seconds to 1%", "Seconds to 0.3%"]
    table("Time to come near the lowest cost that any reached", header, races)


def _race(case: Case, seconds: float = 3.0) -> Iterator[list[object]]:
    """The optimisers on one parabolic transform of the whole gather, with μ = 1."""
    data, known = case.records / case.records.std(), np.ones(case.records.shape, bool)
    curves = Curves(PARABOLIC, np.linspace(-0.3, 0.6, 100) / case.positions.max() ** 2)
    radon = Radon(curves, case.positions, data.shape[1], INTERVAL, centred=True, normalised=True)

    def progress(steps: Iterator[Step]) -> np.ndarray:
        log, spent = [], 0.0
        while spent < seconds:
            start = time.process_time()
            step = next(steps)
            spent += time.process_time() - start
            log.append((spent, np.abs(data - step.predicted).sum() + np.abs(step.model).sum()))
        return np.array(log)

    optimisers = {
        "ADMM": partial(admm, penalty=0.3, rising=False),
        "ADMM, rising ρ": partial(admm, penalty=0.3),
        "IRLS": irls,
    }
    logs = {
        name: [progress(optimiser(radon, data, known, 1, inner)) for inner in (4, 12)]
        for name, optimiser in optimisers.items()
    }
    lowest = min(log[:, 1].min() for tries in logs.values() for log in tries)
    for name, tries in logs.items():
        spent, cost = np.concatenate(tries).T
        reached = (spent[cost <= (1 + margin) * lowest] for margin in (0.03, 0.01, 0.003))
        yield [name, *(float(at.min()) if len(at) else f"over {seconds:g}" for at in reached)]


def _hybrid() -> None:
    """Ibrahim, Zhuang and Trad: one transform of the whole line, and two boats."""
    name = "direct-and-reflections"
    cases = {name: radon_cases.direct_and_reflections(), **_field("marmousi")}
    whole_line = {
        name: tuned_settings(name, "hybrid-radon"),
        "marmousi": {
            "linear_apexes": [0],
            "slowness_range": (2e-4, 7e-4),
            "hyperbolic_apexes": [-500, 0, 500, 1000],
            "hyperbolic_range": (3e-4, 7e-4),
            "density": 1.5,
        },
    }
    rows = []
    for name, case in cases.items():
        # The parts give the paper's result; adding the residual gives the next column.
        printed = as_printed("hybrid-radon", **whole_line[name], add_residual=True)
        methods = {
            "hyperbolas alone": {**printed, "basis": "hyperbolic"},
            "hybrid": printed,
            "hybrid, decay 0.5": {**printed, "decay": 0.5},
            "hybrid in windows, no settings": {"solver": "hybrid-radon"},
        }
        coherent = {}
        for method, settings in methods.items():
            start = time.process_time()
            found = deblend_gather(
                case.records,
                case.firing_times,
                INTERVAL,
                positions=case.positions,
                **settings,
            )
            seconds = time.process_time() - start
            coherent[method] = sum(found.parts.values())
            ratios = (snr(case.truth, x) for x in (coherent[method], found.deblended))
            rows.append([name, method, *ratios, seconds])
            if method == "hybrid":
                save_gathers(
                    f"hybrid-{name}-parts", case.truth, case.records, found.parts, INTERVAL
                )
        save_gathers(f"hybrid-{name}", case.truth, case.records, coherent, INTERVAL)
    header = ["Gather", "Basis", "dB", "With the residual added, dB", "Seconds"]
    table("Hybrid against hyperbolic Radon", header, rows)


def _group_sparsity() -> None:
    """Li and Trad: denoising in 2-D against other methods, and rebuilding in 3-D."""
    case = radon_cases.planes()
    printed = as_printed("group-sparse", sparsity=0.5, inner_iterations=30)
    whole_line = {"window_shots": 60, "density": 4, **ONE_PASS}
    groups = {"iterations": (4, 6, 8, 12), "density": (4, 16)}
    found = {
        "as printed": _best(case, printed, **groups),
        "with β": _best(case, printed, group_sparsity=(1, 3), **groups),
        "ours": _timed(case, solver="group-sparse", **tuned_settings("planes", "group-sparse")),
        "plain OMP": _plain_omp(case),
        "plain matching pursuit": _printed_pursuit(case, power=2, **whole_line),
        "robust matching pursuit": _printed_pursuit(case, **whole_line),
        "sparse Radon, IRLS": _best(
            case,
            {"solver": "radon-irls", "iterations": 20, "inner_iterations": 15, **whole_line},
            sparsity=(1, 1.5, 2),
        ),
    }
    rows = [["planes", key, snr(case.truth, x), seconds] for key, (x, seconds) in found.items()]
    shown = {key: estimate for key, (estimate, _) in found.items()}
    save_gathers("group-sparse-planes", case.truth, case.records, shown, INTERVAL)

    case = radon_cases.planes_3d()
    missing = np.isnan(case.firing_times)
    found = {
        "as printed": _best(case, printed, iterations=(3, 6, 12), density=(4, 16)),
        "ours": _timed(case, solver="group-sparse", **tuned_settings("planes-3d", "group-sparse")),
    }
    for key, (cube, seconds) in found.items():
        rows.append(["planes-3d", key, snr(case.truth, cube), seconds])
        rows.append(["its rebuilt shots", key, snr(case.truth[missing], cube[missing]), ""])
    truth, before, after = (np.concatenate(x[::6]) for x in (case.truth, case.records, cube))
    save_gathers("group-sparse-planes-3d", truth, before, {"Every sixth line": after}, INTERVAL)
    table("Group sparsity against other methods", ["Gather", "Method", "dB", "Seconds"], rows)


def _plain_omp(case: Case, most: int = 600) -> tuple[np.ndarray, float]:
    """One coefficient of frequency and slowness at a time, refitted by least squares.

    It is stopped where it is closest to the truth. Frequencies are orthogonal, so each pick
    refits its own alone.
    """
    start, samples = time.process_time(), case.records.shape[1]
    delays = np.outer(case.positions, np.linspace(-5e-4, 5e-4, 121))
    atoms = np.exp(-2j * np.pi * np.fft.rfftfreq(samples, INTERVAL)[:, None, None] * delays)
    data, truth = np.fft.rfft(case.records).T, np.fft.rfft(case.truth).T
    strengths = np.abs(np.einsum("fxp,fx->fp", atoms.conj(), data))
    chosen, fitted = np.zeros(strengths.shape, bool), np.zeros_like(data)
    best = (np.inf, fitted, 0.0)
    for _ in range(most):
        f, slowness = np.unravel_index(strengths.argmax(), strengths.shape)
        chosen[f, slowness] = True
        basis = atoms[f][:, chosen[f]]
        fitted[f] = basis @ np.linalg.lstsq(basis, data[f])[0]
        strengths[f] = np.abs((data[f] - fitted[f]) @ atoms[f].conj())
        judging = time.process_time()
        if (error := np.linalg.norm(truth - fitted)) < best[0]:
            best = (error, fitted.copy(), judging - start)
        start += time.process_time() - judging
    return np.fft.irfft(best[1].T, samples), best[2]


def _passes() -> None:
    counts = (1, 2, 3, 6)
    cases = {"marine": tidy_marine(), **_field("viking", "viking-triples")}
    rows = []
    for name, case in cases.items():
        for solver in DENOISERS:
            found = {
                f"passes = {count}": case.solve(solver=solver, passes=count, add_residual=False)
                for count in counts
            }
            found["no settings"] = case.solve(solver=solver)
            rows.append([name, solver, *(snr(case.truth, x) for x in found.values())])
        save_gathers(f"passes-{name}", case.truth, case.records, found, INTERVAL)
    header = ["Gather", "Solver", "1 pass", *map(str, counts[1:]), "3, with the residual added"]
    table("The gain from passes, dB", header, rows)
