"""Separate blended seismic shots: SEG-Y to zarr, deblended on Dask, with QC."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from seisdeblend.errors import InputError as InputError

__version__ = "0.1.0"

# Names load on first use, so that the command line starts without the numerical stack.
_HOMES = {
    "Cluster": "deploy.settings",
    "InputError": "errors",
    "blend": "pipeline.blend",
    "deblend": "pipeline.run",
    "deblend_gather": "pipeline.arrays",
    "export_segy": "ingest.export",
    "ingest_segy": "ingest.ingest",
    "open_survey": "survey.dataset",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'seisdeblend' has no attribute {name!r}")
    return getattr(import_module(f"seisdeblend.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
