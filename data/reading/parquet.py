"""A user's Parquet file, read in batches with its own types."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from endcap.data.reading import limits
from endcap.data.reading.findings import Findings, quoted
from endcap.data.reading.grid import Cells
from endcap.data.reading.synonyms import is_date_header

BATCH_CELLS = 6_000_000


class ParquetGrid:
    """Rows are numbered from 1."""

    header_row: int | None = 0

    def __init__(self, path: Path, findings: Findings) -> None:
        self._path, self._findings = path, findings
        with self._naming_damage(), pq.ParquetFile(path) as file:
            self._schema = file.schema_arrow
            about = file.metadata
            unpacked = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
        most = limits.unpacked_limit(path.stat().st_size)
        if unpacked > most or about.num_rows > 4 * most:
            findings.refuse(
                f"it unpacks to more than {most // 2**20:,} MB, the limit for its size. Split it."
            )
        self.head = [["" if name.startswith("__index_level") else name for name in self._schema.names]]
        # Where several columns might be the date, a few of their values tell which one is.
        dated = [name for name in self._schema.names if is_date_header(name)]
        with self._naming_damage(), pq.ParquetFile(path, buffer_size=2**16, pre_buffer=False) as file:
            sample = next(file.iter_batches(20, columns=dated), None) if len(dated) > 1 else None
            for row in sample.to_pylist() if sample else []:
                self.head.append([str(row.get(name, "")) for name in self._schema.names])
        self.description = "Parquet"
        self.decimal = "point"
        self.facts: dict[str, str] = {}

    def batches(self, header: int, positions: Sequence[int], quiet: bool = False) -> Iterator[Cells]:
        fields = [self._schema.field(at) for at in positions]
        names = [field.name for field in fields]
        texts = [f.name for f in fields if pa.types.is_string(f.type) or pa.types.is_large_string(f.type)]
        options = {"read_dictionary": texts, "page_checksum_verification": True, "pre_buffer": False}
        following = 1
        with self._naming_damage(), pq.ParquetFile(self._path, buffer_size=2**20, **options) as file:
            for batch in file.iter_batches(1 + BATCH_CELLS // len(names), columns=names):
                columns = {
                    at: self._plain(batch[name], name) for at, name in zip(positions, names, strict=True)
                }
                yield Cells(np.arange(following, following + len(batch)), columns)
                following += len(batch)

    def _plain(self, column: pa.Array, name: str) -> pa.Array:
        kind = column.type
        if isinstance(kind, pa.BaseExtensionType):
            if kind.extension_name != "arrow.uuid":
                self._findings.refuse(f"column {quoted(name)} has the type {kind}. Save it as dates or text.")
            return pa.array([cell and str(cell) for cell in column.to_pylist()], pa.string())
        if pa.types.is_list(kind) or pa.types.is_large_list(kind):
            return pa.array(["|".join(map(str, cell or ())) for cell in column.to_pylist()], pa.string())
        if pa.types.is_nested(kind) and not pa.types.is_dictionary(kind):
            self._findings.refuse(f"column {quoted(name)} is nested. Flatten it, or leave it out.")
        return column

    @contextmanager
    def _naming_damage(self) -> Iterator[None]:
        try:
            yield
        except (pa.ArrowException, OSError, UnicodeError, KeyError):
            self._findings.refuse("this Parquet file is damaged or cut short. Export or copy it again.")
