"""Dask's randomized SVD, over a Zarr array of square tiles."""

import os
from typing import Any

import dask
import dask.array as da
import threadpoolctl

import zarrs


class Chunks:
    """A TensorStore array, with the NumPy interface that Dask expects."""

    def __init__(self, array: Any) -> None:
        self.array = array
        self.shape, self.ndim = array.shape, array.ndim
        self.dtype = array.dtype.numpy_dtype

    def __getitem__(self, part: Any) -> Any:
        return self.array[part].read().result()


def svd(url: str, top: int, seed: int, n_oversamples: int,
        n_power_iter: int) -> dict[str, Any]:
    """Reads the matrix once, since Dask keeps every chunk in memory."""
    array = zarrs.open_array(url)
    matrix = da.from_array(Chunks(array), array.chunk_layout.read_chunk.shape,
                           name="matrix")
    # Without QR between the products, float32 loses the smaller values.
    u, s, _ = da.linalg.svd_compressed(
        matrix, top, "QR", n_power_iter, n_oversamples, seed,
        coerce_signs=False)
    # Dask's threads fill the cores, and the spare ones wait for the store.
    with threadpoolctl.threadpool_limits(1):
        u, s = dask.compute(u, s, num_workers=2 * (os.cpu_count() or 1))
    return {"eigenvalues": s.tolist(), "vectors": u, "io": zarrs.traffic()}
