"""The zarr format. No other package knows the name of an array."""
