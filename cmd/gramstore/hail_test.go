package main

import (
	"fmt"
	"math"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/testing/hailtest"
	mt "github.com/gramstore/gramstore/internal/testing/matrixtest"
	"github.com/gramstore/gramstore/internal/testing/s3test"
	"github.com/gramstore/gramstore/internal/testing/s3test/proxy"
)

// bandedLD returns correlations that decay with distance, with signs that depend on
// the place. They are psd within the band, and zero from its width on.
func bandedLD(width int) mt.Entry {
	decay := make([]float64, width)
	for d := range decay {
		decay[d] = math.Exp(-4 * float64(d) / float64(width))
	}
	sign := func(i int) float64 { return float64(1 - i%7%2*2) }
	return func(i, j int) float64 {
		if d := max(i, j) - min(i, j); d < width {
			return sign(i) * sign(j) * decay[d]
		}
		return 0
	}
}

func window(a mt.Entry, lo int) mt.Entry { return func(i, j int) float64 { return a(lo+i, lo+j) } }

// writeHail stores the metadata of a BlockMatrix and the parts of some rows, and
// returns the size of those parts.
func (c console) writeHail(url string, m hailtest.Matrix, lo, hi int) int64 {
	client := bucket.NewClient(c.s3)
	defer client.Close()
	b, err := client.Open(url)
	if err != nil {
		c.Fatal(err)
	}
	return m.Write(c, b, lo, hi)
}

func (c console) holds(name string, want []byte) {
	c.Helper()
	if !slices.Equal(mt.Read(c, c.dir, name), want) {
		c.Errorf("%s does not hold the expected matrix", name)
	}
}

// The matrix has the shape of Pan-UKB's largest, and the window meets blocks of both orders.
func TestWindowOfATerabyteBlockMatrix(t *testing.T) {
	const n, side, lo, hi = 24_000_000, 4096, 3000*4096 - 800, 3000*4096 + 700
	a, c, server := bandedLD(1600), newConsole(t), s3test.Fake(t)
	m := hailtest.Matrix{N: n, BlockSize: side, Entry: hailtest.Upper(a), Stored: hailtest.UpperBand(20),
		RowMajor: func(_, col int) bool { return col%2 == 0 }}
	c.s3 = server.Config()
	url := server.URL("ld.bm")
	stored := c.writeHail(url, m, lo, hi) + int64(len(m.Metadata()))
	p, err := proxy.Start(server.Endpoint, proxy.Options{Log: true})
	if err != nil {
		t.Fatal(err)
	}
	defer p.Close()
	c.s3.Endpoint = p.URL

	r := c.json(fmt.Sprintf("eigen %s --range %d:%d --top 3 --passes 20 --memory 256MiB", url, lo, hi))
	exact, _ := exactSpectrum(window(a, lo), hi-lo)
	c.near("the eigenvalues", 1e-9, r.Eigenvalues, exact[:3]...)
	var fetched []string
	for _, request := range p.Log() {
		if request.Method == http.MethodGet && !strings.HasSuffix(request.Path, "manifest.json") {
			_, key, _ := strings.Cut(request.Path, "ld.bm/")
			fetched = append(fetched, key)
		}
	}
	slices.Sort(fetched)
	want := []string{"metadata.json", hailtest.PartKey(2999, 2999), hailtest.PartKey(2999, 3000), hailtest.PartKey(3000, 3000)}
	if !slices.Equal(fetched, want) || r.IO.Bytes > stored || r.N != hi-lo || len(r.Warnings) > 0 {
		t.Errorf("fetched %q, %d bytes of %d, for n = %d, with the warnings %q", fetched, r.IO.Bytes, stored, r.N, r.Warnings)
	}

	p.Reset()
	c.refused("eigen "+url+" --top 3", 1, "n = 24000000", "16.5 TB", "4.61 PB", "--range A:B")
	c.refused("import "+url+" @m --range 5:", 1, "4.61 PB", "--temp-dir")
	if read := p.Stats().Bytes; read > 2*int64(len(m.Metadata()))+10_000 {
		t.Errorf("the refusals read %d bytes", read)
	}
}

