"""The packages that decide a result, and so must be the same on every worker."""

from importlib.metadata import version

from seisdeblend import __version__


def versions() -> dict[str, str]:
    libraries = ("numpy", "scipy", "numba", "zarr", "dask")
    return {"seisdeblend": __version__} | {name: version(name) for name in libraries}
