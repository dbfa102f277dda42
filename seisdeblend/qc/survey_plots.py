"""Pictures of a whole result, from its QC arrays and firing times."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from seisdeblend.array_types import Indices, Reals
from seisdeblend.geometry.lines import distances_along_line
from seisdeblend.qc.estimate import RECOVERED
from seisdeblend.qc.exhibits import components_of
from seisdeblend.qc.findings import Profile
from seisdeblend.qc.section_plots import COLOURS, new_figure
from seisdeblend.qc.sections import receiver_axis
from seisdeblend.qc.verdict import Assessment
from seisdeblend.store.catalogue import NANOSECONDS, Receivers
from seisdeblend.store.result_store import ResultStore
from seisdeblend.store.shot_check import Kind, ShotCheck

_GREY, _BLUE, _ORANGE = COLOURS
_MARKERS: dict[Kind, str] = {
    "moved": "o",
    "found": "P",
    "did not fire": "X",
    "weak": "v",
    "unlike": "s",
}
_WIDEST_ERROR = 15.0  # ms
_MOST_CHUNKS = 1000
_MOST_ROWS, _MOST_COLUMNS, _MOST_POINTS = 200, 1200, 20_000


def draw_maps(result: ResultStore) -> Figure:
    """Residual and leakage by receiver, and the share of each trace's energy that was removed."""
    found, catalogue = Assessment.of(result), result.survey.catalogue
    components = components_of(catalogue.receivers) if len(found.numbers) > 1 else {}
    layout = [[f"{name} residual", f"{name} leakage"] for name in components]
    figure = new_figure(3 + 2.8 * len(layout))
    panels = figure.subplot_mosaic([*layout, ["traces", "sources"]])  # type: ignore[list-item]
    for name, members in components.items():
        pair = panels[f"{name} residual"], panels[f"{name} leakage"]
        _map_receivers(pair, found, catalogue.receivers, np.flatnonzero(members), name)

    rows, shares = _removed_shares(result, np.flatnonzero(found.done))
    label, numbers = "Energy removed (%)", catalogue.sources.numbers
    columns = slice(None, None, -(-len(numbers) // _MOST_COLUMNS))
    image = panels["traces"].imshow(
        shares[:, columns], aspect="auto", origin="lower", vmin=0, vmax=100, interpolation="nearest"
    )
    title, names = receiver_axis(catalogue.receivers, rows)
    for axis, labels in (
        (panels["traces"].xaxis, numbers[columns]),
        (panels["traces"].yaxis, names),
    ):
        ticks = np.unique(np.linspace(0, len(labels) - 1, 5).astype(int))
        axis.set_ticks(ticks, [str(number) for number in labels[ticks]])
    panels["traces"].set(xlabel="Shot number", ylabel=title)
    figure.colorbar(image, label=label, pad=0.01)
    by_source = np.ma.masked_invalid(shares).mean(axis=0).filled(np.nan)
    _map(
        panels["sources"],
        "Shot number",
        numbers,
        catalogue.sources.positions,
        by_source,
        label,
        rows[:0],
    )
    return figure


def draw_firing(result: ResultStore) -> Figure:
    """When shots fired, how irregular the waits between them were, and how many sounded at once."""
    catalogue = result.survey.catalogue
    nanoseconds = np.asarray(catalogue.sources.firing_times)
    times, length = (
        (nanoseconds - nanoseconds.min()) / NANOSECONDS,
        catalogue.samples * catalogue.interval,
    )
    figure = new_figure(3.4)
    when, dither, fold = figure.subplots(1, 3)
    unit, seconds = ("h", 3600) if times.max() > 7200 else ("s", 1)
    some = _thinned(len(times))
    when.plot(catalogue.sources.numbers[some], times[some] / seconds, ".", ms=3, color=_BLUE)
    when.set(
        title="Firing times", xlabel="Shot number", ylabel=f"Time from the first shot ({unit})"
    )

    ordered = np.sort(times)
    waits = np.diff(ordered)
    dither.hist(waits[waits < 2 * length], bins=40, color=_BLUE)
    dither.set(title="Dither", xlabel="Wait between shots (s)", ylabel="Shots")

    edges = np.concatenate([ordered, ordered + length])
    order = np.argsort(edges, kind="stable")
    sounding = np.cumsum(np.where(order < len(ordered), 1, -1))[:-1]
    durations = np.bincount(sounding, np.diff(edges[order]), minlength=2)[1:]
    fold.bar(1 + np.arange(len(durations)), 100 * durations / durations.sum(), color=_BLUE)
    fold.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    mean = len(times) * length / durations.sum()
    fold.set(
        title=f"Blending fold, {mean:.1f} on average",
        xlabel="Shots sounding at once",
        ylabel="Share of the time (%)",
    )
    return figure


def draw_timing(result: ResultStore, check: ShotCheck) -> Figure:
    """Each shot's estimated timing error, and the shots that the corrected log changes."""
    numbers, errors, limit = (
        result.survey.catalogue.sources.numbers,
        1e3 * check.errors,
        1e3 * check.limit,
    )
    figure = new_figure(3)
    axes = figure.subplots()
    some, edge = _thinned(len(numbers)), max(_WIDEST_ERROR, 1.5 * limit)
    axes.axhspan(-limit, limit, color=_GREY, alpha=0.2, lw=0, label="Too small to stand out")
    axes.plot(numbers[some], errors[some].clip(-edge, edge), ".", ms=3, color=_BLUE)
    for kind, marker in _MARKERS.items():
        if findings := check.of_kind(kind):
            late = np.array([1e3 * (finding.late or 0) for finding in findings])
            label = kind.capitalize() + f" (drawn within ±{edge:.0f} ms)" * bool(
                abs(late).max() > edge
            )
            shots = [finding.shot for finding in findings]
            axes.plot(shots, late.clip(-edge, edge), marker, color=_ORANGE, label=label)
    axes.set(xlabel="Shot number", ylabel="Later than logged (ms)")
    axes.ticklabel_format(useOffset=False, style="plain")
    figure.legend(loc="outside upper right", ncols=6, frameon=False)
    return figure


def draw_quality(by_time: Profile, by_octave: Profile) -> Figure:
    """The estimated ratio in each part of the record, and in each octave."""
    figure = new_figure(3)
    panels = figure.subplots(1, 2, sharey=True)
    for axes, profile, label in zip(
        panels, (by_time, by_octave), ("Time after firing (s)", "Frequency (Hz)"), strict=True
    ):
        places, known = np.arange(len(profile.decibels)) + 0.5, np.isfinite(profile.decibels)
        ratios = profile.decibels[known]
        colours = np.where(ratios < RECOVERED, _ORANGE, _BLUE)
        bars = axes.bar(places[known], ratios, 0.94, color=colours)
        axes.bar_label(
            bars, [str(round(ratio)) for ratio in ratios], padding=3, bbox={"color": "w", "pad": 0}
        )
        for place in places[~known]:
            axes.annotate(
                "no\nsignal",
                (place, 0.5),
                xycoords=("data", "axes fraction"),
                ha="center",
                color=_GREY,
            )
        line = axes.axhline(RECOVERED, color="k", lw=0.8, ls="--")
        axes.set_xticks(range(len(profile.edges)), [f"{edge:.3g}" for edge in profile.edges])
        axes.set(xlabel=label, xlim=(0, len(places)), ymargin=0.15)
    panels[0].set_ylabel("Estimated SNR (dB)")
    meaning = f"Under {RECOVERED:g} dB, signal counts as not recovered"
    figure.legend([line], [meaning], loc="outside upper right", frameon=False)
    return figure


def draw_convergence(result: ResultStore) -> Figure:
    """The misfit as the solver goes on: the median gather, and the range of all."""
    iterations = result.measures.iterations
    figure = new_figure(3)
    axes = figure.subplots()
    if (solved := iterations > 0).any():
        misfits = np.maximum(100 * result.measures.convergence[solved], 1e-6)
        stages = np.linspace(1, np.median(iterations[solved]), misfits.shape[1])
        axes.fill_between(
            stages,
            misfits.min(0),
            misfits.max(0),
            color=_BLUE,
            alpha=0.2,
            lw=0,
            label="All gathers",
        )
        axes.semilogy(stages, np.median(misfits, axis=0), color=_BLUE, label="Median")
        axes.legend(frameon=False)
    axes.set(
        xlabel="Iteration (runs of other lengths are stretched to fit)", ylabel="Misfit (% of RMS)"
    )
    axes.grid(alpha=0.3)
    return figure


def _map_receivers(
    pair: tuple[Axes, Axes], found: Assessment, receivers: Receivers, members: Indices, title: str
) -> None:
    along, labels = receiver_axis(receivers, members)
    positions = None if receivers.positions is None else receivers.positions[members]
    marked = np.flatnonzero(np.isin(members, list(found.suspects())))
    measures = {
        "Residual (% of RMS)": 100 * found.measures["residual"],
        "Leakage (correlation)": found.measures["leakage"],
    }
    for axes, (label, values) in zip(pair, measures.items(), strict=True):
        _map(axes, along, labels.astype(float), positions, values[members], label, marked)
        axes.set_title(title.capitalize(), parse_math=False)


def _map(
    axes: Axes,
    along: str,
    numbers: np.ndarray,
    positions: Reals | None,
    values: Reals,
    label: str,
    marked: Indices,
) -> None:
    """A map where the stations cover an area, and a profile where they lie on a line."""
    some, kind = _thinned(len(numbers)), along.split()[0]
    if (
        positions is not None
        and np.isfinite(positions).all()
        and distances_along_line(positions) is None
    ):
        size = float(np.clip(40_000 / len(numbers[some]), 1, 60))
        x, y = (positions[some] / 1000).T
        dots = axes.scatter(x, y, c=values[some], s=size, marker="s", lw=0)
        axes.figure.colorbar(dots, label=label, pad=0.01)
        axes.set(xlabel=f"{kind} easting (km)", ylabel=f"{kind} northing (km)")
        x, y = (positions[marked] / 1000).T
    else:
        axes.plot(numbers[some], values[some], ".", ms=4, color=_BLUE)
        axes.axhline(0, color=_GREY, lw=0.8)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.set(xlabel=along, ylabel=label)
        x, y = numbers[marked], values[marked]
    axes.ticklabel_format(useOffset=False, style="plain")
    if len(marked):
        axes.plot(x, y, "o", mfc="none", color=_ORANGE, label="Needs a look")
        axes.legend()


def _removed_shares(result: ResultStore, done: Indices) -> tuple[Indices, Reals]:
    """For receivers spread over the survey: removed / (removed + kept) energy, in percent."""
    sources = result.survey.catalogue.shape[1]
    count = int(np.clip(_MOST_CHUNKS * result.chunking.shard[1] // sources, 1, _MOST_ROWS))
    if (components := result.catalogue.receivers.components) is not None:
        done = done[np.argsort(components[done], kind="stable")]
    rows = done[:: -(-len(done) // count)]
    kept, removed = np.array(result.energies(rows, slice(sources)), float)
    return rows, 100 * removed / np.where(removed + kept > 0, removed + kept, np.nan)


def _thinned(count: int) -> slice:
    return slice(None, None, -(-count // _MOST_POINTS))
