"""Commands that read or write SEG-Y: scan, ingest and export."""

COMMANDS = ()
