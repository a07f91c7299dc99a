//go:build !race

package differential

import (
	"encoding/binary"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/base/budget"
	"github.com/gramstore/gramstore/internal/files/results"
	mt "github.com/gramstore/gramstore/internal/testing/matrixtest"
	"github.com/gramstore/gramstore/internal/testing/s3test"
)

const race = false

// A sparse matrix is zero but for a small problem, whose rows and columns lie
// around the powers of two and at the end. Its file takes almost no disk.
type sparse struct {
	n       int
	support []int
	place   []int    // each row's place in support, counted from 1, or 0
	entry   mt.Entry // of the small problem
}

func newSparse(n int) *sparse {
	support := []int{0, 1, n - 2, n - 1}
	for edge := 512; edge <= n; edge *= 2 {
		support = append(support, edge-1, min(edge, n-1), min(edge+1, n-1))
	}
	slices.Sort(support)
	support = slices.Compact(support)
	place := make([]int, n)
	for k, i := range support {
		place[i] = k + 1
	}
	return &sparse{n, support, place, newProblem(len(support), false).entry}
}

func (m *sparse) at(i, j int) float64 {
	if m.place[i] == 0 || m.place[j] == 0 {
		return 0
	}
	return m.entry(m.place[i]-1, m.place[j]-1)
}

// write makes a file of a header and values. place gives the number of values
// before an entry, or -1 if the file does not hold it.
func (m *sparse) write(s *site, name string, header []byte, width int, place func(i, j int64) int64) string {
	file := mt.Write(s, s.TempDir(), name, header)
	f, err := os.OpenFile(file, os.O_WRONLY, 0)
	must(s, err)
	for _, i := range m.support {
		for _, j := range m.support {
			value := binary.LittleEndian.AppendUint64(nil, math.Float64bits(m.at(i, j)))
			if width == 4 {
				value = binary.LittleEndian.AppendUint32(nil, math.Float32bits(float32(m.at(i, j))))
			}
			if at := place(int64(i), int64(j)); at >= 0 {
				_, err := f.WriteAt(value, int64(len(header))+at*int64(width))
				must(s, err)
			}
		}
	}
	must(s, f.Close())
	return file
}

func (m *sparse) triangle(s *site) subject {
	return s.open(m.write(s, "a.grm.bin", nil, 4, func(i, j int64) int64 {
		if j > i {
			return -1
		}
		return i*(i+1)/2 + j
	}))
}

func (m *sparse) npy(s *site) subject {
	return s.open(m.write(s, "a.npy", results.NPYHeader("<f8", m.n, m.n), 8, func(i, j int64) int64 { return i*int64(m.n) + j }))
}

func (m *sparse) function(*site) subject { return subject{oracle: algo.Function(m.n, m.at)} }

// Each order is past the default width of its source's blocks.
func TestLargeMatricesAtTheDefaultSizes(t *testing.T) {
	t.Parallel()
	for _, test := range []struct {
		name string
		n    int
		open func(*sparse, *site) subject
	}{
		{"packed triangle", 16_391, (*sparse).triangle},
		{"npy in place", 8193, (*sparse).npy},
		{"function", 4097, (*sparse).function},
	} {
		t.Run(test.name, func(t *testing.T) {
			t.Parallel()
			m, s := newSparse(test.n), newSite(t, s3test.Fake(t), nil)
			s.resources.Memory = budget.Default
			whole := &trial{T: t, subject: test.open(m, s), want: newAnswer(m.support, m.at)}
			m.checkOnePass(whole)
			kept := *whole
			kept.options.Keep = m.support
			kept.runEach(t, []routine{
				{"export", exportTriangle},
				{"frobenius", frobenius(frobeniusOptions{Method: algo.Entries, Trials: 1000})},
				{"sample", sample(sampleOptions{Method: algo.Norms, Pairs: true})},
				{"eigen", eigen(spectralOptions{}, 0.01)},
				{"solve", solve(1, algo.SolveOptions{})},
			})
		})
	}
}

// checkOnePass reads the whole matrix once. The sample holds every row that is not
// zero, so the pass after it has next to nothing to correct.
func (m *sparse) checkOnePass(t *trial) {
	k, norm := t.rank(), t.want.norm()
	f, err := algo.LowRank(t.Context(), t.oracle, k, spectralOptions{Method: algo.RPCholesky, Columns: len(m.support), Passes: 1})
	must(t, err)
	x, y := mat.NewDense(len(m.support), k, nil), mat.NewDense(len(m.support), k, nil)
	for a, i := range m.support {
		x.SetRow(a, f.X.RawRowView(i))
		y.SetRow(a, f.Y.RawRowView(i))
	}
	t.near("Y against A X", y.RawMatrix().Data, t.want.times(x).RawMatrix().Data, 1e-4*norm)
	t.near("the squared error", []float64{f.RelativeError}, []float64{t.want.bestError(k)}, 1e-5)
}

// A scan works on a copy of this triangle, whose tiles have 32 rows. In the last tile,
// the first rows end before the second block of the others starts.
func TestScanOfATriangleWiderThanABlock(t *testing.T) {
	t.Parallel()
	m, s := newSparse(16_391), newSite(t, s3test.Fake(t), nil)
	s.resources.Memory = budget.Default
	whole := &trial{T: t, subject: m.triangle(s), want: newAnswer(m.support, m.at)}
	top, err := algo.Eigen(t.Context(), whole.oracle, 1, spectralOptions{Method: algo.Scan})
	must(t, err)
	whole.near("the eigenvalue", top.Values, whole.want.values()[:1], 1e-6*whole.want.norm())
}

// With the least memory, most sampled rows go to a temporary file, and a scan takes
// several reads. Without a temporary directory, the same job must fail.
func TestRowsThatSpillAtTheDefaultSizes(t *testing.T) {
	t.Parallel()
	const n = 1100 // 9.7 MB in float64
	p := newProblem(n, false)
	s := newSite(t, s3test.Fake(t), p)
	base := trial{subject: s.open(s.store(s.npy(8), s.dir(), 0, 4<<20)), problem: p, want: newAnswer(span(n), p.entry)}
	base.want.values = p.eigenvalues
	spilling := spectralOptions{Method: algo.RPCholesky, Columns: 128}
	base.runEach(t, []routine{{"eigen", eigen(spilling, 1e-6)}, {"multiply", multiply(1)}})
	spilling.TempDir = filepath.Join(t.TempDir(), "missing")
	if _, err := algo.Eigen(t.Context(), base.oracle, 3, spilling); err == nil {
		t.Error("no row spilled")
	}
}
