import numpy as np
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from surveys import save, survey_of

from seisdeblend.store import blocks
from seisdeblend.store.survey_store import SurveyStore


@settings(max_examples=12)
@given(st.integers(1, 12), st.integers(1, 40), st.integers(5, 10), st.data())
def test_direct_reads_and_writes_agree_with_zarr(
    tmp_path_factory, monkeypatch, receivers, shots, power, data
):
    monkeypatch.setattr(blocks, "_CHUNK_BYTES", 2**power)
    monkeypatch.setattr(blocks, "_SHARD_BYTES", (2 ** (power + 3),) * 2)
    traces = np.random.default_rng(0).standard_normal((receivers, shots, 6)).astype(np.float32)
    traces[:, shots // 2 + 1 :] = np.nan
    path = save(survey_of(traces), tmp_path_factory.mktemp("shards") / "s.zarr")
    np.testing.assert_array_equal(zarr.open_array(path / "blended")[:], traces)
    zarr.open_array(path / "blended")[0, 0] = (
        7  # so that zarr has written one shard in its own order
    )
    store = SurveyStore.open(path)
    for _ in range(4):
        index = tuple(
            slice(*sorted(data.draw(st.integers(0, length + 1)) for _ in "ab"))
            for length in (receivers, shots)
        )
        for name in ("blended", "live"):
            np.testing.assert_array_equal(
                store.read(name, index), zarr.open_array(path / name)[index]
            )
