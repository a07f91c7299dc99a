"""scikit-learn's Nystroem features, and their singular values."""

from typing import Any

import numpy as np
from sklearn.kernel_approximation import Nystroem


def nystroem(points: str, bandwidth: float, top: int, seed: int,
             n_components: int, batch: int = 0) -> dict[str, Any]:
    """Transforms all points at once, or so many at a time.

    It takes the SVD from the features' Gram matrix, which is the quickest way
    for so tall a matrix. In float32, a repeated landmark ruins the values.
    """
    x = np.load(points)
    model = Nystroem(gamma=0.5 / bandwidth**2, n_components=n_components,
                     random_state=seed).fit(x)
    gram = np.zeros((n_components, n_components))
    step = batch or len(x)
    for lo in range(0, len(x), step):
        features = model.transform(x[lo:lo + step])
        gram += features.T @ features
    return {"eigenvalues": np.linalg.eigvalsh(gram)[::-1][:top].tolist()}
