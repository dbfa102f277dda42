"""Surveys drawn at random, with the line on which each shot was really fired."""

from dataclasses import dataclass

import numpy as np

from seisdeblend.geometry.shots import Shots

ORIGIN = 450_000 + 6_700_000j


@dataclass(frozen=True)
class Drawn:
    shots: Shots
    line: np.ndarray  # one number for each pass of each gun
    point: np.ndarray  # counts along it
    story: str


def course(kind, distances, rng):
    """Places at the given distances along a track, and the headings there."""
    length, step = distances[-1], distances[1]
    radius = rng.uniform(1500, 6000)
    angles = {
        "straight": 0 * distances,
        "bent": rng.uniform(0.01, 0.15) * (2 * distances / length - 1),
        "winding": rng.uniform(0.05, 0.3) * np.sin(distances / rng.uniform(500, 1500)),
        "turn": (distances - length / 3).clip(0, np.pi * radius) / radius,
        "coil": distances / 900 + 0.3 * np.sin(distances / 900),
        "spiral": np.sqrt(700**2 + 2 * 50 * distances) / 50,
    }[kind]
    heading = np.exp(1j * angles)
    return step * np.cumsum(heading), heading


def marine(seed):
    """One to three boats, each with guns that fire in turn, on sail lines or one long track."""
    rng = np.random.default_rng(seed)
    boats, guns = rng.integers(1, 4), rng.choice([1, 2, 2, 3, 3, 4])
    kind = rng.choice(["straight", "straight", "bent", "winding", "turn", "coil", "spiral"])
    step, apart = rng.choice([25, 37.5, 50]), rng.choice([25, 50, 75])
    scatter, skipped = rng.choice([0, 0.5, 1, 2]), rng.choice([0, 0.02, 0.08])
    parallel = kind in ("straight", "bent")
    sails = rng.integers(1, 6) if parallel else 1
    pops = guns * (rng.integers(40, 120) if parallel else rng.integers(200, 500))
    order = [*range(sails), *rng.integers(sails, size=rng.integers(3) * parallel)]
    path, heading = course(kind, step / guns * np.arange(pops), rng)
    columns = []
    turns = np.exp(2j * np.pi * rng.random(boats))
    for boat in range(boats):
        turn = turns[0 if parallel else boat]
        home = 1j * boat * (sails * guns * apart if parallel else 3000)
        for sequence, sail in enumerate(order):
            back = parallel and rng.random() < 0.5
            along, gun = np.arange(pops)[:: -1 if back else 1], np.arange(pops) % guns
            side = apart * (gun - (guns - 1) / 2) * (-1 if back else 1)
            side += rng.uniform(0, apart / 4) * np.sin(along * step / guns / 400 + 7 * rng.random())
            places = home + 1j * sail * guns * apart + path[along] + 1j * heading[along] * side
            times = 4.0 * (np.arange(pops) + sequence * (pops + 200)) + rng.uniform(-1, 1, pops)
            line = (boat * len(order) + sequence) * guns + gun
            name = np.full(pops, 1000 + 10 * (boat * sails + sail))
            columns.append(
                (turn * places, times + boat, line, along // guns, name, 10 * boat + gun)
            )
    columns = [np.concatenate(column) for column in zip(*columns, strict=True)]
    story = f"{boats=} {guns=} {kind=} {step=} {apart=} {order=} {scatter=} {skipped=}"
    return logged(rng, *columns, scatter, skipped, rng.random() < 0.3, story)


def land(seed):
    """Fleets that share lines, straight or crooked, and take their points in no order."""
    rng = np.random.default_rng(seed)
    fleets, lines, points = rng.integers(2, 9), rng.integers(1, 9), rng.integers(40, 120)
    kind, step = rng.choice(["straight", "straight", "bent", "winding"]), rng.choice([12.5, 20, 50])
    apart, skipped = step * rng.choice([2, 4, 15]), rng.choice([0, 0.02, 0.08])
    scatter = step * rng.choice([0, 0.02, 0.07])
    line, point = np.divmod(rng.permutation(lines * points), points)
    places = course(kind, step * np.arange(points), rng)[0][point] + 1j * apart * line
    places *= np.exp(2j * np.pi * rng.random())
    times, fleet = 3.0 * np.arange(len(line)), rng.integers(fleets, size=len(line))
    story = f"{fleets=} {lines=} {points=} {kind=} {step=} {apart=} {scatter=} {skipped=}"
    return logged(
        rng, places, times, line, point, 100 + line, fleet, scatter, skipped, False, story
    )


def logged(rng, places, times, line, point, name, gun, scatter, skipped, towed, story):
    """Scatter the shots, skip some, number them in any order, and drop some of the log."""
    kept = rng.permutation(np.flatnonzero(rng.random(len(places)) >= skipped))
    places = places[kept] + ORIGIN
    positions = np.stack([places.real, places.imag], -1) + rng.normal(0, scatter, (len(kept), 2))
    known = {"lines": name.astype(str), "points": 500.0 + point, "guns": gun.astype(str)}
    known = {column: values[kept] for column, values in known.items() if rng.random() < 0.5}
    shots = Shots(len(kept), positions, towed=towed, times=times[kept], **known)
    story = f"{story} {towed=} {list(known)}".replace("np.int64", "").replace("np.float64", "")
    return Drawn(shots, line[kept], point[kept], story)


def recovered(drawn, grid):
    """The share of true neighbours that lie as far apart in one row, and the converse."""
    rows = grid.panel * (grid.row.max() + 1) + grid.row

    def kept(lines, points, other_lines, other_points):
        order = np.lexsort((points, lines))
        neighbours = np.diff(lines[order]) == 0
        same = np.diff(other_lines[order]) == 0
        same &= np.abs(np.diff(other_points[order])) == np.diff(points[order])
        return same[neighbours].mean()

    true, found = (drawn.line, drawn.point), (rows, grid.column)
    return kept(*true, *found), kept(*found, *true)
