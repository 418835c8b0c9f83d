"""Reads the rows of a Parquet file, a few at a time. It needs the `parquet` extra."""

import math
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import IO, Any
from uuid import UUID

from grox.errors import InputError
from grox.readers.results import Entry, Refused

# A value that many rows share is stored once, but each row of a batch gets a copy of its own.
_BATCH_ROWS = 64
_BUFFER_BYTES = 1 << 20


def parquet_entries(file: IO[bytes], on_progress: Callable[[int], None]) -> Iterator[Entry | Refused]:
    """Each row as the JSON object that it stands for."""
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise InputError(
            "Reading Parquet needs the parquet extra, which is pyarrow: pip install pyarrow"
        ) from None
    damaged = (pyarrow.ArrowException, OSError, ValueError, ArithmeticError)
    try:
        size = file.seek(0, 2)
        table = pyarrow.parquet.ParquetFile(file, buffer_size=_BUFFER_BYTES, pre_buffer=False)
    except damaged:
        raise InputError("The file is not Parquet, or is damaged or cut short") from None
    number = 0
    try:
        for batch in table.iter_batches(_BATCH_ROWS, use_threads=False):
            columns = [_values(pyarrow, column) for column in batch.columns]
            names = batch.schema.names
            for values in zip(*columns, strict=True):
                number += 1
                try:
                    yield f"row {number}", dict(zip(names, map(_as_json, values), strict=True))
                except UnicodeDecodeError:
                    yield Refused(f"row {number}", "The text is not valid UTF-8")
            on_progress(size * number // max(table.metadata.num_rows, 1))
    except damaged:
        yield Refused(f"row {number + 1}", "The Parquet file is damaged from here on")


def _values(pyarrow: Any, column: Any) -> Any:
    if pyarrow.types.is_timestamp(column.type):
        # Python has no nanoseconds, and may lack the column's zone. The stored value is UTC in any case.
        column = column.cast(pyarrow.timestamp("us"), safe=False)
    return column.to_pylist()


def _as_json(value: Any) -> Any:
    if isinstance(value, dict):
        # A struct has every field in every row.
        return {name: _as_json(inner) for name, inner in value.items() if inner is not None}
    if isinstance(value, list):
        return [_as_json(inner) for inner in value]
    if isinstance(value, bytes):
        # Older writers do not mark text as text. Other bytes, such as a picture's, are of no use here.
        return None if b"\0" in value else value.decode()
    if isinstance(value, Decimal | UUID):
        return str(value)
    return None if isinstance(value, float) and math.isnan(value) else value
