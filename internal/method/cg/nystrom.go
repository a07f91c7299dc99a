package cg

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/gramstore/gramstore/internal/method"
	"github.com/gramstore/gramstore/internal/method/rpcholesky"
	"github.com/gramstore/gramstore/internal/numeric/dense"
)

// Rows is how the preconditioner reads the rows C of its pivots.
type Rows interface {
	method.Combiner
	// Products returns C v', for ascending rows, and their squared lengths.
	Products(ctx context.Context, rows []int, v dense.Mat) (dense.Mat, []float64, error)
}

// Nystrom is the preconditioner of Diaz, Epperly, Frangella, Tropp and Webber: the
// inverse of F'F + level I, for a randomly pivoted Cholesky factor F. By Woodbury's
// identity, that is a multiple of I - F' inv(F F' + level I) F.
//
// Their level is the shift. Here it also has the mean of the diagonal that F'F leaves
// out, which serves a shift of 0 and a matrix whose bulk is near the identity.
type Nystrom struct {
	a                 Rows
	n                 int
	pivots, ascending []int
	inverse           dense.Mat         // F = inverse C
	core              blas64.Triangular // the Cholesky factor of F F' + level I
}

// Level returns the level of a factorization's preconditioner. Its floor is well above
// the rounding of F F', which the subtraction from I would otherwise magnify.
func Level(f *rpcholesky.Factorization, shift float64) float64 {
	captured := 0.0
	for i := range f.Gram.Rows {
		captured += dense.Row(f.Gram, i)[i]
	}
	return max(shift+f.Trace/float64(len(f.Residual)), 1e-9*captured)
}

// NewNystrom returns the preconditioner for A + shift I. f must have pivots.
func NewNystrom(a Rows, f *rpcholesky.Factorization, shift float64) *Nystrom {
	p := &Nystrom{a: a, n: len(f.Residual), pivots: f.Pivots, ascending: slices.Sorted(slices.Values(f.Pivots)), inverse: f.Inverse}
	s := len(f.Pivots)
	for level, ok := Level(f, shift), false; !ok; level *= 100 {
		sum := dense.Grow(f.Gram, s)
		dense.MirrorLower(sum)
		for i := range s {
			dense.Row(sum, i)[i] += level
		}
		p.core, ok = lapack64.Potrf(blas64.Symmetric{N: s, Stride: s, Data: sum.Data, Uplo: blas.Upper})
	}
	return p
}

// Dim implements method.Operator.
func (p *Nystrom) Dim() int { return p.n }

// Apply implements method.Operator. It multiplies by one factor at a time: their
// product is far worse conditioned than any of them.
func (p *Nystrom) Apply(ctx context.Context, x dense.Mat) (dense.Mat, error) {
	sorted, _, err := p.a.Products(ctx, p.ascending, x)
	if err != nil {
		return sorted, err
	}
	products := dense.New(len(p.pivots), x.Rows)
	for k, pivot := range p.pivots {
		at, _ := slices.BinarySearch(p.ascending, pivot)
		copy(dense.Row(products, k), dense.Row(sorted, at))
	}
	solved := times(p.inverse, products)
	lapack64.Potrs(p.core, solved)
	weights := dense.New(x.Rows, len(p.pivots))
	dense.Gemm(0, true, false, 1, solved, p.inverse, 0, weights)
	z, err := p.a.Combine(ctx, weights, p.pivots)
	if err != nil {
		return z, err
	}
	for i := range z.Rows {
		floats.SubTo(dense.Row(z, i), dense.Row(x, i), dense.Row(z, i))
	}
	return z, nil
}
