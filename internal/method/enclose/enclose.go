// Package enclose turns what is known of some approximate eigenpairs into intervals
// for the largest eigenvalues of A, and into angles for the vectors.
//
// A residual shows that some eigenvalue is near, but not which one. So each bound also
// takes a bound on the rest: the largest eigenvalue of A on the space that is
// orthogonal to the first few vectors. That is the evidence that none was missed.
package enclose

import "math"

// Close is the relative distance within which eigenvalues count as one, so that their
// vectors are judged together, as a subspace.
const Close = 0.03

// Pair is what is known of one of several orthonormal vectors V, in descending order.
// V'AV is diag(Value) plus a psd matrix.
type Pair struct {
	Value float64
	// Excess bounds that psd matrix's diagonal entry, v'Av - Value.
	Excess float64
	// Residual bounds |A v - Value v|.
	Residual float64
}

// Bounds encloses the largest eigenvalues of A, and the vectors found for them.
type Bounds struct {
	Lower, Upper []float64
	// Angles bounds, in radians, how far each vector is from the span of the
	// eigenvector of its rank and of those whose eigenvalues are Close to that one's.
	Angles []float64
}

// Ceilings returns, for each j up to len(pairs), a bound on A off the first j vectors,
// and so on its eigenvalue j, counting from 0. rest has the bounds that are known
// already, or infinities; its last is needed.
func Ceilings(pairs []Pair, rest []float64) []float64 {
	const widest = 64 // a wider group gains nothing that its parts do not give
	upper := append([]float64(nil), rest...)
	for i := len(pairs) - 1; i >= 0; i-- {
		for j := i + 1; j <= min(len(pairs), i+widest); j++ {
			upper[i] = ceiling(pairs[i:j], upper[j], upper[i])
		}
	}
	return upper
}

// ceiling bounds the largest eigenvalue of A on a group of vectors and all that
// follows them, where A is at most rest on what follows. It returns known if that is
// no worse.
//
// By the Schur complement, x > rest is above every eigenvalue if x - diag(Value) - W is
// psd, for a psd W with the diagonal w = Excess + Residual^2 / (x - rest). That holds
// for any such W once the sum of w / (x - Value) is at most 1.
func ceiling(group []Pair, rest, known float64) float64 {
	above := func(x float64) bool {
		sum := 0.0
		for _, p := range group {
			sum += (p.Excess + p.Residual*p.Residual/(x-rest)) / (x - p.Value)
		}
		return sum <= 1
	}
	lo, excess, residual := max(group[0].Value, rest), 0.0, 0.0
	for _, p := range group {
		excess += p.Excess
		residual = math.Hypot(residual, p.Residual)
	}
	if weyl := lo + excess + residual; weyl < known {
		known = weyl
	} else if known <= lo || !above(known) {
		return known
	}
	for hi := known; hi-lo > 1e-3*(hi-max(group[0].Value, rest)); known = hi {
		mid := (lo + hi) / 2
		switch {
		case mid <= lo || mid >= hi:
			return hi
		case above(mid):
			hi = mid
		default:
			lo = mid
		}
	}
	return known
}

// Rest bounds A off some Ritz vectors, given that A has no more eigenvalues above x than
// there are of them. If their values are above x, the Schur complement of their block in
// A - x has no positive eigenvalue left. Otherwise nothing follows.
func Rest(ritz []Pair, x float64) float64 {
	bound := x
	for _, p := range ritz {
		if p.Value <= x {
			return math.Inf(1)
		}
		bound += p.Residual * p.Residual / (p.Value - x)
	}
	return bound
}

// Chain is Ceilings for vectors of which only each one's own Rayleigh quotient and
// residual are known: quotients bounds the former from above. It bounds A on each
// vector and those that follow by a matrix of order 2.
func Chain(quotients, residuals []float64, rest float64) []float64 {
	upper := append(make([]float64, len(quotients)), rest)
	for i := len(quotients) - 1; i >= 0; i-- {
		mean, half := (quotients[i]+upper[i+1])/2, (quotients[i]-upper[i+1])/2
		upper[i] = mean + math.Hypot(half, residuals[i])
	}
	return upper
}

// Floors is Chain from the other end: it bounds each eigenvalue from below, by A on the
// vectors up to its own. quotients bounds the Rayleigh quotients from below.
func Floors(quotients, residuals []float64) []float64 {
	lower := append([]float64(nil), quotients...)
	for i := 1; i < len(lower); i++ {
		if math.IsInf(lower[i-1], -1) {
			lower[i] = lower[i-1]
			continue
		}
		mean, half := (quotients[i]+lower[i-1])/2, (quotients[i]-lower[i-1])/2
		lower[i] = mean - math.Hypot(half, residuals[i])
	}
	return lower
}
