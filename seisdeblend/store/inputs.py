"""Knowing input files again: for resuming an ingest, and for never writing over one."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from pathlib import Path

from seisdeblend.errors import InputError

_SAMPLED = 2**12


def digest(paths: Iterable[Path], whole: bool) -> str:
    """Changes with the files: by their `whole` content, or by size, date and first bytes."""
    total = hashlib.sha256()
    for path in paths:
        if not path.is_file():
            fault = "is not a regular file" if path.exists() else "does not exist"
            raise InputError(f"{path} {fault}")
        with path.open("rb") as file:
            if whole:
                total.update(hashlib.file_digest(file, "sha256").digest())
            else:
                total.update(_stamp(path).encode() + file.read(_SAMPLED))
    return total.hexdigest()


def marks(path: Path) -> list[str]:
    """Two short marks of a file: one outlasts edits to it, and the other a move."""
    ways = (bytes(path.resolve()), _stamp(path).encode())
    return [hashlib.sha256(way).hexdigest()[:16] for way in ways]


def _stamp(path: Path) -> str:
    status = path.stat()
    return f"{status.st_size} {status.st_mtime_ns}"
