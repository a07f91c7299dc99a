package main

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gramstore/gramstore/internal/source"
	mt "github.com/gramstore/gramstore/internal/testing/matrixtest"
)

// withGaps returns a matrix with rows and columns of NaN. R leaves their diagonal at 1.
func withGaps(a mt.Entry, diagonal float64, rows ...int) mt.Entry {
	return func(i, j int) float64 {
		switch {
		case !slices.Contains(rows, i) && !slices.Contains(rows, j):
			return a(i, j)
		case i == j:
			return diagonal
		}
		return math.NaN()
	}
}

func without(rows []int, dropped ...int) []int {
	return slices.DeleteFunc(rows, func(i int) bool { return slices.Contains(dropped, i) })
}

// exports checks that a matrix, with any flags, is the given rows of a.
func (c console) exports(matrix string, a mt.Entry, rows []int) reply {
	c.Helper()
	r := c.json("export " + matrix + " @out.grm.bin --force")
	if !bytes.Equal(mt.Read(c, c.dir, "out.grm.bin"), a.Sub(rows).Triangle(4, 0, len(rows))) {
		c.Errorf("%s is not the rows %v", matrix, rows)
	}
	return r
}

func (c console) warned(r reply, part string) {
	c.Helper()
	if all := strings.Join(r.Warnings, "\n"); !strings.Contains(all, part) || part == "" && all != "" {
		c.Errorf("got the warnings %q, want %q", r.Warnings, part)
	}
}

func TestSelectionOnEveryKindOfMatrix(t *testing.T) {
	const n = 30
	c := newConsole(t)
	a := c.withGRM(n)
	c.write("square.npy", a.NPY(8, n))
	c.text("export @a @text.txt")
	c.text("import @a @stored --block-size 1KiB")
	c.text("attach @a @attached")
	c.write("keep", []byte("s25\ns3\ns12\ns13\n"))
	c.write("remove", []byte("f13 s13\nf0 s0\nf99 s99\n"))
	for m, matrix := range []string{"@a", "@square.npy --labels @a.grm.id", "@text.txt --labels @a.grm.id", "@stored", "@attached"} {
		for k, s := range []struct {
			flags string
			rows  []int
		}{
			{"--range 10:20", source.Span(10, 20)},
			{"--range 29:", []int{29}},
			{"--range :2", []int{0, 1}},
			{"--remove @remove", without(source.Span(0, n), 0, 13)},
			{"--range 5:26 --keep @keep --remove @remove --drop-missing", []int{12, 25}},
		} {
			on := matrix + " " + s.flags
			if r := c.exports(on, a, s.rows); r.all["dropped"] != float64(n-len(s.rows)) {
				t.Errorf("%s: dropped %v", on, r.all["dropped"])
			}
			ids := strings.Fields(string(mt.Read(t, c.dir, "out.grm.id")))
			if len(ids) != 2*len(s.rows) || ids[1] != fmt.Sprint("s", s.rows[0]) {
				t.Errorf("%s: ids %q", on, ids)
			}
			values, squares := exactSpectrum(a.Sub(s.rows), len(s.rows))
			c.near(on, 1e-6, c.json("eigen --top 1 "+on).Eigenvalues, values[0])
			c.near(on, 1e-6, []float64{c.json("frobenius " + on).Squares}, squares)
			drawn := c.json("sample --count 50 " + on)
			for d, i := range drawn.Indices {
				if !slices.Contains(s.rows, i) || drawn.Labels[d] != fmt.Sprintf("f%[1]d\ts%[1]d", i) {
					t.Fatalf("%s: drew row %d, %q", on, i, drawn.Labels[d])
				}
			}
			if m < 3 {
				copied := fmt.Sprintf("@copy%d-%d", m, k)
				c.text("import " + on + " " + copied)
				c.exports(copied, a, s.rows)
				c.near(on, 1e-6, []float64{c.json("info " + on).Trace}, c.json("info "+copied).Trace)
			}
		}
	}
}

func TestRowsOfNaN(t *testing.T) {
	const n = 12
	c, a := newConsole(t), mt.Entry(mt.Smooth).Rounded(4)
	rest := without(source.Span(0, n), 0, 7, 11)
	c.write("gaps", []byte("0\n7\n11\n"))
	for k, diagonal := range []float64{math.NaN(), 1} {
		holed := withGaps(a, diagonal, 0, 7, 11)
		for name, data := range map[string][]byte{"a.npy": holed.NPY(4, n), "a.ld.bin": holed.Triangle(8, 0, n)} {
			c.write(name, data)
			c.refused("eigen --top 1 @"+name, exitFailure, "--drop-missing")
			c.exports("@"+name+" --remove @gaps", a, rest)
			c.exports("@"+name+" --range 1:7", a, source.Span(1, 7))
			c.exports("@"+name+" --range 6:9 --drop-missing", a, []int{6, 8})
			if r := c.exports("@"+name+" --drop-missing", a, rest); fmt.Sprint(r.all["missing"], r.all["dropped"]) != "[0 7 11] 3" {
				t.Errorf("%s: got %v", name, r.all)
			}
			copied := fmt.Sprint("@copy", k, name)
			c.text("import --drop-missing @" + name + " " + copied)
			c.warned(c.exports(copied, a, rest), "when this matrix was stored: --drop-missing dropped 3 rows of NaN: 0, 7, 11")
			c.warned(c.json("info "+copied), "dropped 3 rows")
		}
	}
}

