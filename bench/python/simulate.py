"""A simulated relationship matrix: a few spikes over a bulk."""

from typing import Any

import numpy as np

MARKERS = 8000
# The share of a marker's variance that each factor of ancestry adds.
FACTORS = np.array([0.02, 0.008, 0.004, 0.002, 0.001, 0.0005])
SIBLINGS = 0.02  # the share of people who are in a pair
TILE = 2500


def genotypes(n: int) -> Any:
    """Returns Z, for A = Z Z': standardized markers, over their count's root.
    """
    rng = np.random.default_rng(1)
    z = rng.standard_normal((n, MARKERS), np.float32)
    ancestry = rng.standard_normal((n, len(FACTORS))) * np.sqrt(FACTORS)
    loadings = rng.standard_normal((len(FACTORS), MARKERS))
    for a, b in rng.choice(n, (int(SIBLINGS * n / 2), 2), replace=False):
        z[b] = 0.5 * z[a] + np.sqrt(0.75) * z[b]  # a correlation of one half
        ancestry[b] = ancestry[a]
    for lo in range(0, n, TILE):
        z[lo:lo + TILE] += ancestry[lo:lo + TILE] @ loadings
    z -= z.mean(axis=0, dtype=float).astype(np.float32)
    variances = np.einsum("ij,ij->j", z, z, dtype=float) / n
    z /= np.sqrt(variances * MARKERS).astype(np.float32)
    return z


def eigenpairs(z: Any, top: int) -> dict[str, Any]:
    """Runs block Lanczos on Z Z' until each residual is 1e-5 of its value."""
    block = np.random.default_rng(2).standard_normal((len(z), 2 * top))
    basis = image = np.empty((len(z), 0))
    for _ in range(100):
        for _ in range(2):
            block = np.linalg.qr(block - basis @ (basis.T @ block))[0]
        basis = np.hstack([basis, block])
        block = z @ (z.T @ block.astype(np.float32))
        image = np.hstack([image, block])
        values, w = np.linalg.eigh(basis.T @ image)
        values, w = values[::-1][:top], w[:, ::-1][:, :top]
        residuals = np.linalg.norm(image @ w - basis @ w * values, axis=0)
        if np.all(residuals < 1e-5 * values):
            return {"eigenvalues": values.tolist(), "vectors": basis @ w}
    raise ArithmeticError(f"no convergence: the residuals are {residuals}")


def relationship(n: int, npy: str, top: int) -> dict[str, Any]:
    """Writes the matrix in float32, and returns its top eigenpairs."""
    z = genotypes(n)
    a = np.lib.format.open_memmap(npy, "w+", np.float32, (n, n))
    for lo in range(0, n, TILE):
        band = slice(lo, lo + TILE)
        a[band, band] = z[band] @ z[band].T
        np.matmul(z[band], z[:lo].T, out=a[band, :lo])
        for left in range(0, lo, TILE):
            a[left:left + TILE, band] = a[band, left:left + TILE].T
    a.flush()
    return eigenpairs(z, top)
