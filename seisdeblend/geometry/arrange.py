"""Source geometry: from line names, point numbers and coordinates to a grid."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from seisdeblend.array_types import Indices, Reals
from seisdeblend.errors import InputError
from seisdeblend.geometry import lines as finder
from seisdeblend.geometry.grid import SourceGrid

_FEWEST_LINES = 4  # fewer are solved one by one
_WIDEST_LINE_SPACING = 4.5  # in shot spacings; events do not carry across wider gaps
_LEAST_FILL = 0.1
_SMALLEST_PANEL = 4


@dataclass(frozen=True)
class _Piece:
    """Shots that belong together, before they are split at jumps."""

    shots: Indices
    row: Indices
    column: Indices


def arrange(
    count: int,
    positions: Reals | None = None,
    lines: np.ndarray | None = None,
    points: Reals | None = None,
    guns: np.ndarray | None = None,
    towed: bool = False,
) -> tuple[SourceGrid, str]:
    """Put shots in spatial order, and say in a phrase what that order came from.

    Close parallel lines become a grid, unless the receivers are `towed`: then only the shots
    of one line and gun resemble each other. With nothing to go by, the given order stands.
    """
    if positions is not None and count > 1 and not np.ptp(positions, axis=0).any():
        positions = None  # headers that were never filled in
    tracks = _codes(count, lines, guns)
    if positions is None:
        pieces = _by_numbers(
            tracks, lines, points, gridded=not towed and _codes(count, guns).max() == 0
        )
        origin = "the order of the shots" if points is None else "point numbers"
    elif lines is not None:
        pieces = _by_lines(_part_guns(tracks, positions), positions, points, towed)
        origin = "line names and coordinates"
    else:
        pieces, origin = _by_coordinates(tracks, positions, towed)
    grid = _join(pieces, count, positions).split()
    _refuse_sparse(grid, origin)
    return grid, origin


def describe(grid: SourceGrid, origin: str) -> str:
    """The geometry in a sentence."""
    layout = grid.layout()
    largest = max(layout.panels, key=lambda panel: np.prod(panel.shape))
    size = " lines by ".join(f"{length:,}" for length in largest.shape) + " point"
    size += "s" * (largest.shape[-1] > 1)
    text = f"{'a grid' if largest.is_grid else 'a line'} of {size}"
    if largest.positions is not None and largest.shape[-1] > 1:
        steps = [np.diff(largest.positions, axis=axis) for axis in range(len(largest.shape))]
        typical = [np.median(step.reshape(-1, 2), axis=0) for step in steps]
        spacing = " by ".join(f"{np.hypot(*step):.3g}" for step in typical)
        text += f", {spacing} m apart, heading {np.degrees(np.arctan2(*typical[-1])) % 360:.0f}°"
    if len(layout.panels) > 1:
        text = f"{len(layout.panels):,} panels, the largest {text}"
    taken = len(np.unique(layout.cells))
    if empty := layout.cell_count - taken:
        text += f"; {empty:,} cells empty"
    if repeats := len(layout.cells) - taken:
        text += f"; {repeats:,} shots share a cell"
    return f"{text} (from {origin})"


def _codes(count: int, *labels: np.ndarray | None) -> Indices:
    """One number for each combination of labels."""
    codes = np.zeros(count, np.int64)
    for label in labels:
        if label is not None:
            names, indices = np.unique(label, return_inverse=True)
            codes = codes * len(names) + indices
    return codes


def _members(tracks: Indices) -> list[Indices]:
    return finder.grouped(np.arange(len(tracks)), tracks)


def _line(shots: Indices, distances: Reals) -> _Piece:
    return _Piece(shots, np.zeros(len(shots), np.int64), finder.count_cells(distances))


def _by_numbers(
    tracks: Indices, lines: np.ndarray | None, points: Reals | None, gridded: bool
) -> list[_Piece]:
    members = _members(tracks)
    if points is None:
        return [_line(shots, np.arange(len(shots), dtype=float)) for shots in members]
    if lines is None:  # point numbers that come round again belong to another line
        tracks = _subdivide(tracks, lambda shots: finder.count_passes(points[shots]))
        members = _members(tracks)
    # Numbers that run on from line to line count shots, and say nothing of where lines lie.
    shared = len(np.unique(points)) <= len(points) / 2
    if gridded and shared and len(members) >= _FEWEST_LINES:
        rows = tracks if lines is None else _rows_of(lines)
        return [_Piece(np.arange(len(tracks)), rows, finder.count_cells(points))]
    return [_line(shots, points[shots]) for shots in members]


def _rows_of(lines: np.ndarray) -> Indices:
    """Line numbers keep their gaps. Names are taken in natural order: L2 before L10."""
    try:
        return finder.count_cells(lines.astype(float), distinct=True)
    except ValueError:
        names, indices = np.unique(lines, return_inverse=True)
        padded = [re.sub(r"\d+", lambda digits: digits[0].zfill(20), name) for name in names]
        return np.argsort(np.argsort(padded))[indices]


def _subdivide(tracks: Indices, label: Callable[[Indices], Indices | None]) -> Indices:
    """Split each track by the labels that a function gives its shots, if it gives any."""
    labels = np.zeros_like(tracks)
    for shots in _members(tracks):
        if (found := label(shots)) is not None:
            labels[shots] = found
    return _codes(len(tracks), tracks, labels)


def _passes(positions: Reals) -> Indices:
    return finder.count_passes(positions @ finder.principal_direction(positions))


def _part_guns(tracks: Indices, positions: Reals) -> Indices:
    """A sail line whose guns are not named zigzags between two or three source lines."""

    def guns(shots: Indices) -> Indices | None:
        single = finder.distances_along_line(positions[shots]) is not None
        return None if single else finder.find_lines(positions[shots])

    return _subdivide(tracks, guns)


def _by_coordinates(tracks: Indices, positions: Reals, towed: bool) -> tuple[list[_Piece], str]:
    members = _members(tracks)
    along = [finder.distances_along_line(positions[shots]) for shots in members]
    if all(distances is not None for distances in along):
        return _by_lines(tracks, positions, None, towed), "coordinates"
    if (found := finder.find_lines(positions)) is not None:
        inferred = _codes(len(tracks), found, tracks)
        return _by_lines(inferred, positions, None, towed), "lines inferred from coordinates"
    if towed or all(finder.distances_along_path(positions[shots]) is not None for shots in members):
        return [_track(shots, positions, None) for shots in members], "the path of the shots"
    direction = finder.principal_direction(positions)
    size = 2 * finder.neighbour_distance(positions)  # about one shot to a cell
    row, column = (
        np.rint((offsets - offsets.min()) / size).astype(np.int64)
        for offsets in (positions @ finder.across(direction), positions @ direction)
    )
    return [_Piece(np.arange(len(tracks)), row, column)], "binning scattered coordinates"


def _track(shots: Indices, positions: Reals, points: Reals | None) -> _Piece:
    """One source line on its own, however it winds."""
    distances = finder.distances_along_line(positions[shots])
    if distances is None:
        shots = shots if points is None else shots[np.argsort(points[shots], kind="stable")]
        steps = np.hypot(*np.diff(positions[shots], axis=0).T)
        distances = np.concatenate([[0], np.cumsum(steps)])
    return _line(shots, distances)


def _by_lines(tracks: Indices, positions: Reals, points: Reals | None, towed: bool) -> list[_Piece]:
    """A grid of the lines that are close and parallel, and a piece for each other line."""
    members = _members(tracks)
    if towed:  # on the way back the cable trails the other way, so that is no reshoot
        members = _members(_subdivide(tracks, lambda shots: _passes(positions[shots])))
    if towed or len(members) < _FEWEST_LINES:
        return [_track(shots, positions, points) for shots in members]
    centred = [positions[shots] - np.median(positions[shots], axis=0) for shots in members]
    direction = finder.principal_direction(np.concatenate(centred))
    parallel = [
        len(line) < 3 or abs(finder.principal_direction(line) @ direction) > 0.98
        for line in centred
    ]
    carpet = [shots for shots, fits in zip(members, parallel, strict=True) if fits]
    others = [shots for shots, fits in zip(members, parallel, strict=True) if not fits]
    grid = _carpet(carpet, positions, points) if len(carpet) >= _FEWEST_LINES else None
    if grid is None:
        return [_track(shots, positions, points) for shots in members]
    return [grid, *(_track(shots, positions, points) for shots in others)]


def _carpet(members: list[Indices], positions: Reals, points: Reals | None) -> _Piece | None:
    """Parallel lines as one grid; None if they are too few or too far apart for that."""
    centred = [positions[shots] - np.median(positions[shots], axis=0) for shots in members]
    direction = finder.principal_direction(np.concatenate(centred))
    along, aside = positions @ direction, positions @ finder.across(direction)
    spacing = _shot_spacing([along[shots] for shots in members])
    offsets = np.array([np.median(aside[shots]) for shots in members])
    # Lines on one track, such as a reshoot under another name, share a row.
    order = np.argsort(offsets)
    track = np.empty(len(members), np.int64)
    track[order] = np.concatenate([[0], np.cumsum(np.diff(offsets[order]) > spacing / 5)])
    centres = np.bincount(track, offsets) / np.bincount(track)
    if len(centres) < _FEWEST_LINES or not spacing:
        return None
    if finder.typical_step(centres) > _WIDEST_LINE_SPACING * spacing:
        return None
    shots = np.concatenate(members)
    rows = np.repeat(
        finder.count_cells(centres, distinct=True)[track], [len(line) for line in members]
    )
    if points is not None and _agree(points[shots], along[shots], spacing):
        return _Piece(shots, rows, finder.count_cells(points[shots]))
    return _Piece(shots, rows, _bin_columns([along[line] / spacing for line in members]))


def _shot_spacing(lines: list[Reals]) -> float:
    """The spacing along lines, precise enough to count cells from one end to the other."""
    covariance = variance = 0.0
    for distances in lines:
        cells = finder.count_cells(distances)
        stretches = finder.split_at_jumps(cells)
        longest = stretches == np.bincount(stretches).argmax()
        steps = cells[longest] - cells[longest].mean()
        covariance += steps @ distances[longest]
        variance += steps @ steps
    return covariance / variance if variance else 0.0


def _agree(points: Reals, along: Reals, spacing: float) -> bool:
    """Whether a point number means the same place on every line, and one step is one shot."""
    if not np.ptp(points):
        return False
    slope, intercept = np.polyfit(points, along, 1)
    close = np.quantile(np.abs(along - slope * points - intercept), 0.9) < spacing / 2
    return bool(close and abs(abs(slope) * finder.typical_step(points) / spacing - 1) < 0.2)


def _bin_columns(lines: list[Reals]) -> Indices:
    """Round distances, given in cells, with each line's own phase: lines may be staggered."""
    phases = [np.angle(np.exp(2j * np.pi * line).sum()) / (2 * np.pi) for line in lines]
    # The wrap lies off the half cell, so that all lines staggered by half go the same way.
    wrapped = phases[0] + (np.array(phases) - phases[0] + 0.3) % 1 - 0.3
    columns = [np.rint(line - phase) for line, phase in zip(lines, wrapped, strict=True)]
    return np.concatenate(columns).astype(np.int64)


def _join(pieces: list[_Piece], count: int, positions: Reals | None) -> SourceGrid:
    panel, row, column = np.zeros((3, count), np.int64)
    for number, piece in enumerate(pieces):
        panel[piece.shots], row[piece.shots], column[piece.shots] = number, piece.row, piece.column
    return SourceGrid(panel, row, column, positions)


def _refuse_sparse(grid: SourceGrid, origin: str) -> None:
    members, count = grid.members(), len(grid.panel)
    cells = grid.cell_count()
    alone = sum(len(shots) for shots in members if len(shots) < _SMALLEST_PANEL)
    if count < _LEAST_FILL * cells:
        fault = f"{count:,} shots fill {count / cells:.1%} of a grid of {cells:,} cells"
    elif count > 4 * _SMALLEST_PANEL and alone > count / 2:
        fault = (
            f"{count:,} shots fall into {len(members):,} panels, and {alone:,} stand almost alone"
        )
    else:
        return
    raise InputError(
        f"the source layout is too sparse to deblend: going by {origin}, {fault}. Check the "
        "line, point and coordinate columns, or give each source line a name of its own."
    )
