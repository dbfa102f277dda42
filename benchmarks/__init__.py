"""Measurements of quality, time and memory. Run them with `make bench`."""
