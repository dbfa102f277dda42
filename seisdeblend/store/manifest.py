"""Which chunk files a finished store has.

zarr reads a file that is not there as its fill value, which is right where nothing was written and
a silent misread after a partial copy. The manifest tells the two apart.
"""

from __future__ import annotations

import base64
import json
from collections import defaultdict
from collections.abc import Collection, Iterable

import numpy as np

from seisdeblend.store.location import Location

_NAME = "progress/manifest.json"


class Manifest:
    def __init__(self, store: Location) -> None:
        self._present = {}
        for name, entry in ((store / _NAME).read_json() or {}).items():
            bits = np.unpackbits(np.frombuffer(base64.b64decode(entry["bits"]), np.uint8))
            self._present[name] = bits[: np.prod(entry["shape"])].reshape(entry["shape"])

    def lists(self, name: str, place: tuple[int, ...]) -> bool:
        """Whether the file at this place in an array's grid of files was written."""
        present = self._present.get(name)
        return present is not None and bool(
            np.all(np.less(place, present.shape)) and present[place]
        )

    @staticmethod
    def write(store: Location, files: Iterable[str], changeable: Collection[str]) -> None:
        """List the store's `files`, but for those of the `changeable` arrays."""
        places = defaultdict(list)
        for file in files:
            name, _, place = file.partition("/c/")
            if place.replace("/", "").isdigit() and name not in changeable:
                places[name].append([int(part) for part in place.split("/")])
        entries = {}
        for name, found in places.items():
            present = np.zeros(np.max(found, axis=0) + 1, bool)
            present[tuple(np.transpose(found))] = True
            bits = base64.b64encode(np.packbits(present).tobytes()).decode()
            entries[name] = {"shape": present.shape, "bits": bits}
        (store / _NAME).write(json.dumps(entries).encode())
