"""SciPy's iterative solvers, over a Zarr array of square tiles."""

import time
import warnings
from typing import Any

import numpy as np
from scipy.sparse import linalg

import zarrs


def operator(url: str, dtype: Any, shift: float = 0) -> Any:
    """Returns A + shift I. A product reads only the lower triangle of tiles.

    One vector is multiplied in dtype throughout. A block is multiplied in
    float32 within a tile, and the tiles are summed in dtype.
    """
    array = zarrs.open_array(url)
    n = array.shape[0]
    tiles = zarrs.windows(n, *array.chunk_layout.read_chunk.shape)
    lower = [(i, j) for i, j in tiles if j.start <= i.start]

    def product(x: Any) -> Any:
        y = (shift * x).astype(dtype)
        x = np.ascontiguousarray(x, dtype if x.size == n else np.float32)
        for (i, j), tile in zip(lower, zarrs.stream(array, lower)):
            tile = tile.astype(x.dtype, copy=False)
            y[i] += tile @ x[j]
            if i != j:
                y[j] += tile.T @ x[i]
        return y

    return linalg.LinearOperator((n, n), product, matmat=product, dtype=dtype)


def largest(top: int, values: Any, vectors: Any) -> dict[str, Any]:
    order = np.argsort(-values)[:top]
    return {"eigenvalues": values[order].tolist(),
            "vectors": vectors[:, order], "io": zarrs.traffic()}


def lobpcg(url: str, top: int, seed: int, block: int,
           maxiter: int) -> dict[str, Any]:
    a = operator(url, np.float64)
    start = np.random.default_rng(seed).standard_normal((a.shape[0], block))
    warnings.simplefilter("ignore")  # maxiter ends it, and not the tolerance
    return largest(top, *linalg.lobpcg(a, start, tol=1e-9, maxiter=maxiter))


def eigsh(url: str, top: int, seed: int, tol: float) -> dict[str, Any]:
    a = operator(url, np.float32)
    start = np.random.default_rng(seed).standard_normal(a.shape[0])
    return largest(top, *linalg.eigsh(a, top, v0=start, tol=tol, which="LA"))


def cg(url: str, rhs: str, shift: float, iterations: int,
       timed: int) -> dict[str, Any]:
    """Times a few iterations, and scales the time and reads to all of them.

    It works in float64, without which the residual stalls far above 1e-6.
    """
    a, b = operator(url, np.float64, shift), np.load(rhs)
    start = time.perf_counter()
    linalg.cg(a, b, rtol=0, maxiter=timed)
    seconds = time.perf_counter() - start
    io = {k: v * iterations // timed for k, v in zarrs.traffic().items()}
    return {"seconds": seconds * iterations / timed, "io": io}
