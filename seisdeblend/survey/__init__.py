"""The zarr format and source geometry. No other package knows the format."""
