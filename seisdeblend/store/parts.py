"""Which files in a store's folder are the store's. Users keep their own there too."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from seisdeblend.store.location import Location

PROGRESS = "progress"

# The arrays and groups that version 0.1.0 could write. A store lists any others that it has.
_UNLISTED = frozenset(
    (
        *(PROGRESS, "input", "segy", "tiles", "blended", "live", "record_start", "deblended"),
        *("time", "source", "receiver", "firing_time", "line", "point", "gun"),
        *("source_x", "source_y", "receiver_x", "receiver_y"),
        *("kept_energy", "removed_energy", "rebuilt", "done", "convergence", "timing_error"),
        *("residual", "leakage", "bursts", "iterations", "seconds", "estimated_snr", "snr"),
        *("grid_panel", "grid_row", "grid_column", "tile"),
    )
)
_LIST = f"{PROGRESS}/seisdeblend-parts.json"
_OWN_FILE = re.compile(
    r"""(.*/)?
    ( zarr(\.json)? | c(/\d+)*  # an array's metadata and chunks
    | segy/notes/[^/]+
    | progress/(manifest\.json | records/[^/]+\.json | seisdeblend-[^/]+) )
    (\.\w+\.partial)?""",
    re.VERBOSE,
)


class Parts:
    def __init__(self, store: Location) -> None:
        self._store = store

    @property
    def is_listed(self) -> bool:
        return (self._store / _LIST).exists()

    def add(self, name: str) -> None:
        """Note an array or a group before it is written."""
        if (top := name.partition("/")[0]) not in self._names():
            self.write_list(*self._names() - _UNLISTED, top)

    def write_list(self, *names: str) -> None:
        (self._store / _LIST).write(json.dumps(sorted(names)).encode(), durable=True)

    def files(self, under: str | None = None) -> list[str]:
        """The store's own files, or those of one array or group, relative to the store."""
        present = self._store.names() if under is None else []
        root = [name for name in present if re.fullmatch(r"zarr\.json(\.\w+\.partial)?", name)]
        folders = [under] if under else sorted(self._names().intersection(present))
        return root + [file for folder in folders for file in self._own_files(folder)]

    def remove(self, under: str | None = None) -> None:
        """Delete `files`, but for the store's lock, and then the folders that this empties."""
        folders = [under] if under else self._names() - {PROGRESS} | {f"{PROGRESS}/records"}
        # The list goes last, so that what an interruption leaves is still known.
        for file in sorted(self.files(under), key=_LIST.__eq__):
            if not file.startswith(f"{PROGRESS}/seisdeblend-lock."):
                (self._store / file).remove()
        for name in folders if self._store.is_local else ():
            for folder, _, _ in os.walk((self._store / name).address, topdown=False):
                with suppress(OSError):  # it holds a user's file
                    Path(folder).rmdir()

    def _names(self) -> frozenset[str]:
        return _UNLISTED.union((self._store / _LIST).read_json() or ())

    def _own_files(self, name: str) -> Iterator[str]:
        folder = self._store / name
        if folder.is_local and Path(folder.address).is_symlink():
            yield name  # the link alone: what it leads to may serve another store
        else:
            yield from filter(_OWN_FILE.fullmatch, (f"{name}/{file}" for file in _inside(folder)))


def _inside(folder: Location) -> Iterator[str]:
    """The files at any depth. A link to a folder counts as a file, and is not followed."""
    if not folder.is_local:
        yield from folder.files()
        return
    for parent, folders, files in os.walk(folder.address):
        way = Path(parent).relative_to(folder.address)
        links = [name for name in folders if Path(parent, name).is_symlink()]
        yield from ((way / name).as_posix() for name in files + links)
