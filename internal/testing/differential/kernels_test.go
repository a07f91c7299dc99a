package differential

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/internal/files/formats"
	"github.com/gramstore/gramstore/internal/files/ingest"
	"github.com/gramstore/gramstore/internal/testing/s3test"
)

// kernelOf gives each kernel by its definition, for a bandwidth of 1.
var kernelOf = map[string]func(x, y []float64) float64{
	"linear":    floats.Dot,
	"gaussian":  func(x, y []float64) float64 { return math.Exp(-math.Pow(floats.Distance(x, y, 2), 2) / 2) },
	"laplace":   func(x, y []float64) float64 { return math.Exp(-floats.Distance(x, y, 2)) },
	"manhattan": func(x, y []float64) float64 { return math.Exp(-floats.Distance(x, y, 1)) },
	"matern32": func(x, y []float64) float64 {
		s := math.Sqrt(3) * floats.Distance(x, y, 2)
		return (1 + s) * math.Exp(-s)
	},
	"matern52": func(x, y []float64) float64 {
		s := math.Sqrt(5) * floats.Distance(x, y, 2)
		return (1 + s + s*s/3) * math.Exp(-s)
	},
}

// kernel builds a kernel matrix of the problem's points.
func (s *site) kernel(url, dtype string, k ingest.Kernel) string {
	points := &formats.Points{N: s.n, D: len(s.points[0]), Values: slices.Concat(s.points...)}
	_, err := ingest.FromPoints(s.Context(), s.resources, ingest.Target{URL: url, DType: dtype}, points, k)
	must(s, err)
	return url
}

// The stored kernel is held to the definition. Its entries are then the problem, which
// the lazy kernel must match to the last bit, under every view and routine.
func TestLazyAndStoredKernelsAgree(t *testing.T) {
	t.Parallel()
	server, sizes := s3test.Fake(t), []int{33}
	if *shrunk {
		sizes = []int{1, 16, 33}
	}
	for number, name := range ingest.KernelNames() {
		for _, n := range sizes {
			t.Run(fmt.Sprint(name, ", n=", n), func(t *testing.T) {
				t.Parallel()
				s, dtype := newSite(t, server, newProblem(n, false)), []string{"float32", "float64"}[(number+n)%2]
				k := ingest.Kernel{Name: name, Bandwidth: 1 << 10}
				stored := s.open(s.kernel(s.dir(), dtype, k))
				s.adopt(stored, k)
				k.Lazy = true
				lazy := s.open(s.kernel(s.prefix(), dtype, k))
				for _, v := range views {
					want := v.answer(s.problem)
					for form, subject := range map[string]subject{"stored": stored, "lazy": lazy} {
						base := trial{subject: subject, problem: s.problem, options: v.options(n), want: want}
						t.Run(v.name+", "+form, func(t *testing.T) { base.runEach(t, routines) })
					}
				}
			})
		}
	}
}

// adopt checks a kernel matrix against its definition, and makes it the site's problem.
func (s *site) adopt(stored subject, k ingest.Kernel) {
	a := mat.NewDense(s.n, s.n, nil)
	must(s, stored.oracle.Rows(s.Context(), span(s.n), 0, s.n, a))
	scaled := func(i int) []float64 {
		if k.Name == "linear" {
			return s.points[i]
		}
		return floats.ScaleTo(make([]float64, len(s.points[i])), 1/k.Bandwidth, s.points[i])
	}
	for i := range s.n {
		for j := range s.n {
			if want := kernelOf[k.Name](scaled(i), scaled(j)); math.Abs(a.At(i, j)-want) > 16*stored.matrix.Precision*math.Abs(want) {
				s.Fatalf("entry (%d, %d) is %v, want %v", i, j, a.At(i, j), want)
			}
		}
	}
	s.entry = a.At
}
