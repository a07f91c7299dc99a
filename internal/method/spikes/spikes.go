// Package spikes estimates the few large eigenvalues of a matrix whose others form a
// bulk near a multiple of the identity, as a relationship matrix's do.
//
// A Nyström approximation shrinks such a spike, since the bulk weighs on the diagonal
// of its sample. Here the diagonal entries of the sampled rows C are zeroed, and so is
// the diagonal of C C', which is then filled in again from its own leading
// eigenpairs (e, w). Each gives the vector C'w, and the value sqrt(e) plus the bulk's level.
package spikes

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/gramstore/gramstore/internal/method"
	"github.com/gramstore/gramstore/internal/numeric/dense"
)

const (
	refills = 4
	// A spike is spread over at least so many of the sampled rows.
	leastSpread = 20
)

// Rows is how the estimate reads A.
type Rows interface {
	method.Combiner
	Diagonal() []float64
	// Gram returns C C' in the lower triangle of a matrix.
	Gram(ctx context.Context, rows []int) (dense.Mat, error)
	// Gather returns the entries of ascending rows at cols, and their squared lengths.
	Gather(ctx context.Context, rows, cols []int, keep bool) (dense.Mat, []float64, error)
	// Products returns C v', and the squared lengths of the ascending rows.
	Products(ctx context.Context, rows []int, v dense.Mat) (dense.Mat, []float64, error)
}

// Estimate is some approximate eigenpairs.
type Estimate struct {
	Values  []float64
	Vectors dense.Mat
	// Spread says that the first is shared among many rows. If it is not, the sample
	// is too thin for the values to mean much.
	Spread bool
	// Mean estimates 1'A1 / n, for a centred estimate.
	Mean float64
}

// Find estimates k pairs of A, or with center of H A H, from ascending rows that were
// drawn in proportion to the diagonal.
func Find(ctx context.Context, a Rows, rows []int, k int, center bool) (e Estimate, err error) {
	diagonal := a.Diagonal()
	n, trace := float64(len(diagonal)), floats.Norm(diagonal, 1)
	weights := make([]float64, len(rows)) // make C'C an estimate of A^2
	for at, i := range rows {
		chance := min(1, float64(len(rows))*math.Abs(diagonal[i])/trace)
		weights[at] = 1 / math.Sqrt(max(chance, 1/n))
	}
	gram, err := zeroedGram(ctx, a, rows)
	if err != nil {
		return e, err
	}
	if center {
		if e.Mean, err = centerGram(ctx, a, rows, weights, gram); err != nil {
			return e, err
		}
	}
	for at, w := range weights {
		floats.Mul(dense.Row(gram, at), weights)
		dense.Scale(dense.Row(gram, at), w)
	}
	squares, w, err := fit(ctx, gram, k)
	if err != nil {
		return e, err
	}
	e.Spread = math.Pow(floats.Norm(dense.Row(w, 0), 4), 4) < 1.0/leastSpread
	dense.Sqrt(squares)
	e.Values = squares
	floats.AddConst(max(0, trace-e.Mean-floats.Sum(e.Values))/n, e.Values)
	for r := range w.Rows {
		floats.Mul(dense.Row(w, r), weights)
	}
	if e.Vectors, err = a.Combine(ctx, w, rows); err != nil {
		return e, err
	}
	for r := range w.Rows {
		for at, i := range rows {
			dense.Row(e.Vectors, r)[i] -= dense.Row(w, r)[at] * diagonal[i]
		}
	}
	method.Normalize(e.Vectors, center)
	return e, nil
}

// zeroedGram returns C C', where each row of C lacks its diagonal entry.
func zeroedGram(ctx context.Context, a Rows, rows []int) (dense.Mat, error) {
	square, _, err := a.Gather(ctx, rows, rows, true)
	if err != nil {
		return square, err
	}
	gram, err := a.Gram(ctx, rows)
	if err != nil {
		return gram, err
	}
	diagonal := a.Diagonal()
	for p, i := range rows {
		for q, j := range rows[:p] {
			dense.Row(gram, p)[q] -= (diagonal[i] + diagonal[j]) * dense.Row(square, p)[q]
		}
		dense.Row(gram, p)[p] -= diagonal[i] * diagonal[i]
	}
	dense.MirrorLower(gram)
	return gram, nil
}

// centerGram takes out of C the mean of each row, and the sample's mean row. It returns
// an estimate of 1'A1 / n.
func centerGram(ctx context.Context, a Rows, rows []int, weights []float64, gram dense.Mat) (float64, error) {
	diagonal := a.Diagonal()
	n := float64(len(diagonal))
	products, _, err := a.Products(ctx, rows, method.Ones(len(diagonal)))
	if err != nil {
		return 0, err
	}
	sums, shares := products.Data, make([]float64, len(rows))
	for at, i := range rows {
		sums[at] -= diagonal[i]
		shares[at] = weights[at] * weights[at]
	}
	dense.Scale(shares, 1/floats.Sum(shares))
	withMean := make([]float64, len(rows)) // each row's product with the mean row
	for at := range rows {
		floats.AddScaled(dense.Row(gram, at), -sums[at]/n, sums)
		withMean[at] = dense.Dot(dense.Row(gram, at), shares)
	}
	for at := range rows {
		floats.Sub(dense.Row(gram, at), withMean)
		floats.AddConst(dense.Dot(withMean, shares)-withMean[at], dense.Row(gram, at))
	}
	return dense.Dot(sums, shares) + floats.Sum(diagonal)/n, nil
}

// fit returns k eigenpairs of a matrix whose diagonal is unknown. After each refill one
// step of subspace iteration follows the small change.
func fit(ctx context.Context, gram dense.Mat, k int) ([]float64, dense.Mat, error) {
	s := gram.Rows
	for at := range s {
		dense.Row(gram, at)[at] = 0
	}
	values, w, err := method.PositiveEigen(ctx, dense.Grow(gram, s), k)
	basis, product, small := dense.New(min(k, s), s), dense.New(min(k, s), s), dense.New(min(k, s), min(k, s))
	for round := 0; round < refills && err == nil; round++ {
		for at := range s {
			dense.Row(gram, at)[at] = 0
			for r, value := range values {
				dense.Row(gram, at)[at] += value * dense.Row(w, r)[at] * dense.Row(w, r)[at]
			}
		}
		dense.Gemm(0, false, false, 1, dense.Sub(w, 0, basis.Rows, 0, s), gram, 0, basis)
		dense.Orthonormalize(basis, dense.New(0, s))
		dense.Gemm(0, false, false, 1, basis, gram, 0, product)
		dense.Gemm(0, false, true, 1, product, basis, 0, small)
		var rotation dense.Mat
		values, rotation, err = method.PositiveEigen(ctx, small, k)
		dense.Gemm(0, false, false, 1, rotation, basis, 0, w)
	}
	return values, w, err
}
