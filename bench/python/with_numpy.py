"""Randomly pivoted Cholesky in NumPy, over a Zarr array of single rows."""

from typing import Any

import numpy as np

import zarrs


def cholesky(url: str, top: int, seed: int, columns: int,
             block: int) -> dict[str, Any]:
    """Works in float32, and is told that the diagonal is all ones."""
    array = zarrs.open_array(url)
    n = array.shape[0]
    rng = np.random.default_rng(seed)
    factor = np.empty((columns, n), np.float32)
    residual = np.ones(n)
    rank = 0
    for done in range(0, columns, block):
        count = min(block, columns - done)
        pivots = rng.choice(n, count, False, residual / residual.sum())
        reads = [array[int(i)].read() for i in pivots]
        rows = np.stack([read.result() for read in reads])
        rows -= factor[:rank, pivots].T @ factor[:rank]
        values, vectors = np.linalg.eigh(rows[:, pivots])
        kept = values > 1e-5  # pivots may repeat a point
        new = factor[rank:rank + kept.sum()]
        np.matmul((vectors[:, kept] / np.sqrt(values[kept])).T, rows, out=new)
        residual = np.maximum(residual - np.einsum("ij,ij->j", new, new), 0)
        rank += len(new)
    values = np.linalg.eigvalsh(factor[:rank] @ factor[:rank].T)
    return {"eigenvalues": values[::-1][:top].tolist(), "io": zarrs.traffic()}