func TestBlockMatrixCommands(t *testing.T) {
	const n = 100
	a, c := bandedLD(20), newConsole(t)
	m := hailtest.Matrix{N: n, BlockSize: 16, Entry: hailtest.Upper(a), Stored: hailtest.UpperBand(2), RowMajor: hailtest.Checkered, FrameBytes: 200}
	c.writeHail(filepath.Join(c.dir, "ld.bm"), m, 0, n)
	c.writeHail(filepath.Join(c.dir, "plain"), m, 0, n)

	want := window(a, 27).NPY(8, 20)
	for _, name := range []string{"ld.bm", "ld.bm/", "ld.bm/metadata.json", "plain"} {
		if r := c.json("export @" + name + " @w.npy --range 27:47 --force"); len(r.Warnings) > 0 {
			t.Errorf("%s: %q", name, r.Warnings)
		}
		c.holds("w.npy", want)
	}
	c.text("export @ld.bm @w.ld --range 27:47")
	c.text("export @w.ld @text.npy")
	c.holds("text.npy", want)
	c.text("import @ld.bm @stored --range 27:47")
	c.text("export @stored @stored.npy")
	c.holds("stored.npy", want)

	// The flag applies to the stored triangle, not to its completion.
	c.text("export @ld.bm @sum.npy --range 27:47 --triangle sum")
	c.holds("sum.npy", mt.Entry(func(i, j int) float64 { return m.Entry(27+i, 27+j) + m.Entry(27+j, 27+i) }).NPY(8, 20))

	// Indices count in the whole matrix.
	c.write("keep.txt", []byte("30\n33\n46\n"))
	c.text("export @ld.bm @kept.npy --range 27:47 --keep @keep.txt")
	c.holds("kept.npy", a.Sub([]int{30, 33, 46}).NPY(8, 3))
	if drawn := c.json("sample @ld.bm --range 27:47 --count 500").Indices; slices.Min(drawn) != 27 || slices.Max(drawn) != 46 {
		t.Errorf("drew rows %d to %d", slices.Min(drawn), slices.Max(drawn))
	}

	for _, line := range []string{"export @ld.bm @all.npy", "info @ld.bm --range 27:48", "import @ld.bm @wide --range 20:90"} {
		if warnings := c.json(line).Warnings; len(warnings) != 1 || !strings.Contains(warnings[0], "past the band") {
			t.Errorf("%s: warnings %q", line, warnings)
		}
	}
	c.holds("all.npy", a.NPY(8, n))

	c.refused("attach @ld.bm @attached", 1, "Hail BlockMatrix", "gramstore import")
	c.refused("info @none.bm", 1, "no matrix at")
	if err := os.Remove(filepath.Join(c.dir, "ld.bm", hailtest.PartKey(1, 2))); err != nil {
		t.Fatal(err)
	}
	c.refused("info @ld.bm --range 27:47", 1, "rows 16:32 and columns 32:48", "missing")
	c.text("info @ld.bm --range 48:60")
}

func TestMonomorphicVariantInABlockMatrix(t *testing.T) {
	const n, missing = 40, 21
	a, c := bandedLD(n), newConsole(t)
	withNaN := func(i, j int) float64 {
		if i == missing || j == missing {
			return math.NaN()
		}
		return a(i, j)
	}
	c.writeHail(filepath.Join(c.dir, "ld.bm"), hailtest.Matrix{N: n, BlockSize: 8, Entry: hailtest.Upper(withNaN), Stored: hailtest.UpperBand(n)}, 0, n)
	c.refused("export @ld.bm @w.npy --range 19:25", 1, "NaN", "21")
	c.text("export @ld.bm @w.npy --range 19:25 --drop-missing")
	c.holds("w.npy", a.Sub([]int{19, 20, 22, 23, 24}).NPY(8, 5))
}

func TestBlockMatrixWrittenByHail(t *testing.T) {
	c := publicConsole(t)
	c.text("export @data/hail/example_test-pop.bm @a.npy")
	c.holds("a.npy", mt.Entry(func(i, j int) float64 {
		if i == j {
			return 1
		}
		return float64(7*min(i, j) + max(i, j) + 1)
	}).NPY(8, 7))
}
