package lanczos

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/gramstore/gramstore/internal/numeric/dense"
)

const (
	// missChance is how often a random block may be too nearly orthogonal to an eigenvector.
	missChance = 1e-3
	// maxCycles bounds the restarts that a witness remembers one by one.
	maxCycles = 16
)

// witness rules out eigenvalues that the basis has missed, by what became of the
// random vectors G of the first block.
//
// An eigenvector u with the eigenvalue x meets a Ritz pair (y, θ) with the residual r in
// u'y = u'r / (x - θ). G lies in the span of the Ritz vectors, so u'G is at most as
// long as the sum of r (y'G) / (x - θ). But u'G is a vector of nearly normal numbers.
// Where the sum is much shorter than such a vector, no eigenvalue is x. This is the
// argument of Kuczyński and Woźniakowski, with the polynomial that the run really made.
type witness struct {
	// coordinates has G in the first vectors of the basis, one column for each.
	coordinates dense.Mat
	cycles      []cycle
}

// cycle is a restart, which kept the first Ritz pairs.
type cycle struct {
	pairs   dense.Mat // in the part of the basis where G has coordinates
	dropped []float64 // the values of the other pairs
	// residuals has those pairs' residuals, in the block that followed the restart.
	residuals dense.Mat
}

// at returns the coordinates of a block that meets an eigenvector of x as G does.
func (w *witness) at(x float64) dense.Mat {
	c := w.coordinates
	for _, cy := range w.cycles {
		size, keep := cy.pairs.Rows, cy.pairs.Rows-len(cy.dropped)
		ritz := dense.New(size, c.Cols)
		dense.Gemm(1, false, false, 1, cy.pairs, c, 0, ritz)
		c = dense.New(keep+cy.residuals.Cols, c.Cols)
		copy(c.Data, ritz.Data[:keep*c.Cols])
		resolvent(dense.Sub(c, keep, c.Rows, 0, c.Cols), cy.residuals, cy.dropped, dense.Sub(ritz, keep, size, 0, c.Cols), x)
	}
	return c
}

// resolvent sets dst to the sum of residual' coordinate / (x - value) over some Ritz
// pairs. It changes coordinates.
func resolvent(dst, residuals dense.Mat, values []float64, coordinates dense.Mat, x float64) {
	for l, value := range values {
		dense.Scale(dense.Row(coordinates, l), 1/(x-value))
	}
	dense.Gemm(1, true, false, 1, residuals, coordinates, 0, dst)
}

// lead returns the number of basis vectors in which G has coordinates.
func (w *witness) lead() int {
	if len(w.cycles) == 0 {
		return w.coordinates.Rows
	}
	last := w.cycles[len(w.cycles)-1]
	return last.pairs.Rows - len(last.dropped) + last.residuals.Cols
}

// restart notes that only the first keep pairs stay. The newest block's product left
// the basis by link times the next block.
func (w *witness) restart(r *Ritz, keep int, link dense.Mat) {
	size := len(r.all)
	cy := cycle{pairs: dense.Sub(r.pairs, 0, size, 0, w.lead()), dropped: r.all[keep:], residuals: dense.New(size-keep, link.Cols)}
	dense.Gemm(1, false, false, 1, dense.Sub(r.pairs, keep, size, size-link.Rows, size), link, 0, cy.residuals)
	w.cycles = append(w.cycles, cy)
	if len(w.cycles) == maxCycles { // from here on, the early ones count as at the last wanted value
		w.coordinates, w.cycles = w.at(r.all[r.k-1]*(1+1e-9)+math.SmallestNonzeroFloat64), nil
	}
}

// overlap returns the squared length that u'G can have at most, for an eigenvector u
// of x, without the terms of the first j Ritz pairs. Each of those has rank one, and so
// can account for one eigenvalue only.
func (r *Ritz) overlap(j int, x float64) float64 {
	c, size, block := r.witness.at(x), len(r.all), r.outside.Rows
	ritz, sum := dense.New(size-j, c.Cols), dense.New(block, c.Cols)
	dense.Gemm(1, false, false, 1, dense.Sub(r.pairs, j, size, 0, c.Rows), c, 0, ritz)
	resolvent(sum, dense.Sub(r.pairs, j, size, size-block, size), r.all[j:], ritz, x)
	weighted, gram := dense.New(block, c.Cols), dense.New(c.Cols, c.Cols)
	dense.Gemm(1, false, false, 1, r.outside, sum, 0, weighted)
	dense.Gemm(1, true, false, 1, sum, weighted, 0, gram)
	return normBound(gram)
}

// normBound returns |gram^4|_F^(1/4), which is a little over the norm of a psd matrix.
func normBound(gram dense.Mat) float64 {
	scale := floats.Norm(gram.Data, 2)
	if !(scale > 0) {
		return scale
	}
	dense.Scale(gram.Data, 1/scale)
	square := dense.New(gram.Rows, gram.Rows)
	dense.Gemm(1, false, false, 1, gram, gram, 0, square)
	dense.Gemm(1, false, false, 1, square, square, 0, gram)
	return scale * math.Pow(floats.Norm(gram.Data, 2), 0.25)
}

// ceiling bounds eigenvalue j, counting from 0, in magnitude if the pairs are so ordered.
// It returns known, which must be finite, unless the random vectors show better.
func (r *Ritz) ceiling(j int, known float64) float64 {
	if j >= len(r.all) {
		return known
	}
	next := r.all[j]
	if r.byMagnitude {
		next = math.Abs(next)
	}
	// Each copy of an eigenvalue that was found may have used up one random vector.
	free := r.witness.coordinates.Cols - (r.copies(j) - 1)
	if free < 1 || known <= next {
		return known
	}
	least := distuv.ChiSquared{K: float64(free)}.Quantile(missChance)
	ruledOut := func(x float64) bool {
		return r.overlap(j, x) < least && (!r.byMagnitude || r.overlap(j, -x) < least)
	}
	if !ruledOut(known) {
		return known
	}
	lo, hi := 1e-13*(known-next), known-next // above next, and halved on a log scale
	for hi > 1.03*lo {
		if mid := math.Sqrt(lo) * math.Sqrt(hi); ruledOut(next + mid) {
			hi = mid
		} else {
			lo = mid
		}
	}
	return next + hi
}

// copies returns the most of the first j values that may be copies of one eigenvalue, as
// far as their residuals tell. Copies of the last value wanted do not count: more of
// them would change nothing.
func (r *Ritz) copies(j int) int {
	within := func(a, b int, width float64) bool {
		return math.Abs(r.all[a]-r.all[b]) <= width+1e-6*math.Abs(r.all[a])
	}
	most, first := 1, 0
	for l := 1; l < min(j, r.k) && !within(l, r.k-1, 0); l++ {
		for !within(first, l, r.Residuals[first]+r.Residuals[l]) {
			first++
		}
		most = max(most, l-first+1)
	}
	return most
}
