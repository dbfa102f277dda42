"""Files that appear whole or not at all."""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from seisdeblend.errors import InputError


@contextmanager
def replacing(path: Path, durable: bool = False, token: str | None = None) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` only if all goes well.

    If `durable`, the file is whole even after the machine crashes. Other processes that know
    the `token` can write to it too: see `unfinished`.
    """
    partial = unfinished(path, token or uuid.uuid4().hex[:12])
    try:
        yield partial
        if durable:
            with partial.open("r+b") as file:
                os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def unfinished(path: Path, token: str) -> Path:
    return path.with_name(f"{path.name}.{token}.partial")


@contextmanager
def new_file(output: str | os.PathLike[str], overwrite: bool) -> Iterator[Path]:
    """`replacing`, for a file that a user has named."""
    path = Path(output)
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file to write")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Choose another name, or pass --overwrite.")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    with replacing(path) as partial:
        yield partial
