package main

import (
	"bytes"
	"slices"
	"testing"

	mt "github.com/gramstore/gramstore/internal/testing/matrixtest"
)

func TestKeepLists(t *testing.T) {
	c := newConsole(t)
	a := c.withGRM(9)
	c.write("plain.npy", a.NPY(4, 9))
	c.write("numbers.csv", labelledCSV(a, "3", "1", "2", "0", "40"))
	for _, k := range []struct {
		matrix, list string
		rows         []int
		refusal      string
	}{
		{"a", "7\n2\n", []int{2, 7}, ""},
		{"a", "s7\ns2\ns7\n", []int{2, 7}, ""},
		{"a", "f7 s7\r\nf2 s2\r\n", []int{2, 7}, ""},
		{"a", "#FID\tIID\tSEX\nf7\ts7\t1\n", []int{7}, ""},
		{"a", "index\tlabel\n7\tx\n", []int{7}, ""},
		{"plain.npy", "7.000000000000000000e+00\n2e+00\n", []int{2, 7}, ""},
		{"numbers.csv", "label\n3\n", []int{0}, ""},
		{"numbers.csv", "index\n3\n", []int{3}, ""},
		{"numbers.csv", "40\n3\n", []int{0, 4}, ""},
		{"numbers.csv", "3\n", nil, "labels or indices"},
		{"numbers.csv", "4\n3\n", nil, `no row has the label "4"`},
		{"a", "s7\ns77\n", nil, `no row has the label "s77"`},
		{"a", "f1 s7\n", nil, `no row has the label "f1 s7"`},
		{"plain.npy", "9\n", nil, "rows are 0 to 8"},
		{"plain.npy", "1.5\n", nil, "not an index"},
		{"plain.npy", "NaN\n", nil, "not an index"},
		{"plain.npy", "1,2,3\n", nil, "on each line"},
		{"plain.npy", "\n", nil, "--keep"},
	} {
		line := "export @" + k.matrix + " @b.grm.bin --force --keep @" + keepFile(c, k.list)
		if k.refusal != "" {
			c.refused(line, exitFailure, k.refusal)
		} else if c.text(line); !bytes.Equal(mt.Read(t, c.dir, "b.grm.bin"), a.Sub(k.rows).Triangle(4, 0, len(k.rows))) {
			t.Errorf("%q did not select the rows %v of %s", k.list, k.rows, k.matrix)
		}
	}
}

func TestRoutinesWorkOnTheKeptRows(t *testing.T) {
	c, rows := newConsole(t), []int{3, 10, 11, 40, 59}
	values, squares := exactSpectrum(c.withGRM(60).Sub(rows), len(rows))
	c.text("import @a @m")
	on := " @m --keep @" + keepFile(c, "s59\ns3\ns10\ns40\ns11\n")
	c.near("squares", 1e-9, []float64{c.json("frobenius" + on).Squares}, squares)
	c.near("eigenvalues", 1e-9, c.json("eigen --top 2 --out @e"+on).Eigenvalues, values[:2]...)
	if drawn := slices.Sorted(slices.Values(c.json("sample --count 2000" + on).Indices)); !slices.Equal(slices.Compact(drawn), rows) {
		t.Errorf("drew other rows than %v", rows)
	}
	if vectors := bytes.Fields(mt.Read(t, c.dir, "e", "pca.eigenvec")); string(vectors[len(vectors)-3]) != "s59" {
		t.Errorf("pca.eigenvec has %q", vectors)
	}
}
