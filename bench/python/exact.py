"""Converged answers for Gaussian kernels, from a float64 copy in memory."""

from typing import Any

import numpy as np
from scipy.linalg import blas
from scipy.sparse import linalg


def kernel(points: str, bandwidth: float, shift: float = 0) -> Any:
    """Returns K + shift I, for K rounded to float32 as it is stored.

    Only a packed triangle is held, which is as large as the stored matrix.
    """
    x = np.load(points) / bandwidth
    n = len(x)
    halves = np.einsum("ij,ij->i", x, x)[:, None] / 2
    ones = np.ones((n, 1))
    left, right = np.hstack([x, -halves, ones]), np.hstack([x, ones, -halves])
    packed = np.empty(n * (n + 1) // 2)
    for i in range(n):
        at = i * (i + 1) // 2
        row = np.exp(right[:i + 1] @ left[i])
        packed[at:at + i + 1] = row.astype(np.float32)

    def product(v: Any) -> Any:
        return blas.dspmv(n, 1, packed, v.ravel()) + shift * v.ravel()

    return linalg.LinearOperator((n, n), product, dtype=float)


def eigenvalues(points: str, bandwidth: float, top: int) -> dict[str, Any]:
    values = linalg.eigsh(kernel(points, bandwidth), top, tol=1e-10,
                          return_eigenvectors=False)
    return {"eigenvalues": sorted(values.tolist(), reverse=True)}


def cg(points: str, bandwidth: float, rhs: str, shift: float,
       rtol: float) -> dict[str, Any]:
    """Counts the iterations of SciPy's cg, and gives its true residual."""
    a, b = kernel(points, bandwidth, shift), np.load(rhs)
    steps: list[None] = []
    x, _ = linalg.cg(a, b, rtol=rtol, callback=lambda _: steps.append(None))
    residual = np.linalg.norm(b - a @ x) / np.linalg.norm(b)
    return {"passes": len(steps), "residuals": [residual]}
