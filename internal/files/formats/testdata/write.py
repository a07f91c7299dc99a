"""Write one matrix to a directory in many ways: NumPy, SciPy and Zarr."""

import os
import sys

import numcodecs  # type: ignore
import numpy as np
import scipy.sparse  # type: ignore
import zarr  # type: ignore


def main(directory: str, n: int) -> None:
    os.chdir(directory)
    i, j = np.indices((n, n))
    whole = (7 * i + 3 * j) % 101
    a = whole / 4

    for version in 1, 2, 3:
        with open(f"version{version}.npy", "wb") as f:
            np.lib.format.write_array(f, a, (version, 0))
    for name, order in ("little", "<"), ("big", ">"):
        for kind in "f2", "f4", "f8":
            np.save(f"{name}-{kind}", a.astype(order + kind))
        for kind in "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8":
            np.save(f"whole-{name}-{kind}", whole.astype(order + kind))
    np.save("fortran", np.asfortranarray(a))
    np.savetxt("savetxt.txt.gz", a)
    np.savetxt("savetxt.txt.bz2", a)
    np.savetxt("pairs.txt", np.c_[i.ravel(), j.ravel(), a.ravel()])

    np.savez("plain", a)
    np.savez_compressed("named", k=np.asfortranarray(a, "f4"), y=a[0],
                        ids=np.array(["a", "b"]))
    for kind in "coo", "csr", "csc":
        sparse = scipy.sparse.coo_matrix(a).asformat(kind)
        scipy.sparse.save_npz(kind, sparse)
        scipy.sparse.save_npz(f"whole-{kind}", (4 * sparse).astype("i2"),
                              compressed=False)

    packed = zarr.array((whole - 8).astype("i2"), store="packed.zarr",
                        chunks=(64, 50))
    packed.attrs.update(scale_factor=0.25, add_offset=2)
    fixed = numcodecs.FixedScaleOffset(3, 4, "f8", "i2")
    zarr.array(a, store="fixed.zarr", filters=[fixed], chunks=(64, 50))

    zarr.save("default.zarr", a)
    zarr.save("whole.zarr", whole)
    zarr.array(a.astype(">f2"), store="fortran.zarr", order="F",
               chunks=(70, 33), dimension_separator="/")
    codecs = {
        "raw": None,
        "gzip": numcodecs.GZip(),
        "zlib": numcodecs.Zlib(),
        "zstd": numcodecs.Zstd(),
        "lz4": numcodecs.LZ4(),
        "blosc-stored": numcodecs.Blosc(clevel=0),
    }
    for name in numcodecs.blosc.list_compressors():
        for shuffle in 0, 1, 2:
            for size in 0, 1000:
                codec = numcodecs.Blosc(name, 5, shuffle, size)
                codecs[f"blosc-{name}-{shuffle}-{size}"] = codec
    for name, codec in codecs.items():
        zarr.array(a, store=f"{name}.zarr", compressor=codec, chunks=(128, n))
        zarr.array(a.astype("f4"), store=f"{name}-odd.zarr",
                   compressor=codec, chunks=(101, 103))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
