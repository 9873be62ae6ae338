"""Where the parts of a network wait while they are weighed against the supply."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from endcap.allocation.blocks import LineTerms
from endcap.allocation.network import Network


class NetworkStore(Sequence[Network]):
    """In memory, or in a `folder` from which each is read whenever it is asked for."""

    def __init__(self, count: int, folder: Path | None) -> None:
        self._count, self._folder = count, folder if count > 1 else None
        self._held: dict[int, Network] = {}
        self._layouts: dict[int, list[tuple[np.dtype, int]]] = {}

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Network]:
        return (self[index] for index in range(self._count))

    def __getitem__(self, index: Any) -> Any:
        if self._folder is None:
            return self._held[index]
        with (self._folder / f"network-{index}").open("rb") as file:
            *terms, shelves, capacity, item = (np.fromfile(file, *own) for own in self._layouts[index])
        return Network(LineTerms(*terms), shelves, capacity, item)

    def sibling(self, name: str) -> "NetworkStore":
        """An empty store of the same size and kind."""
        if self._folder is None:
            return NetworkStore(self._count, None)
        (self._folder / name).mkdir(exist_ok=True)
        return NetworkStore(self._count, self._folder / name)

    def put(self, index: int, network: Network) -> None:
        if self._folder is None:
            self._held[index] = network
            return
        # One file of arrays in a row: the search for prices reads it a hundred times.
        arrays = (*network.terms, network.shelves, network.capacity, network.item)
        self._layouts[index] = [(array.dtype, len(array)) for array in arrays]
        with (self._folder / f"network-{index}").open("wb") as file:
            for array in arrays:
                array.tofile(file)
