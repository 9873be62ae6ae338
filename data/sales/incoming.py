"""Rows that have been read and not yet stored, sorted into buckets and spilled to disk as they grow."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from endcap.data.reading.batches import Rows
from endcap.data.reading.parts import part_numbers

# A segment holds one partition's rows from one block of days, so that a correction rewrites little.
BLOCK_DAYS = 91
MEMORY_BYTES = 400 * 2**20
CHUNK_ROWS = 2_000_000
PART = "#part"  # Tells the rows of a key apart by their file's other columns. It is not stored.
_NEVER = np.iinfo(np.int32).max


class Names:
    """A number for each store or item, in order of appearance."""

    def __init__(self) -> None:
        self.texts = pa.array([], pa.string())

    def encode(self, cells: pa.DictionaryArray) -> np.ndarray:
        codes = cells.indices.to_numpy()
        used = np.zeros(len(cells.dictionary), bool)
        used[codes] = True
        known = pc.index_in(cells.dictionary, self.texts)
        new = cells.dictionary.filter(used & np.asarray(known.is_null()))
        if len(new):
            self.texts = pa.concat_arrays([self.texts, new.unique()])
            known = pc.index_in(cells.dictionary, self.texts)
        return known.fill_null(0).to_numpy()[codes]


@dataclass
class Days:
    """For each day of a file: how many rows it has, the first of them, and whether any has a sales figure."""

    counts: dict[int, int] = field(default_factory=dict)
    first_rows: dict[int, int] = field(default_factory=dict)
    traded: set[int] = field(default_factory=set)

    def add(self, days: np.ndarray, rows: np.ndarray, sales: np.ndarray | None) -> None:
        low = int(days.min())
        offsets = days - low
        counts = np.bincount(offsets)
        present = np.flatnonzero(counts).tolist()
        if any(low + offset not in self.counts for offset in present):
            first = np.full(len(counts), np.iinfo(np.int64).max)
            np.minimum.at(first, offsets, rows)
            self.first_rows = {low + offset: int(first[offset]) for offset in present} | self.first_rows
        for offset in present:
            self.counts[low + offset] = self.counts.get(low + offset, 0) + int(counts[offset])
        if sales is not None:
            blanks = np.bincount(offsets[np.isnan(sales)], minlength=len(counts))
            self.traded.update((low + np.flatnonzero(counts > blanks)).tolist())


@dataclass
class _Chunk:
    """Rows of one file, sorted by block and store, and the place and length of each such group."""

    file: int
    rows: pa.Table | Path
    blocks: np.ndarray
    stores: np.ndarray
    starts: np.ndarray
    counts: np.ndarray

    def take(self, groups: np.ndarray) -> dict[str, np.ndarray]:
        counts = self.counts[groups]
        places = np.arange(counts.sum()) + np.repeat(
            self.starts[groups] - (np.cumsum(counts) - counts), counts
        )
        if isinstance(self.rows, Path):
            with pa.memory_map(str(self.rows)) as file:
                taken = _take(pa.ipc.open_file(file).read_all(), places)
        else:
            taken = _take(self.rows, places)
        return taken | {"store": np.repeat(self.stores[groups], counts)}


@dataclass(frozen=True)
class Bucket:
    """The incoming rows of one partition in one block."""

    partition: int
    block: int
    pieces: list[tuple[_Chunk, np.ndarray]]

    @property
    def count(self) -> int:
        return sum(int(chunk.counts[groups].sum()) for chunk, groups in self.pieces)

    def load(self) -> Iterator[tuple[int, dict[str, np.ndarray]]]:
        """Each piece's file and columns, in the order in which they were read."""
        return ((chunk.file, chunk.take(groups)) for chunk, groups in self.pieces)


