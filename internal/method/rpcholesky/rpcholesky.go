// Package rpcholesky is blocked randomly pivoted Cholesky (Chen, Epperly, Tropp and
// Webber). Each round draws pivots in proportion to the diagonal of the residual
// A - F'F, and extends F so that the residual vanishes on their rows.
//
// For pivots S with rows C, and L L' = A_SS + shift diag(A_SS), F is inv(L) C. It is
// as large as C, so it is never stored: a round needs only the lengths of its
// columns, and the eigenpairs only F F'.
//
// It departs from the published method in keeping every pivot of a block, since a
// row that was fetched is paid for. The shift makes that stable.
package rpcholesky

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/numeric/random"
)

// A share of the diagonal is added to the pivots, to make up for rounding:
// roundingShift times that rounding, and up to maxShift where it is unknown.
const (
	roundingShift = 32
	maxShift      = 1e-3
)

// Rows is how the factorization reads A.
type Rows interface {
	Diagonal() []float64
	// Submatrix returns the entries of ascending rows at cols, which end with those rows.
	Submatrix(ctx context.Context, rows, cols []int) (dense.Mat, error)
	// Deflate subtracts from residual the squared length of each column of
	// F = weights C, and returns C F'. That may lack the rows of C past the last one
	// that a row of F is made of.
	Deflate(ctx context.Context, weights dense.Mat, rows []int, residual []float64) (dense.Mat, error)
}

// Factorization is A ≈ F'F. Callers must not change its fields.
type Factorization struct {
	Pivots   []int
	Inverse  dense.Mat // inv(L), so that F = Inverse C
	Gram     dense.Mat // F F', in the lower triangle
	Residual []float64 // the diagonal of A - F'F
	// Trace is that of the residual, and Squares a lower bound on |A|_F^2.
	Trace, Squares float64
	Shift          float64

	a         Rows
	stream    random.Stream
	precision float64
	diagonal  []float64
	// trace and diagonalSquares sum the magnitudes and the squares of A's diagonal.
	trace, diagonalSquares float64
}

// New returns the factorization without pivots. precision is the relative rounding
// error of A's entries.
func New(a Rows, precision float64, stream random.Stream) *Factorization {
	f := &Factorization{a: a, stream: stream, precision: precision, diagonal: a.Diagonal()}
	for _, d := range f.diagonal {
		f.trace += math.Abs(d)
		f.diagonalSquares += d * d
	}
	f.Shift = min(max(roundingShift*precision, 1e-11), maxShift/10)
	f.restart()
	return f
}

func (f *Factorization) restart() {
	f.Pivots, f.Inverse, f.Gram = nil, dense.Mat{}, dense.Mat{}
	f.Residual, f.Trace, f.Squares = slices.Clone(f.diagonal), f.trace, f.diagonalSquares
}

// Rule is a stopping rule: it returns how many pivots to add next, or 0.
type Rule func(*Factorization) (int, error)

// Run adds pivots until the rule stops it, or nothing is left. It may be called
// again. It fails with fault.ErrNotPSD on a matrix that is clearly indefinite.
func (f *Factorization) Run(ctx context.Context, next Rule) error {
	for !f.Exhausted() {
		count, err := next(f)
		if err != nil {
			return err
		}
		fresh := f.drawPivots(count)
		if len(fresh) == 0 {
			return nil
		}
		if err := f.Add(ctx, fresh); err != nil {
			return err
		}
	}
	return nil
}

// Exhausted reports whether nothing but the shift is left of the residual.
func (f *Factorization) Exhausted() bool { return f.Trace <= min(f.Shift, maxShift)*f.trace }

// TraceBound bounds the largest eigenvalue of the residual by its trace. The rounding of
// the pivots' rows, over the shift, takes a little from that trace.
func (f *Factorization) TraceBound() float64 {
	return f.Trace + float64(len(f.Pivots))*f.precision*f.precision/f.Shift*f.trace
}

