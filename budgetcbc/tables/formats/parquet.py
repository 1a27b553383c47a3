"""Parquet files."""

from budgetcbc.tables import limits
from budgetcbc.tables.formats.cells import Cells, numbered, reading_as


def read_parquet(data: bytes, name: str) -> Cells:
    import pyarrow
    import pyarrow.parquet

    with reading_as("Parquet", name):
        file = pyarrow.parquet.ParquetFile(
            pyarrow.BufferReader(data), page_checksum_verification=True
        )
        about = file.metadata
        limits.check_shape(about.num_rows, about.num_columns, name)
        size = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
        limits.check_bytes(size, name, "bytes when unpacked")
        table = file.read(use_threads=False)
        table.validate(full=True)
        frame = table.to_pandas(ignore_metadata=True, integer_object_nulls=True, use_threads=False)
        # pandas stores an index that counts in even steps as its ends alone.
        for index in (table.schema.pandas_metadata or {}).get("index_columns", ()):
            if isinstance(index, dict) and index["name"] not in (None, *frame.columns):
                values = range(index["start"], index["stop"], index["step"])
                if len(values) == len(frame):
                    frame.insert(0, str(index["name"]), values)
    unnamed_index = frame.columns.astype(str).str.startswith("__index_level_")
    return Cells(numbered(frame.loc[:, ~unnamed_index]))
