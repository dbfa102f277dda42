"""The array API, and the recording that it rebuilds."""

import numpy as np
import pytest
from helpers import DT, dithered, events, hyperbolas, pseudo_deblend, ricker, snr

from seisdeblend import InputError, deblend_gather

OFFSETS = 12.5 * (np.arange(64) - 20)
TRUTH, TIMES = hyperbolas(OFFSETS), dithered(64, 256)
RECORDS = pseudo_deblend(TRUTH, TIMES)


def quality(records=RECORDS, times=TIMES, **options):
    return snr(TRUTH, deblend_gather(records, times, DT, **options).deblended)


def sampled_recording(firing_times, record_starts):
    """Records from the closed form of the wavefield, with no interpolation."""
    clock = record_starts[:, None, None] + DT * np.arange(256) - firing_times[:, None]
    shapes = [(0.2, 1800, 1), (0.45, 2200, -0.7), (0.7, 2600, 0.6)]
    return sum(
        a * ricker(clock - np.hypot(t, OFFSETS / v)[:, None]).sum(axis=1) for t, v, a in shapes
    )


def test_hours_between_lines_do_no_harm():
    times = TIMES + 1.7e9 + 36_000.0013 * (np.arange(64) >= 32)
    records = np.concatenate(
        [pseudo_deblend(TRUTH[half], TIMES[half]) for half in np.split(np.arange(64), 2)]
    )
    assert quality(records, times) > 35


@pytest.mark.parametrize("snapped", [True, False])
def test_shots_may_fire_between_samples(snapped, rng):
    times = TIMES + DT * rng.random(64)
    starts = DT * np.round(times / DT) if snapped else times
    records = sampled_recording(times, starts)
    assert quality(records, times, record_starts=starts) > 35
    if snapped:
        assert quality(records, starts) < 20  # what rounding the times would cost


def test_a_dead_record_is_ignored_and_its_shot_is_still_estimated():
    records, live = RECORDS.copy(), np.arange(64) % 9 != 4
    records[~live] = 1e6
    found = deblend_gather(records, TIMES, DT, live=live).deblended
    assert snr(TRUTH, found) > 30 and snr(TRUTH[~live], found[~live]) > 25


def test_non_finite_samples_are_holes():
    records = RECORDS.copy()
    records[10, 50:60], records[30, 100] = np.nan, np.inf
    assert quality(records) > 35


def test_positions_put_shots_in_spatial_order(rng):
    order = rng.permutation(64)
    found = deblend_gather(RECORDS[order], TIMES[order], DT, positions=OFFSETS[order]).deblended
    np.testing.assert_allclose(
        found, deblend_gather(RECORDS, TIMES, DT).deblended[order], atol=1e-4
    )


def test_alternating_guns_are_panels_of_their_own():
    truth = np.empty((128, 256), np.float32)
    truth[::2], truth[1::2] = TRUTH, events([0.6 - OFFSETS / 3000], 256)
    times, guns = dithered(128, 256), np.tile(["port", "starboard"], 64)
    assert (
        snr(truth, deblend_gather(pseudo_deblend(truth, times), times, DT, lines=guns).deblended)
        > 35
    )


def test_two_shots_may_fire_at_once_and_two_may_share_a_place():
    shots = np.r_[np.arange(64), 20, 21]
    times = dithered(66, 256)
    times[40] = times[5]
    records = pseudo_deblend(TRUTH[shots], times)
    assert (
        snr(TRUTH[shots], deblend_gather(records, times, DT, positions=OFFSETS[shots]).deblended)
        > 30
    )


def test_a_shot_that_was_never_fired_needs_no_position():
    fired = np.arange(64) % 7 != 3
    times, positions = np.where(fired, TIMES, np.nan), np.where(fired, OFFSETS, np.nan)
    assert quality(pseudo_deblend(TRUTH, times), times, positions=positions) > 25


@pytest.mark.parametrize(
    "change, clue",
    [
        ({"records": RECORDS.T}, "last axis"),
        ({"records": RECORDS[0]}, "records must be"),
        ({"records": RECORDS.astype(complex)}, "real numbers"),
        ({"dt": 0}, "sample interval"),
        ({"firing_times": np.full(64, np.nan)}, "hold a shot"),
        ({"firing_times": np.zeros(64, "M8[ns]")}, "real numbers"),
        ({"positions": np.zeros((64, 3))}, "positions has shape"),
        ({"positions": np.full(64, np.nan)}, "position of shot 0"),
        ({"record_starts": TIMES + 1e6}, "same clock"),
        ({"live": [True]}, "live has shape"),
        ({"solver": "kf"}, "unknown solver"),
        ({"window_shots": 1}, "window_shots"),
    ],
)
def test_bad_input_is_named(change, clue):
    with pytest.raises(InputError, match=clue):
        deblend_gather(**{"records": RECORDS, "firing_times": TIMES, "dt": DT} | change)
