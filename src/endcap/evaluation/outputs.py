"""A command's table, with its page beside it."""

from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from endcap.data.errors import InputError
from endcap.data.table_sources import Destination, TableSource, parse_source, split_destination
from endcap.data.writing import check_suffix, staged_table, whole_file


@dataclass(frozen=True)
class TableAndPage:
    """With a `database`, the table's file is a copy in the workspace."""

    table: Path
    database: Any = None

    @classmethod
    def at(cls, out: Destination | None, workspace: Path, usual: str) -> "TableAndPage":
        """The ending of the `usual` name is allowed too."""
        file, database = split_destination(out, Path(workspace, "sent", usual).with_suffix(".csv"))
        table = (file or Path(usual)).absolute()
        if database or table.suffix.lower() != Path(usual).suffix:
            check_suffix(database or table)
        return cls(table, database)

    @property
    def page(self) -> Path:
        return self.table.with_name(f"{Path(self.table.name.removesuffix('.gz')).stem}.html")

    def refuse_to_replace(self, *inputs: TableSource | None) -> None:
        for source in (parse_source(given) for given in inputs if given is not None):
            if (source.resolve() if isinstance(source, Path) else source) in (
                self.database,
                self.table.resolve(),
            ):
                raise InputError(f"{source} is what this run reads. Give --out another name.")

    def write(self, rows: pd.DataFrame, page: str) -> Path:
        """All or nothing. As JSON, the rows are keyed by their first column."""
        with whole_file(self.page) as temporary, ExitStack() as stack:
            temporary.write_text(page, encoding="utf-8")
            if self.table.suffix.lower() == ".json":
                keyed = rows.set_index(rows.columns[0])
                keyed.to_json(stack.enter_context(whole_file(self.table)), orient="index", indent=1)
            else:
                for place in filter(None, (self.table, self.database)):
                    stack.enter_context(staged_table(rows, place))
        return self.table
