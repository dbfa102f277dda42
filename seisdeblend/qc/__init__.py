"""Measures of quality, plots, and the report."""
