"""Calls one function of this folder, and prints its result as JSON.

    call.py MODULE.FUNCTION ARGUMENTS [VECTORS.npy]

ARGUMENTS is a JSON object. The time leaves out Python's start, the imports
and the saving of any vectors.
"""

import importlib
import json
import sys
import time

import numpy as np


def main(name: str, arguments: str, vectors_file: str = "") -> None:
    module, function = name.split(".")
    run = getattr(importlib.import_module(module), function)
    start = time.perf_counter()
    result = run(**json.loads(arguments)) or {}
    result.setdefault("seconds", time.perf_counter() - start)
    vectors = result.pop("vectors", None)
    if vectors_file:
        np.save(vectors_file, np.ascontiguousarray(vectors, dtype=float))
    print(json.dumps(result))


if __name__ == "__main__":
    main(*sys.argv[1:])
