package cg

import (
	"gonum.org/v1/gonum/floats"

	"github.com/gramstore/gramstore/internal/numeric/dense"
)

// roundoff is the spacing of float64 at 1.
const roundoff = 0x1p-52

// smoothed is the best solution so far, for right-hand sides of unit length.
//
// x is a combination of vectors that were multiplied by the matrix, and r is b less
// the same combination of their products. So r is the true residual but for the
// rounding of those products, which drift estimates from above.
type smoothed struct {
	x, r  dense.Mat
	drift []float64
	// rounding is the error in the product of a unit vector.
	rounding float64
}

func newSmoothed(b dense.Mat, norm float64) *smoothed {
	return &smoothed{x: dense.New(b.Rows, b.Cols), r: stack(b), drift: make([]float64, b.Rows), rounding: roundoff * norm}
}

// update moves row i to the point with the least residual on the way to x, whose
// residual is r. distance is the length of the last step to x.
func (s *smoothed) update(i int, x, r []float64, distance float64) {
	// However short the step, adding it has rounded x.
	s.drift[i] = max(s.drift[i]+s.rounding*distance, s.rounding*length(x))
	best, residual := dense.Row(s.x, i), dense.Row(s.r, i)
	var along, squares float64
	for j, old := range residual {
		along += old * (old - r[j])
		squares += (old - r[j]) * (old - r[j])
	}
	if squares == 0 {
		return
	}
	share := max(0, min(along/squares, 1))
	dense.Scale(best, 1-share)
	floats.AddScaled(best, share, x)
	dense.Scale(residual, 1-share)
	floats.AddScaled(residual, share, r)
}

// driftShare is the most drift, as a share of a residual, that is passed over.
const driftShare = 0.01

// trusted reports whether every residual is far larger than its drift.
func (s *smoothed) trusted() bool {
	for i, l := range lengths(s.r) {
		if s.drift[i] > driftShare*l {
			return false
		}
	}
	return true
}

// residuals returns their lengths, with the drift added where it could matter.
func (s *smoothed) residuals() []float64 {
	found := lengths(s.r)
	for i, drift := range s.drift {
		if drift > driftShare*found[i] {
			found[i] += drift
		}
	}
	return found
}
