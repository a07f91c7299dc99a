package enclose

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
)

// decompose returns the eigenvalues of a, descending, and their vectors as columns.
func decompose(t *testing.T, a mat.Symmetric) ([]float64, func(i int) mat.Vector) {
	var e mat.EigenSym
	if !e.Factorize(a, true) {
		t.Fatal("no decomposition")
	}
	var vectors mat.Dense
	e.VectorsTo(&vectors)
	values := e.Values(nil)
	slices.Reverse(values)
	return values, func(i int) mat.Vector { return vectors.ColView(len(values) - 1 - i) }
}

// perturbed returns a decaying diagonal plus a small psd matrix. Its approximate
// eigenvectors are the unit vectors.
func perturbed(rng *rand.Rand, n int) (a *mat.SymDense, values []float64) {
	noise, size := mat.NewDense(n, 3, nil), math.Pow(10, -2*rng.Float64())/2
	noise.Apply(func(int, int, float64) float64 { return size * rng.NormFloat64() }, noise)
	a = mat.NewSymDense(n, nil)
	a.SymOuterK(1, noise)
	for i, value := 0, 10.0; i < n; i++ {
		values = append(values, value)
		a.SetSym(i, i, a.At(i, i)+value)
		value *= 1 - 0.5*rng.Float64()*rng.Float64()
	}
	return a, values
}

// offDiagonal returns |A e_i - x e_i|.
func offDiagonal(a *mat.SymDense, i int, x float64) float64 {
	column := mat.Col(nil, i, a)
	column[i] -= x
	return mat.Norm(mat.NewVecDense(len(column), column), 2)
}

func TestBoundsHoldAndAreSharp(t *testing.T) {
	const n, m, rounding = 14, 6, 1e-12
	rng := rand.New(rand.NewPCG(1, 1))
	secondOrder, usefulAngles := 0, 0
	for trial := range 400 {
		a, values := perturbed(rng, n)
		truth, vector := decompose(t, a)
		tail, _ := decompose(t, a.SliceSym(m, n))
		var pairs []Pair
		var quotients, residuals []float64
		for i, value := range values[:m] {
			pairs = append(pairs, Pair{Value: value, Excess: a.At(i, i) - value, Residual: offDiagonal(a, i, value)})
			quotients, residuals = append(quotients, a.At(i, i)), append(residuals, offDiagonal(a, i, a.At(i, i)))
		}
		s := Spectrum{Lower: values[:m], Upper: Ceilings(pairs, append(slices.Repeat([]float64{math.Inf(1)}, m), tail[0]))}
		chain, floors := Chain(quotients, residuals, tail[0]), Floors(quotients, residuals)
		for i, p := range pairs {
			if truth[i] > min(s.Upper[i], chain[i])+rounding || truth[i] < floors[i]-rounding {
				t.Fatalf("trial %d: value %d is %g, but the floor is %g and the ceilings %g and %g", trial, i, truth[i], floors[i], s.Upper[i], chain[i])
			}
			outside := 0.0
			for b, value := range truth {
				if math.Abs(value-truth[i]) > Close*truth[i] {
					outside = math.Hypot(outside, vector(b).AtVec(i))
				}
			}
			angle := s.Angle(i, p.Value, p.Residual)
			if math.Sin(angle) < outside-rounding {
				t.Fatalf("trial %d: vector %d is off by a sine of %g, and the bound is %g", trial, i, outside, math.Sin(angle))
			}
			if angle < math.Pi/4 {
				usefulAngles++
			}
			if s.Upper[i]-p.Value < p.Residual {
				secondOrder++
			}
		}
	}
	if secondOrder < 1000 || usefulAngles < 1000 {
		t.Errorf("of 2400 pairs, only %d have an error below the residual, and %d a useful angle", secondOrder, usefulAngles)
	}
}

func TestASmallResidualDoesNotHideALargerEigenvalue(t *testing.T) {
	exact := []Pair{{Value: 1}}
	s := Spectrum{Lower: []float64{1}, Upper: Ceilings(exact, []float64{math.Inf(1), 6})}
	if s.Upper[0] < 6 {
		t.Errorf("the rest may have an eigenvalue of 6, but the bound is %g", s.Upper[0])
	}
	if angle := s.Angle(0, 1, 1e-9); angle != math.Pi/2 {
		t.Errorf("nothing is known of the vector, but its angle is %g", angle)
	}
}
