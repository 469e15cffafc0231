"""Moving columns between numpy and Arrow.

pyarrow's own conversions import pandas, which takes longer than a small run does, so these use buffers.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from matchers.columns import MISSING, Column
from matchers.records import starts_run


def table_of(columns: Mapping[str, NDArray[Any] | Sequence[str]]) -> Any:
    """An Arrow table of numbers and texts."""
    arrays = [
        _numbers(values) if isinstance(values, np.ndarray) else text_array(values)
        for values in columns.values()
    ]
    return pa.Table.from_arrays(arrays, names=list(columns))


def _numbers(values: NDArray[Any]) -> Any:
    buffer = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, buffer])


def text_array(values: Sequence[str]) -> Any:
    joined = "".join(values)
    pieces = values if joined.isascii() else [value.encode(errors="replace") for value in values]
    offsets = np.zeros(len(values) + 1, dtype=np.int64)
    np.cumsum(np.fromiter(map(len, pieces), np.int64, len(values)), out=offsets[1:])
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(joined.encode(errors="replace"))]
    return pa.Array.from_buffers(pa.large_string(), len(values), buffers)


def text_bytes(texts: Any) -> tuple[NDArray[np.int64], Any]:
    """Of an Arrow array: where each text begins and the last ends, and the buffer with the bytes of all."""
    _, offsets, data = texts.buffers()
    kind = np.int64 if pa.types.is_large_string(texts.type) else np.int32
    ends = np.frombuffer(offsets or bytes(8), kind)[texts.offset :][: len(texts) + 1].astype(np.int64)
    data = (data or pa.py_buffer(b""))[ends[0] : ends[-1]]
    ends -= ends[0]
    return ends, data


def flags(column: Any) -> NDArray[np.bool_]:
    return numbers(column.cast(pa.uint8()), np.bool_)


def numbers(column: Any, dtype: type[np.generic]) -> NDArray[Any]:
    """The values of a column of that type. Where it has nulls, the result is undefined."""
    array = whole(column)
    if not len(array):
        return np.zeros(0, dtype=dtype)
    return np.frombuffer(array.buffers()[1], dtype=dtype)[array.offset : array.offset + len(array)]


def coded(column: Any) -> Column:
    """A column of text as codes, numbered in order of first appearance."""
    encoded = whole(column).dictionary_encode()
    codes = numbers(encoded.indices, np.int32)
    if encoded.null_count:
        filled = np.unpackbits(np.frombuffer(encoded.buffers()[0], dtype=np.uint8), bitorder="little")
        codes = np.where(filled[: len(codes)], codes, np.int32(MISSING))
    values = encoded.dictionary.to_pylist()
    return Column(codes, values).replace(values) if "" in values else Column(codes, values)


def taken(table: Any, places: NDArray[np.int64] | NDArray[np.int32]) -> Any:
    return table.take(_numbers(places))


def equal_pairs(keys: NDArray[Any], in_order: NDArray[Any]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Each place in `keys` with each place in the sorted `in_order` that holds the same value."""
    first, end = np.searchsorted(in_order, keys), np.searchsorted(in_order, keys, "right")
    own = np.repeat(np.arange(len(keys)), end - first)
    return own, np.arange(len(own)) + (end - np.cumsum(end - first))[own]


def whole(column: Any) -> Any:
    if not isinstance(column, pa.ChunkedArray):
        return column
    return pa.concat_arrays(column.chunks) if column.num_chunks else pa.nulls(0, column.type)


def place_in_run(ordered: NDArray[Any]) -> NDArray[np.int64]:
    """For each entry, how many equal ones stand just before it: 5, 5, 5, 7 gives 0, 1, 2, 0."""
    place = np.arange(len(ordered))
    return place - np.maximum.accumulate(np.where(starts_run(ordered), place, 0))
