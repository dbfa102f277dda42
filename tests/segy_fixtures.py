"""Fixtures for tests that take SEG-Y files through the product."""

import logging

import pytest
import xarray as xr
from making import Line, volume

import seisdeblend
from seisdeblend.ingest.settings import IngestSettings
from seisdeblend.pipeline.scan import scan
from seisdeblend.store import blocks


@pytest.fixture(scope="session")
def line():
    return Line.shot()


@pytest.fixture(scope="session")
def short_line():
    return Line.shot(8)


@pytest.fixture(autouse=True)
def _messages_reach_caplog(monkeypatch, caplog):
    monkeypatch.setattr(logging.getLogger("seisdeblend"), "propagate", True)
    caplog.set_level(logging.INFO, "seisdeblend")


@pytest.fixture
def small_blocks(monkeypatch):
    """Make a small survey span several chunks and shards along both axes."""
    monkeypatch.setattr(blocks, "_CHUNK_BYTES", 2**12)
    monkeypatch.setattr(blocks, "_SHARD_BYTES", (2**15, 2**15))
    monkeypatch.setattr(blocks, "_RUN_BYTES", 2**11)


@pytest.fixture
def ingest(tmp_path):
    """Ingest the SEG-Y files of the test's folder, with its log if there is one."""

    def ingest(files=None, **settings):
        log = tmp_path / "shots.csv"
        settings.setdefault("shots", log if log.exists() else None)
        return seisdeblend.ingest_segy(files or tmp_path, tmp_path / "survey.zarr", **settings)

    return ingest


@pytest.fixture
def scanned(tmp_path, caplog):
    """The report of a scan of the test's folder, and its warnings. Quicker than an ingest."""

    def scanned(files=None, **settings):
        log = tmp_path / "shots.csv"
        caplog.clear()
        report = scan(files or tmp_path, log if log.exists() else None, IngestSettings(**settings))
        return report, [it.message for it in caplog.records if it.levelno >= logging.WARNING]

    return scanned


@pytest.fixture
def refused(ingest, tmp_path):
    def refused(message, **settings):
        with pytest.raises(seisdeblend.InputError, match=message):
            ingest(**settings)
        assert not (tmp_path / "survey.zarr").exists()

    return refused


@pytest.fixture
def deblend(tmp_path):
    def deblend(**settings):
        seisdeblend.deblend(tmp_path / "survey.zarr", tmp_path / "result.zarr", **settings)
        return volume(xr.open_zarr(tmp_path / "result.zarr", consolidated=False), "deblended")

    return deblend


@pytest.fixture
def export(tmp_path):
    def export(store="result.zarr", name="out/out.sgy", **options):
        seisdeblend.export_segy(tmp_path / store, tmp_path / name, **options)
        return tmp_path / name

    return export
