"""Stores of format 1, kept as files. Every later version must read them: never make them again.

They hold a modelled line of 16 shots by 3 receivers, from `line.sgy` and `shots.csv`. In the
result, receiver 2 has a dead trace. `partial.zarr` is a run that has done receiver 1 alone.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest
import segyio
from helpers import snr
from surveys import volume

from seisdeblend import deblend, export_segy, open_survey, write_report


@pytest.fixture
def kept(tmp_path):
    return shutil.copytree(Path(__file__).parents[1] / "format1", tmp_path / "kept")


def test_the_survey_opens_whole_and_gives_its_file_back(kept):
    survey = open_survey(kept / "survey.zarr")
    assert dict(survey.sizes) == {"time": 64, "source": 16, "receiver": 3}
    assert survey["source"].values.tolist() == list(range(101, 117))
    assert survey["line"].values.tolist() == ["L1"] * 16 and int(survey["live"].sum()) == 47
    assert survey["firing_time"].values[0] == np.datetime64("2023-12-31T23:59:46", "ns").astype(int)
    np.testing.assert_allclose(survey["receiver_x"], [100, 150, 200])
    export_segy(kept / "survey.zarr", kept / "again.sgy")
    assert (kept / "again.sgy").read_bytes() == (kept / "line.sgy").read_bytes()


def test_the_result_opens_exports_and_reports(kept):
    result = open_survey(kept / "result.zarr")
    assert result.attrs["solver"] == "fk" and result["done"].all()
    assert np.isfinite(result["leakage"]).all() and np.isfinite(result["removed_energy"]).all()
    assert snr(np.load(kept / "truth.npy")[0], volume(result)[0]) > 10
    export_segy(kept / "result.zarr", kept / "out.sgy")
    with segyio.open(kept / "out.sgy", ignore_geometry=True) as file:
        np.testing.assert_array_equal(file.trace.raw[:][::3], volume(result)[0])
    write_report(kept / "result.zarr", kept / "report.html")
    assert "3 receivers, 16 shots" in (kept / "report.html").read_text("utf-8")


def test_the_unfinished_run_is_finished_and_keeps_its_work(kept):
    before = volume(kept / "partial.zarr")[0]
    seconds = open_survey(kept / "partial.zarr", complete=False)["seconds"].values[0]
    result = deblend(kept / "survey.zarr", kept / "partial.zarr")
    assert result["done"].all() and result["seconds"].values[0] == seconds
    np.testing.assert_array_equal(volume(result)[0], before)


def test_the_unfinished_run_ends_by_the_method_that_it_began_with(kept):
    # 32 was the default then, so a command that named it left no trace in the recipe.
    result = deblend(kept / "survey.zarr", kept / "partial.zarr", window_shots=32)
    np.testing.assert_allclose(volume(result), volume(kept / "result.zarr"), atol=1e-4)
    assert (
        snr(volume(result), volume(deblend(kept / "survey.zarr", kept / "new.zarr", tail=0.1))) < 40
    )