func TestFaultsArePlacedInTheWholeMatrix(t *testing.T) {
	c, a := newConsole(t), mt.Entry(mt.Smooth)
	c.write("ids", mt.IDs(12))
	c.write("remove", []byte("5\n"))
	c.write("hole.npy", a.With(9, 6, math.NaN()).NPY(8, 12))
	c.write("skew.npy", a.With(9, 6, 1.5).NPY(8, 12))
	c.write("negative.npy", a.With(9, 9, -1).NPY(8, 12))
	for name, want := range map[string]string{
		"hole":     "NaN at row 9, column 6 (f9 s9, f6 s6)",
		"skew":     "1.5 at row 9, column 6 (f9 s9, f6 s6) but ",
		"negative": "at row 9, column 9 (f9 s9, f9 s9)",
	} {
		on := " @" + name + ".npy --labels @ids --range 4:11 --remove @remove --drop-missing"
		c.refused("eigen --top 1"+on, exitFailure, want)
		c.refused("import"+on+" @m", exitFailure, want)
	}
}

func TestAWindowReadsOnlyItself(t *testing.T) {
	const n, lo, side = 200_000, 123_456, 50
	c, a := newConsole(t), mt.Entry(mt.Smooth).Rounded(4)
	f, err := os.Create(filepath.Join(c.dir, "huge.grm.bin"))
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	if err := f.Truncate(4 * n * (n + 1) / 2); err != nil {
		t.Skip("no sparse files here:", err)
	}
	rows := source.Span(lo, lo+side)
	for k, i := range rows {
		if _, err := f.WriteAt(a.Sub(rows).Triangle(4, k, k+1), 4*(int64(i)*int64(i+1)/2+lo)); err != nil {
			t.Fatal(err)
		}
	}
	if r := c.exports(fmt.Sprintf("@huge.grm.bin --range %d:%d", lo, lo+side), a, rows); r.IO.Bytes > 4*4*side*side {
		t.Errorf("read %d bytes", r.IO.Bytes)
	}
}

func TestLabelFiles(t *testing.T) {
	c := newConsole(t)
	c.write("a.npy", mt.Entry(mt.Smooth).NPY(8, 3))
	for name, l := range map[string]struct{ content, flags, ids string }{
		"a.fam":      {"0 1 0 0 1 -9\n0 2 0 0 1 0.5\nf 3 0 0 2 1\n", "", "0 1 0 2 f 3"},
		"a.psam":     {"#IID\tSID\tSEX\na\t1\tNA\na\t2\tNA\nb\t1\tNA\n", "", "0 a 1 0 a 2 0 b 1"},
		"a.bim":      {"1\trs1\t0\t5\tA\tC\n1\trs2;rs7\t0\t6\tA\tC\n1\trs3\t0\t7\tA\tC\n", "--range 1:", "0 rs2;rs7 0 rs3"},
		"a.pvar":     {"##fileformat=VCFv4.3\n#CHROM\tPOS\tID\tREF\tALT\n1\t5\tx\tA\tC\n1\t6\ty\tA\tC\n1\t7\tz\tA\tC\n", "", "0 x 0 y 0 z"},
		"a.vars":     {"1:5:A:C,G\ny\nz\n", "--range :1", "0 1:5:A:C,G"},
		"pandas.csv": {"0\n7\n8\n9\n", "--range 1:3", "0 8 0 9"},
		"window":     {"y\nz\n", "--range 1:3", "0 y 0 z"},
	} {
		c.write(name, []byte(l.content))
		c.text("export @a.npy @b.grm.bin --force --labels @" + name + " " + l.flags)
		if got := strings.Join(strings.Fields(string(mt.Read(t, c.dir, "b.grm.id"))), " "); got != l.ids {
			t.Errorf("%s gave the ids %q, want %q", name, got, l.ids)
		}
	}
	c.write("four", []byte("a\nb\nc\nd\n"))
	c.refused("info @a.npy --labels @four", exitFailure, "lists 4 labels", "has 3 rows")
	c.refused("info @a.npy --labels @absent", exitFailure, "--labels", "absent")
	c.text("import @a.npy @m --labels @a.fam")
	c.warned(c.json("info @m --labels @a.bim"), `row 0 was "0\t1", and is now "rs1"`)
	c.warned(c.json("eigen @a.npy --top 1 --out @e"), "match nobody")
}