class Incoming:
    def __init__(self, scratch: Path) -> None:
        self.stores, self.items = Names(), Names()
        self.receipt_files: list[int] = []
        self._scratch = scratch
        self._first_days = np.zeros(0, np.int32)
        self._chunks: list[_Chunk] = []
        self._waiting: list[dict[str, np.ndarray]] = []
        self._held = 0

    def add(self, file: int, rows: Rows, days: np.ndarray) -> None:
        """Call `close_file` after a file's last batch."""
        columns = {
            name: _narrow(cells)
            for name, cells in rows.columns.items()
            if name not in ("week", "store", "item")
        }
        if rows.hashes:
            columns[PART] = part_numbers(rows.hashes, rows.kinds)
        stores, items = self.stores.encode(rows.columns["store"]), self.items.encode(rows.columns["item"])
        room = len(self.stores.texts) - len(self._first_days)
        self._first_days = np.pad(self._first_days, (0, room), constant_values=_NEVER)
        np.minimum.at(self._first_days, stores, days)
        self._waiting.append(
            columns | {"day": days, "store": stores, "item": items, "row": rows.numbers.astype(np.uint32)}
        )
        if sum(len(batch["day"]) for batch in self._waiting) >= CHUNK_ROWS:
            self.close_file(file)

    def close_file(self, file: int) -> None:
        if not self._waiting:
            return
        columns = {
            name: np.concatenate([each.get(name, _blanks(each["day"])) for each in self._waiting])
            for name in {name for batch in self._waiting for name in batch}
        }
        self._waiting = []
        blocks, stores = columns["day"] // BLOCK_DAYS, columns.pop("store")
        groups = (blocks - blocks.min()).astype(np.int64) * len(self.stores.texts) + stores
        order = stable_order(groups)
        starts = group_starts(groups[order])
        rows: pa.Table | Path = pa.table({name: values[order] for name, values in columns.items()})
        self._held += sum(values.nbytes for values in columns.values())
        if self._held > MEMORY_BYTES:
            rows = self._spill(rows)
        firsts = order[starts]
        self._chunks.append(
            _Chunk(file, rows, blocks[firsts], stores[firsts], starts, np.diff(starts, append=len(order)))
        )

    def stores_by_age(self) -> list[str]:
        """Neither the order of the rows nor a store that opens later changes an older store's place."""
        return [name for _, name in sorted(zip(self._first_days, self.stores.texts.to_pylist(), strict=True))]

    def rows_by_store(self) -> dict[str, float]:
        counts = np.zeros(len(self.stores.texts))
        for chunk in self._chunks:
            np.add.at(counts, chunk.stores, chunk.counts)
        return dict(zip(self.stores.texts.to_pylist(), counts.tolist(), strict=True))

    def stores_of(self, file: int) -> list[str]:
        codes = np.concatenate([chunk.stores for chunk in self._chunks if chunk.file == file])
        return self.stores.texts.take(np.unique(codes)).to_pylist()

    def buckets(self, places: Mapping[str, int]) -> list[Bucket]:
        partitions = np.array([places[store] for store in self.stores.texts.to_pylist()], np.int64)
        pieces = defaultdict(list)
        for chunk in self._chunks:
            blocks = (chunk.blocks - chunk.blocks.min()).astype(np.int64)
            keys = blocks * (partitions.max() + 1) + partitions[chunk.stores]
            order = stable_order(keys)
            for groups in np.split(order, group_starts(keys[order])[1:]):
                pieces[int(partitions[chunk.stores[groups[0]]]), int(chunk.blocks[groups[0]])].append(
                    (chunk, groups)
                )
        return [Bucket(*key, pieces[key]) for key in sorted(pieces)]

    def _spill(self, rows: pa.Table) -> Path:
        path = self._scratch / f"{len(self._chunks)}.arrow"
        with pa.OSFile(str(path), "wb") as file, pa.ipc.new_file(file, rows.schema) as writer:
            writer.write_table(rows)
        return path


def stable_order(keys: np.ndarray) -> np.ndarray:
    """A stable argsort of keys that are not negative. Sorting each key with its place is much quicker."""
    bits = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + bits > 63:
        return np.argsort(keys, kind="stable")
    packed = (keys << bits) | np.arange(len(keys))
    packed.sort()
    return packed & ((1 << bits) - 1)


def group_starts(keys: np.ndarray) -> np.ndarray:
    """Where each run of equal keys begins."""
    return np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1]]))


def _take(rows: pa.Table, places: np.ndarray) -> dict[str, np.ndarray]:
    return {name: rows[name].chunk(0).to_numpy()[places] for name in rows.column_names}


def _blanks(like: np.ndarray) -> np.ndarray:
    return np.broadcast_to(np.float32("nan"), len(like))


def _narrow(values: np.ndarray) -> np.ndarray:
    """Counts take half the room as float32, and lose nothing."""
    narrow = values.astype(np.float32)
    return narrow if ((narrow == values) | np.isnan(values)).all() else values
