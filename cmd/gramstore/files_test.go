package main

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	mt "github.com/gramstore/gramstore/internal/testing/matrixtest"
)

// inTestdata expands % to the folder of files that other tools wrote.
func inTestdata(line string) string { return strings.ReplaceAll(line, "%", "testdata/matrices/") }

func TestFilesOfOtherTools(t *testing.T) {
	ld, kinship, kernel := []float64{4.46110, 1.66912, 1.52166}, []float64{6.43884, 1.80422, 1.67725}, []float64{2.42045, 1.52329}
	for k, f := range []struct {
		matrix   string
		n        int
		top      []float64
		labelled bool
		warning  string
	}{
		{"%halves/lower-half-diagonal.npy --triangle sum", 30, ld, false, ""},
		{"%halves/lower-half-diagonal.npz --triangle sum", 30, ld, false, ""},
		{"%halves/lower-half-diagonal.txt --triangle sum", 30, ld, false, ""},
		{"%halves/upper.npy --triangle upper", 30, ld, false, ""},
		{"%halves/upper.npy", 30, ld, false, "the upper triangle was mirrored"},
		{"%monomorphic/m3_square.ld --keep %monomorphic/keep.txt", 7, []float64{4.15062, 1.16535}, false, ""},
		{"%monomorphic/m3_square.ld --drop-missing", 7, []float64{4.15062, 1.16535}, false, "dropped 1 row of NaN: 3"},
		{"%others/tassel.txt", 30, kinship, true, ""},
		{"%others/rv.kinship", 30, kinship, true, ""},
		{"%others/km2.txt", 30, kinship, true, ""},
		{"%plink/x.unphased.vcor1", 30, ld, true, ""},
		{"%plink/x.unphased.vcor1.bin", 30, ld, true, ""},
		{"%plink/sibb.king.bin", 12, []float64{3.2432, 0.3475, 0.3256}, true, ""},
		{"%plink/un.mibs", 12, []float64{8.21596}, true, ""},
		{"%others/levels.csv", 8, kernel, true, ""},
		{"%others/wavelengths.csv", 8, kernel, true, "the first column for labels"},
		{"%others/wavelengths.csv --header yes", 8, kernel, true, ""},
		{"%others/k.npz", 8, kernel, false, ""},
		{"%others/nan.zarr", 8, kernel, false, ""},
		{"%others/scaled.zarr", 8, []float64{2.42045, 1.52328}, false, ""},
		{"%others/k.dat --raw float32", 8, kernel, false, ""},
		{"%others/k.libsvm", 8, kernel, false, ""},
		{"%others/centred.npy", 100, []float64{0.424459, 0.375004}, false, ""},
		{"%others/corr.csv --drop-missing", 3, nil, true, "3 (c)"},
		{"%chunks/pair.zarr", 8, nil, false, "2 of 4 chunks are missing, as at c/0/1"},
		{"%lists/A.npy --keep %lists/named.csv", 3, []float64{6}, false, "-"},
		{"%lists/A.npy --keep %lists/keep.csv", 4, []float64{8}, false, "the header that pandas writes"},
	} {
		c, file, stored := newConsole(t), inTestdata(f.matrix), fmt.Sprint("@m", k)
		c.text("import " + file + " " + stored)
		for _, matrix := range []string{file, stored} {
			r := c.json(fmt.Sprintf("eigen --top %d %s", max(1, len(f.top)), matrix))
			c.near(f.matrix, 2e-5, r.Eigenvalues[:len(f.top)], f.top...)
			info := c.json("info " + matrix)
			if r.N != f.n || info.all["labelled"] != f.labelled {
				t.Errorf("%s: n = %d, labelled %v", f.matrix, r.N, info.all["labelled"])
			}
			if f.warning != "-" {
				c.warned(info, f.warning)
			}
		}
	}
}

func TestFilesOfOtherToolsRefused(t *testing.T) {
	c := newConsole(t)
	for file, want := range map[string]string{
		"plink/un.dist":                  "distance matrix",
		"chunks/diag.zarr":               "chunk c/1/1 is missing",
		"chunks/one.zarr":                "chunk c/0/1 is missing",
		"halves/lower-half-diagonal.npy": "--triangle sum",
		"halves/lower-half-diagonal.npz": "--triangle sum",
		"halves/lower-half-diagonal.txt": "--triangle sum",
		"monomorphic/m3_square.ld":       "row and column 3 are empty; --drop-missing",
		"others/corr.csv":                `row and column 3 ("c") are empty`,
		"others/k.dat":                   "--raw float32 for a float32 square of n = 8",
	} {
		if text := c.refused(inTestdata("eigen --top 1 %"+file), exitFailure, want); strings.Contains(text, "--symmetrize") {
			t.Errorf("%s: %s", file, text)
		}
	}
	c.text(inTestdata("import %others/k.npz @m"))
	c.refused("info @m --triangle lower", exitUsage, "is a stored matrix")
	c.refused(inTestdata("info %others/k.npz --triangle both"), exitUsage, "lower, upper or sum")
}

func TestIDsComeOutAsTheyWentIn(t *testing.T) {
	c := newConsole(t)
	for _, f := range []struct {
		matrix, ids string
		columns     int
	}{
		{"%plink/odd.grm.bin", "%plink/odd.grm.id", 2},
		{"%plink/s.rel", "%plink/s.rel.id", 3},
		{"%others/numid.sXX.txt --labels %others/numid.fam", "%others/numid.fam", 2},
	} {
		c.warned(c.json(inTestdata("eigen --top 1 --out @e "+f.matrix)), "")
		c.text(inTestdata("export " + f.matrix + " @b.grm.bin --force"))
		c.text("eigen --top 1 --out @again @b.grm.bin")
		want := readColumns(t, inTestdata(f.ids))
		for _, dir := range []string{"e", "again"} {
			got := readColumns(t, c.dir, dir, "pca.eigenvec")
			for k, line := range got[len(got)-len(want):] {
				if !slices.Equal(line[:len(line)-1], want[k][:f.columns]) {
					t.Errorf("%s: %q became %q", f.matrix, want[k], line)
				}
			}
		}
	}
}

// readColumns returns the words on each line of a file.
func readColumns(t testing.TB, path ...string) (lines [][]string) {
	t.Helper()
	for line := range strings.Lines(string(mt.Read(t, path...))) {
		lines = append(lines, strings.Fields(line))
	}
	return lines
}
