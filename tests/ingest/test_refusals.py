"""Bad input gets one message, with the place and the remedy, and leaves nothing behind."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import DT
from making import CODE, FFID, INTERVAL, Line, volume

from seisdeblend import InputError


def test_duplicates_are_named(line, tmp_path, refused):
    line.take(np.r_[:96, 40]).write(tmp_path)
    refused("trace 41 of line.sgy and trace 97 of line.sgy both are of shot 114, at receiver 2")


def test_a_shot_absent_from_the_log(line, tmp_path, refused, ingest):
    line.write(tmp_path)
    (tmp_path / "shots.csv").write_text("".join(line.log().splitlines(True)[:-1]))
    refused("no time for shot 132.*--skip-unlogged")
    assert ingest(skip_unlogged=True).sizes["source"] == 31


def test_the_log_of_other_records(line, tmp_path, refused):
    line.having({FFID: line.fields[FFID] + 1000}).write(tmp_path)
    refused("lists none of the records")


def test_intervals_are_never_assumed_or_mixed(line, tmp_path, refused, ingest, caplog):
    line.having({INTERVAL: 0}).write(tmp_path, binary={(3217, "u2"): 0})
    refused("line.sgy gives no sample interval.*--sample-interval")
    line.having({INTERVAL: np.where(np.arange(96) < 50, 4000, 2000)}).write(tmp_path)
    refused("trace 50 of line.sgy has 4 ms, and trace 51 of line.sgy has 2 ms")
    line.take(np.r_[:48]).write(tmp_path)
    line.take(np.r_[48:96]).write(tmp_path, "more.sgy", binary={(3217, "u2"): 2000})
    refused("line.sgy has 4 ms, and more.sgy has 2 ms")
    assert ingest(sample_interval=0.004).sizes["source"] == 32


def test_a_stale_interval_in_the_trace_headers_is_warned_of(line, tmp_path, ingest, caplog):
    line.having({INTERVAL: 2000}).write(tmp_path)
    assert ingest().time[1] == DT
    assert "2 ms in its trace headers" in caplog.text


def test_lengths_must_be_alike(line, tmp_path, refused, ingest):
    line.take(np.r_[:48]).write(tmp_path)
    replace(line, traces=line.traces[:, :200]).take(np.r_[48:96]).write(tmp_path, "more.sgy")
    refused("variable length: 200 samples in more.sgy.*--record-length")
    np.testing.assert_array_equal(volume(ingest(record_length=0.8)), line.records[..., :200])


def test_one_wrong_time_is_named(line, tmp_path, refused, ingest):
    replace(line, times=line.times + 0.1 * (np.arange(32) == 20)).write(tmp_path)
    refused("overlaps differ: shot 120 with 121, 121 with 122.*--trust-times")
    assert ingest(trust_times=True).sizes["source"] == 32


def test_processed_records_are_refused_but_one_edited_channel_is_not(
    line, tmp_path, refused, ingest
):
    replace(line, traces=line.traces * np.arange(256) ** 2).write(tmp_path)
    refused("processed")
    for channel in range(3):
        noisy = line.records.copy()
        noisy[:, channel] = np.random.default_rng(0).standard_normal((32, 256))
        replace(line, traces=noisy.reshape(96, -1)).write(tmp_path)
        np.testing.assert_array_equal(volume(ingest(overwrite=True)), noisy)


@pytest.mark.parametrize(
    ("jitter", "warning"), [(0, "at every frequency"), (1, "below 31 Hz"), (60, None)]
)
def test_too_little_dither(tmp_path, ingest, caplog, jitter, warning):
    # The wait for the next shot changes by twice the jitter: a quarter period at 31 Hz.
    Line.shot(times=DT * (150 * np.arange(32) + jitter * (np.arange(32) % 2))).write(tmp_path)
    ingest()
    assert warning in caplog.text if warning else "dither" not in caplog.text


def test_files_of_only_auxiliary_traces(line, tmp_path, refused):
    line.having({CODE: 4}).write(tmp_path)
    refused("no seismic trace")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"recievr_key": "code"}, "did you mean 'receiver_key'"),
        ({"receiver_key": "chanel"}, "did you mean 'channel'"),
        ({"receiver_key": "239:i4"}, "ends at byte 242"),
        ({"source_key": "10"}, "give a type"),
        ({"firing_time": "181:i8"}, "BYTE:TYPE:UNIT"),
        ({"sample_format": "float"}, "unknown sample format"),
        ({"record_length": 4000}, "give it in seconds"),
        ({"record_length": 1e300}, "must have 1 to"),
        ({"columns": {"tme": "T"}}, "did you mean 'time'"),
        ({"encoding": "rot13"}, "no such text encoding"),
        ({"shots": "nowhere.csv"}, "nowhere.csv does not exist"),
        ({"files": "nowhere.sgy"}, "nowhere.sgy does not exist"),
    ],
)
def test_bad_settings(line, tmp_path, refused, settings, message):
    line.write(tmp_path)
    refused(message, **settings)


def test_refused_input_does_not_cost_the_store_that_it_would_overwrite(line, tmp_path, ingest):
    line.write(tmp_path)
    survey = ingest()
    line.take(np.r_[:96, 0]).write(tmp_path)
    with pytest.raises(InputError, match="duplicate"):
        ingest(overwrite=True)
    np.testing.assert_array_equal(volume(survey), line.records)
    inside = line.write(tmp_path / "survey.zarr")
    with pytest.raises(InputError, match="would replace the input"):
        ingest(inside, overwrite=True)
