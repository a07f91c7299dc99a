package differential

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/algo"
	matrixsource "github.com/gramstore/gramstore/internal/source"
	mt "github.com/gramstore/gramstore/internal/testing/matrixtest"
)

// readOracle asks the oracle itself for the entries of the view's rows. No view
// applies to an oracle, so they are the problem's own.
func readOracle(t *trial) {
	p, rng := t.problem, rand.New(rand.NewPCG(3, t.options.Seed))
	diagonal, err := t.oracle.Diagonal(t.Context())
	must(t, err)
	var want []float64
	for i := range p.n {
		want = append(want, p.entry(i, i))
	}
	t.near("the diagonal", diagonal, want, 0)

	rows := append([]int{p.n - 1}, t.want.rows...) // out of order, and one of them twice
	var pairs []algo.Pair
	want = nil
	for _, at := range rng.Perm(len(rows) * p.n) {
		pairs = append(pairs, algo.Pair{Row: rows[at/p.n], Col: at % p.n})
		want = append(want, p.entry(rows[at/p.n], at%p.n))
	}
	got := make([]float64, len(pairs))
	must(t, t.oracle.Entries(t.Context(), pairs, got))
	t.near("the entries", got, want, 0)

	cut := rng.IntN(p.n)
	for _, columns := range [][2]int{{0, p.n}, {0, cut + 1}, {cut, p.n}, {cut, cut + 1}} {
		lo, hi := columns[0], columns[1]
		got, want := mat.NewDense(len(rows), hi-lo, nil), mat.NewDense(len(rows), hi-lo, nil)
		want.Apply(func(k, j int, _ float64) float64 { return p.entry(rows[k], lo+j) }, want)
		must(t, t.oracle.Rows(t.Context(), rows, lo, hi, got))
		t.near("the rows", got.RawMatrix().Data, want.RawMatrix().Data, 0)
	}
}

// export returns the file that the view is exported to. A bare oracle has none.
func (t *trial) export(name string) []byte {
	file := filepath.Join(t.TempDir(), name)
	var keep []int
	if t.options.Keep != nil {
		keep = t.want.rows
	}
	_, err := t.matrix.Export(t.Context(), matrixsource.Select(keep, t.options.PhiMax), file, false)
	must(t, err)
	return mt.Read(t, file)
}

func exportNPY(t *trial) {
	if t.matrix == nil {
		return
	}
	width, n := t.matrix.Width(), t.want.n
	got, want := t.export("a.npy"), mt.Entry(t.want.a.At).NPY(width, n)
	header := len(want) - width*n*n
	if string(got[:header]) != string(want[:header]) {
		t.Fatalf("the header is %q, want %q", got[:header], want[:header])
	}
	t.near("the values", decode(got[header:], width), decode(want[header:], width), clippingError)
}

func exportTriangle(t *trial) {
	if t.matrix == nil {
		return
	}
	want := mt.Entry(t.want.a.At).Triangle(4, 0, t.want.n)
	t.near("the values", decode(t.export("a.grm.bin"), 4), decode(want, 4), clippingError)
}

// clippingError covers the rounding of a clipped entry. Entries are whole numbers.
const clippingError = 1e-9

func decode(raw []byte, width int) (values []float64) {
	for value := range slices.Chunk(raw, width) {
		if width == 4 {
			values = append(values, float64(math.Float32frombits(binary.LittleEndian.Uint32(value))))
		} else {
			values = append(values, math.Float64frombits(binary.LittleEndian.Uint64(value)))
		}
	}
	return values
}
