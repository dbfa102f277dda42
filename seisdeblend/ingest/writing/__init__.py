"""The parts of an export: its files, and the headers that must be built."""
