package formats

import (
	"fmt"
	"testing"
)

// band is some rows of the n x n general matrix.
func band(order string, n, from, to int) string {
	values := grid(to-from, n, func(i, j int) float64 { return general(from+i, j) })
	if order == "F" {
		values = grid(n, to-from, func(j, i int) float64 { return general(from+i, j) })
	}
	return npyFile(">f4", order, fmt.Sprintf("%d, %d", to-from, n), values)
}

func TestNumPy(t *testing.T) {
	const n = 11
	want, whole := grid(n, n, general), band("C", n, 0, n)
	rows := files{}
	for i := range n {
		rows[fmt.Sprintf("k%d.npy", i)] = band("C", n, i, i+1)
	}
	everywhere(t, func(t *testing.T, s site) {
		s.run(t, map[string]matrixCase{
			"C":              {files: files{"k.npy": whole}, want: want, inPlace: true},
			"Fortran":        {files: files{"k.npy": band("F", n, 0, n)}, want: want, inPlace: true},
			"no extension":   {files: files{"k": whole}, want: want, inPlace: true},
			"Python 2":       {files: files{"k.npy": npyFile("<i2", "C", "1L, 1L", []float64{-7})}, want: []float64{-7}, inPlace: true},
			"gzip":           {files: files{"k.npy.gz": gzipped(whole)}, want: want},
			"zstd Fortran":   {files: files{"k.npy.zst": zstandard(band("F", n, 0, n))}, opt: Options{Memory: 600}, want: want},
			"10 after 9":     {files: rows, want: want, inPlace: true},
			"order as named": {files: files{"top.npy": band("C", n, 0, 4), "end.npy": band("C", n, 4, n)}, names: []string{"top.npy", "end.npy"}, want: want, inPlace: true},
			"empty part":     {files: files{"1.npy": band("C", n, 0, 0), "2.npy": whole}, want: want, inPlace: true},
			"mixed orders":   {files: files{"1.npy": band("F", n, 0, 4), "2.npy": band("C", n, 4, 6), "3.npy": band("F", n, 6, n)}, want: want},
		})
	})
}

func TestNumPyRefused(t *testing.T) {
	whole := band("C", 3, 0, 3)
	one := func(content, err string) matrixCase { return matrixCase{files: files{"k.npy": content}, err: err} }
	typed := func(descr string) string {
		return npyHeader("{'descr': " + descr + ", 'fortran_order': False, 'shape': (1, 1)}")
	}
	localSite(t).run(t, map[string]matrixCase{
		"short":        one(whole[:len(whole)-1], "has 105 bytes, but a 3 x 3 >f4 array needs 106"),
		"long":         one(whole+"x", "has 107 bytes, but a 3 x 3 >f4 array needs 106"),
		"short gzip":   one(gzipped(whole[:100]), "fewer than the 106 bytes"),
		"long gzip":    one(gzipped(whole+"x"), "more than the 106 bytes"),
		"cut header":   one(whole[:20], "ends inside its .npy header"),
		"empty":        one("", "ends inside its .npy header"),
		"text":         one("1,2\n2,5\n", "not a .npy file"),
		"version":      one("\x93NUMPY\x04\x00", "version 4.0 is unknown"),
		"huge header":  one("\x93NUMPY\x02\x00\xff\xff\xff\xff", "4294967295 bytes, above the limit"),
		"no keys":      one(npyHeader("{}"), "lacks descr"),
		"complex":      one(typed("'<c16'"), "complex entries"),
		"objects":      one(typed("'|O'"), `"|O" is not supported`),
		"records":      one(typed("[('a', '<f8')]"), "named fields"),
		"overflow":     one(npyFile("<f8", "C", "9999999999, 9999999999", nil), "impossible shape"),
		"negative":     one(npyFile("<f8", "C", "-1, -1", nil), "impossible shape"),
		"scalar":       one(npyFile("<f8", "C", "", []float64{1}), "scalar <f8 array, not a square matrix"),
		"rectangle":    one(band("C", 3, 0, 2), "2 x 3 >f4 array, not a square matrix"),
		"no rows":      one(npyFile("<f8", "C", "0, 0", nil), "n must be from 1"),
		"missing part": {files: files{"k1.npy": band("C", 3, 0, 1), "k3.npy": band("C", 3, 2, 3)}, err: "2 rows in all, but 3 columns (part 2, after k1.npy, is missing)"},
		"other width":  {files: files{"k1.npy": band("C", 3, 0, 1), "k2.npy": band("C", 4, 1, 3)}, err: "same columns and type"},
		"named twice":  {files: files{"k.npy": band("C", 2, 0, 1)}, names: []string{"k.npy", "k.npy"}, err: "named twice"},
		"memory":       {files: files{"k.npy": gzipped(whole)}, opt: Options{Memory: 10}, err: "raise --memory"},
	})
}
