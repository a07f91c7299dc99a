package differential

import (
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	mt "github.com/gramstore/gramstore/internal/testing/matrixtest"
)

// A problem is the matrix that a source holds: the inner products of some points.
// Their coordinates are small whole numbers, so float32 holds each entry exactly.
type problem struct {
	n      int
	points [][]float64
	// entry is that product, or three times as much where it is corrupted.
	entry mt.Entry
}

// newProblem makes every third point a multiple of an earlier one. The entry of
// such a pair is as large as a psd matrix allows, and only those are corrupted.
// So clipping at 1 restores a psd matrix, to which every method applies.
func newProblem(n int, corrupted bool) *problem {
	const features = 40
	rng := rand.New(rand.NewPCG(1, uint64(n)))
	points, original := make([][]float64, n), make([]int, n)
	for i := range points {
		points[i], original[i] = make([]float64, features), i
		if i%3 == 2 {
			original[i] = 3 * rng.IntN(i/3+1)
			floats.ScaleTo(points[i], []float64{1, -1, 2}[rng.IntN(3)], points[original[i]])
			continue
		}
		for k := range points[i] {
			points[i][k] = float64((2*rng.IntN(8) - 7) * (1 + 24/(k+1)))
		}
	}
	a := mat.NewDense(n, n, nil)
	a.Apply(func(i, j int, _ float64) float64 {
		if corrupted && i != j && original[i] == original[j] {
			return 3 * floats.Dot(points[i], points[j])
		}
		return floats.Dot(points[i], points[j])
	}, a)
	return &problem{n: n, points: points, entry: a.At}
}

// eigenvalues returns those that need not be zero of a problem without corruption.
// Z Z' shares them with Z'Z, which is far smaller.
func (p *problem) eigenvalues() []float64 {
	z := mat.NewDense(p.n, len(p.points[0]), slices.Concat(p.points...))
	var small mat.Dense
	small.Mul(z.T(), z)
	return newAnswer(span(len(p.points[0])), small.At).values()
}

// An answer is a view of a problem, as a dense matrix.
type answer struct {
	n int
	// rows has the problem's row for each row of a.
	rows    []int
	a       *mat.SymDense
	squares float64
	// values returns the eigenvalues, descending.
	values func() []float64
	// centered returns the answer for H A H.
	centered func() *answer
	// seeded holds, by routine, the numbers that the first source gave.
	seeded sync.Map
}

func newAnswer(rows []int, entry mt.Entry) *answer {
	w := &answer{n: len(rows), rows: rows, a: mat.NewSymDense(len(rows), nil)}
	for i := range w.n {
		for j := range w.n {
			x := entry(rows[i], rows[j])
			w.a.SetSym(i, j, x)
			w.squares += x * x
		}
	}
	w.values = sync.OnceValue(func() []float64 {
		var e mat.EigenSym
		e.Factorize(w.a, false) // Values panics if this failed
		values := e.Values(nil)
		slices.Reverse(values)
		return values
	})
	w.centered = sync.OnceValue(func() *answer {
		h := mat.NewDense(w.n, w.n, slices.Repeat([]float64{-1 / float64(w.n)}, w.n*w.n))
		for i := range w.n {
			h.Set(i, i, 1+h.At(i, i))
		}
		var hah mat.Dense
		hah.Product(h, w.a, h)
		return newAnswer(span(w.n), hah.At)
	})
	return w
}

func (w *answer) norm() float64 { return math.Sqrt(w.squares) }

// bestError returns the least |A - B|_F^2 / |A|_F^2 for B of rank k.
func (w *answer) bestError(k int) float64 {
	top := w.values()[:k]
	return 1 - floats.Dot(top, top)/w.squares
}

// times returns A x.
func (w *answer) times(x mat.Matrix) *mat.Dense {
	var product mat.Dense
	product.Mul(w.a, x)
	return &product
}

func span(n int) []int {
	rows := make([]int, n)
	for i := range rows {
		rows[i] = i
	}
	return rows
}