func TestKernelsWarnOfIDsOnlyInFilesThatWereAskedFor(t *testing.T) {
	c := newConsole(t)
	c.write("points.csv", []byte("0.5,1\n1.5,0\n2.5,4\n"))
	c.text("kernel @points.csv @k --bandwidth 1")
	c.warned(c.json("eigen @k --top 1 --out @e"), "")
	c.warned(c.json("export @k @k.grm.bin"), "match nobody")
}

func TestNobodyToRemove(t *testing.T) {
	c := newConsole(t)
	c.withGRM(5)
	for _, content := range []string{"", "#FID\tIID\n", "#IID\n"} {
		c.write("nobody", []byte(content))
		r := c.json("info @a --remove @nobody")
		c.warned(r, "removes no row")
		if r.N != 5 {
			t.Errorf("%q left %d rows", content, r.N)
		}
		c.refused("info @a --keep @nobody", exitFailure, "the list is empty")
	}
}

func TestTriangleThatStartsWithMonomorphicVariants(t *testing.T) {
	const n, missing = 9, 4
	c, a := newConsole(t), mt.Entry(mt.Smooth)
	c.write("upper.npy", mt.Entry(func(i, j int) float64 {
		switch {
		case i > j:
			return 0
		case i < missing && i != j:
			return math.NaN()
		}
		return a(i, j)
	}).NPY(8, n))
	c.warned(c.json("export @upper.npy @rest.npy --drop-missing"), "the upper triangle was mirrored")
	c.holds("rest.npy", window(a, missing).NPY(8, n-missing))
}

func TestListsWithHeaders(t *testing.T) {
	c, a := newConsole(t), mt.Entry(mt.Smooth).Rounded(4)
	c.write("a.npy", a.NPY(4, 9))
	c.write("ids", mt.IDs(9))
	for _, l := range []struct {
		name, content string
		rows          []int
		warning       string
	}{
		{"a.csv", "0\n2\n5\n", []int{0, 2, 5}, "the header that pandas writes"},
		{"a.txt", "0\n5\n2\n", []int{0, 2, 5}, "the header that pandas writes"},
		{"a.txt", "0\n2\n5\n", []int{0, 2, 5}, ""},
		{"a.csv", "idx\n2\n5\n", []int{2, 5}, ""},
		{"a.csv", "\"x\"\n\"s2\"\n\"s5\"\n", []int{2, 5}, ""},
		{"a.txt", "5\n2\n", []int{2, 5}, "another order"},
	} {
		c.write(l.name, []byte(l.content))
		c.warned(c.exports("@a.npy --labels @ids --keep @"+l.name, a, l.rows), l.warning)
	}
	c.write("train", []byte("training\n2\n5\n"))
	c.warned(c.exports("@a.npy --keep @train", a, []int{2, 5}), `took the first line, "training", for a header`)
}

func TestExportNamesTheRowsOfASubmatrix(t *testing.T) {
	c := newConsole(t)
	a := c.withGRM(9)
	c.write("keep", []byte("5\n2\n7\n"))
	c.warned(c.json("export @a @b.npy --keep @keep"), "b.npy.rows.tsv names each row")
	if got := string(mt.Read(t, c.dir, "b.npy.rows.tsv")); got != "index\tlabel\n2\tf2 s2\n5\tf5 s5\n7\tf7 s7\n" {
		t.Errorf("got %q", got)
	}
	c.exports("@a --keep @b.npy.rows.tsv", a, []int{2, 5, 7})
	c.text("export @a @b.npy --force")
	if _, err := os.Stat(filepath.Join(c.dir, "b.npy.rows.tsv")); err == nil {
		t.Error("the table of an earlier export was left")
	}
}

func TestExportAsText(t *testing.T) {
	c := newConsole(t)
	c.write("a.csv", []byte("4,0.1,9\n0.1,1e-20,9\n9,9,90\n"))
	for name, want := range map[string]string{"b.ld": "4 0.1\n0.1 1e-20\n", "b.tsv": "4\t0.1\n0.1\t1e-20\n", "b.csv": "4,0.1\n0.1,1e-20\n"} {
		c.text("export @a.csv --range 0:2 @" + name)
		if got := string(mt.Read(t, c.dir, name)); got != want {
			t.Errorf("%s has %q, want %q", name, got, want)
		}
	}
	a := c.withGRM(40)
	c.text("export @a @b.txt.gz")
	c.exports("@b.txt.gz", a, source.Span(0, 40))
}

func TestSelectionsRefused(t *testing.T) {
	c := newConsole(t)
	c.withGRM(9)
	c.write("all", mt.IDs(9))
	for _, form := range []string{"5", ":", "5:5", "3:0", "-1:4", "a:b"} {
		c.refused("info @a --range="+form, exitUsage, "--range")
	}
	c.refused("info @a --range 5:10", exitUsage, "--range 5:10 does not lie in the matrix, whose rows are 0:9")
	c.refused("info @a --remove @all", exitUsage, "leaves none of the 9 rows")
	c.refused("attach @a @m --range 1:3", exitUsage, "--range does not apply to attach")
	c.refused("verify @m --drop-missing", exitUsage, "--drop-missing does not apply to verify")
}
