"""Uncompressed Zarr arrays in the benchmark's MinIO, through TensorStore."""

import os
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import tensorstore as ts

Window = tuple[slice, slice]


def spec(url: str) -> dict[str, Any]:
    """Names the endpoint and the region, so that neither is looked up."""
    bucket, prefix = url.removeprefix("s3://").split("/", 1)
    return {
        "driver": "zarr3",
        "kvstore": {
            "driver": "s3",
            "bucket": bucket,
            "path": prefix + "/",
            "endpoint": os.environ["AWS_ENDPOINT_URL"],
            "aws_region": os.environ["AWS_REGION"],
        },
    }


def open_array(url: str) -> Any:
    return ts.open(spec(url), read=True).result()


def windows(n: int, rows: int, columns: int) -> list[Window]:
    return [
        (slice(i, min(n, i + rows)), slice(j, min(n, j + columns)))
        for i in range(0, n, rows)
        for j in range(0, n, columns)
    ]


def stream(array: Any, parts: Iterable[Window]) -> Iterator[Any]:
    """Yields the parts in order, while the next ones are being read."""
    pending: deque[Any] = deque()
    for part in parts:
        pending.append(array[part].read())
        if len(pending) > 3:
            yield pending.popleft().result()
    for read in pending:
        yield read.result()


def traffic() -> dict[str, int]:
    """Returns what this process has read, by TensorStore's own count."""
    def count(name: str) -> int:
        path = "/tensorstore/kvstore/s3/" + name
        metrics = ts.experimental_collect_matching_metrics(path, True)
        metric = next(m for m in metrics if m["name"] == path)
        return int(metric["values"][0]["value"])

    return {"requests": count("read"), "bytes": count("bytes_read")}


def write(npy: str, url: str, rows: int, columns: int) -> None:
    """Copies a square matrix into chunks of the given shape."""
    source = np.load(npy, mmap_mode="r")
    n = len(source)
    grid = {"name": "regular",
            "configuration": {"chunk_shape": [rows, columns]}}
    # Left to choose, TensorStore would cut a large chunk into smaller ones.
    plain = [{"name": "bytes", "configuration": {"endian": "little"}}]
    target = ts.open(
        spec(url) | {"metadata": {"chunk_grid": grid, "codecs": plain}},
        shape=source.shape,
        dtype=source.dtype,
        create=True,
    ).result()
    pending: deque[Any] = deque()
    for part in windows(n, max(rows, 16), columns):
        pending.append(target[part].write(source[part]))
        if len(pending) > 3:
            pending.popleft().result()
    for written in pending:
        written.result()