// drawPivots draws new, distinct pivots in proportion to the residual diagonal.
func (f *Factorization) drawPivots(count int) []int {
	stream := f.stream.Fork(fmt.Sprint("pivots", len(f.Pivots)))
	weights := make([]float64, len(f.diagonal))
	var fresh []int
	for drawn := int64(0); len(fresh) < count; drawn += int64(count) {
		for i, r := range f.Residual {
			weights[i] = max(0, r)
		}
		for _, i := range slices.Concat(f.Pivots, fresh) {
			weights[i] = 0
		}
		dist := random.NewDistribution(weights)
		if dist.Total() == 0 {
			break
		}
		fresh, _ = random.Tally(append(fresh, dist.Draw(stream, drawn, count-len(fresh))...))
	}
	return fresh
}

// Add takes in a block of pivots. If the matrix looks indefinite, it starts over
// from all the pivots, whose rows are at hand, with a larger shift.
func (f *Factorization) Add(ctx context.Context, fresh []int) error {
	limit := max(maxShift, roundingShift*f.precision)
	for {
		all := slices.Concat(f.Pivots, fresh)
		err := f.extend(ctx, all)
		if !errors.Is(err, fault.ErrNotPSD) || f.Shift >= limit {
			return err
		}
		f.restart()
		f.Shift = min(100*f.Shift, max(maxShift, 4*f.Shift), limit)
		fresh = slices.Sorted(slices.Values(all))
	}
}

func errIndefinite() error {
	return fault.Mark(errors.New("not psd: the matrix has negative eigenvalues beyond its rounding, and rpcholesky breaks down on those; "+
		"use --method auto or length-squared"), fault.ErrNotPSD)
}

// extend grows the factorization to all, which is the pivots and then new ones,
// ascending.
func (f *Factorization) extend(ctx context.Context, all []int) error {
	old, s := len(f.Pivots), len(all)
	square, err := f.a.Submatrix(ctx, all[old:], all)
	if err != nil {
		return err
	}
	// With [W K] the new rows of L, those of its inverse are inv(K) [-W inv(L), I].
	w, schur := dense.New(s-old, old), dense.Sub(square, 0, s-old, old, s)
	dense.Gemm(0, false, true, 1, dense.Sub(square, 0, s-old, 0, old), f.Inverse, 0, w)
	dense.Gemm(0, false, true, -1, w, w, 1, schur)
	f.Inverse, f.Gram = dense.Grow(f.Inverse, s), dense.Grow(f.Gram, s)
	rows := dense.Sub(f.Inverse, old, s, 0, s)
	dense.Gemm(0, false, false, -1, w, dense.Sub(f.Inverse, 0, old, 0, old), 0, dense.Sub(rows, 0, s-old, 0, old))
	for i, pivot := range all[old:] {
		k, row := dense.Row(schur, i), dense.Row(rows, i)[:old+i+1]
		row[old+i] = 1
		for j := range i {
			above := dense.Row(schur, j)
			k[j] = (k[j] - dense.Dot(k[:j], above[:j])) / above[j]
			floats.AddScaled(row, -k[j], dense.Row(rows, j)[:len(row)])
		}
		shift := f.Shift * f.diagonal[pivot]
		d := k[i] + shift - dense.SumSquares(k[:i])
		if !(d > math.Abs(shift)/4) { // a psd matrix leaves at least the shift
			return errIndefinite()
		}
		k[i] = math.Sqrt(d)
		dense.Scale(row, 1/k[i])
	}
	cross, err := f.a.Deflate(ctx, rows, all, f.Residual)
	if err != nil {
		return err
	}
	dense.Gemm(0, true, true, 1, cross, f.Inverse, 0, dense.Sub(f.Gram, old, s, 0, s))
	f.Pivots = all
	return f.survey()
}

// survey sums up the residual, and checks that it could be psd.
func (f *Factorization) survey() error {
	f.Trace, f.Squares = 0, 0
	negative := 0.0
	for i, r := range f.Residual {
		if !(r >= -0.01*math.Abs(f.diagonal[i])) {
			return errIndefinite()
		}
		f.Trace += max(r, 0)
		negative += max(-r, 0)
		f.Squares += r * r
	}
	for i := range f.Gram.Rows {
		row := dense.Row(f.Gram, i)
		f.Squares += 2*dense.SumSquares(row[:i]) + row[i]*row[i]
	}
	f.Squares = max(f.Squares, f.diagonalSquares)
	if negative > 1e-3*math.Sqrt(f.Squares) {
		return errIndefinite()
	}
	return nil
}
