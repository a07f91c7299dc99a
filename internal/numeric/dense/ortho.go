package dense

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Orthonormalize makes the rows of q orthonormal, and orthogonal to the
// orthonormal rows of basis, in place and on all cores. As in Gram-Schmidt, row
// i keeps the direction that the basis and the rows before it leave. A row with
// nothing left but rounding is replaced by a random one, the same on every run.
//
// It needs q.Rows + basis.Rows <= q.Cols. A value that is not finite spreads to
// the result as NaN.
func Orthonormalize(q, basis Mat) { native.orthonormalize(q, basis) }

const (
	// dependent is the share of its length below which a row counts as lost.
	dependent = 1e-14
	// settled bounds the squared overlap whose removal leaves rows orthonormal.
	settled = roundoff
	// maxRounds only ends the work on a basis that is not orthonormal: two
	// rounds are usual, and hard cases take three or four.
	maxRounds = 12
)

func (s isa) orthonormalize(q, basis Mat) {
	if q.Rows == 0 {
		return
	}
	if q.Rows+basis.Rows > q.Cols || basis.Rows > 0 && basis.Cols != q.Cols {
		panic(fmt.Sprintf("dense: %d x %d cannot be orthogonal to %d x %d", q.Rows, q.Cols, basis.Rows, basis.Cols))
	}
	g := gramSchmidt{
		isa: s, q: q, noise: make([]float64, q.Rows),
		overlap: make([]float64, q.Rows*max(q.Rows, basis.Rows)),
		rng:     rand.New(rand.NewPCG(1, 2)),
	}
	for i := range q.Rows {
		x := Row(q, i)
		length := s.norm(x)
		if length < 1e-100 || length > 1e100 { // keep the squares in range
			s.scale(x, 1/powerOfTwoNear(floats.Norm(x, math.Inf(1))))
			length = s.norm(x)
		}
		g.noise[i] = dependent * length
	}
	g.against(basis, 0, q.Rows)
}

// gramSchmidt halves the rows recursively, so that most work is matrix products.
type gramSchmidt struct {
	isa     isa
	q       Mat
	noise   []float64 // for each row, the length at which only rounding is left
	overlap []float64
	rng     *rand.Rand
}

// against makes rows [lo, hi) orthonormal and orthogonal to basis. Normalizing
// magnifies what a projection left behind, so it repeats both until a
// projection finds next to nothing.
func (g *gramSchmidt) against(basis Mat, lo, hi int) {
	if basis.Rows == 0 {
		g.among(lo, hi)
		return
	}
	rows := Sub(g.q, lo, hi, 0, g.q.Cols)
	g.project(rows, basis)
	for range maxRounds {
		g.among(lo, hi)
		if overlap := g.project(rows, basis); overlap <= settled || math.IsNaN(overlap) {
			return
		}
	}
}

// among makes rows [lo, hi) orthonormal.
func (g *gramSchmidt) among(lo, hi int) {
	if mid := (lo + hi) / 2; mid > lo {
		g.among(lo, mid)
		g.against(Sub(g.q, lo, mid, 0, g.q.Cols), mid, hi)
		return
	}
	x := Row(g.q, lo)
	length := g.isa.norm(x)
	if math.IsInf(length, 0) {
		length = math.NaN()
	}
	if length <= g.noise[lo] {
		for j := range x {
			x[j] = g.rng.Float64() - 0.5
		}
		length = g.isa.norm(x)
	}
	g.isa.scale(x, 1/length)
	// Later rows now give up their parts along this one, so from here on it is
	// judged by its new length: to drop it sooner would lose those parts.
	g.noise[lo] = dependent
}

// project removes from rows their parts along basis, and returns the sum of
// the squares of those parts.
func (g *gramSchmidt) project(rows, basis Mat) float64 {
	c := Mat{Rows: rows.Rows, Cols: basis.Rows, Stride: basis.Rows, Data: g.overlap[:rows.Rows*basis.Rows]}
	if len(c.Data) > 4 {
		g.isa.gemm(0, false, true, 1, rows, basis, 0, c)
		g.isa.gemm(0, false, false, -1, c, basis, 1, rows)
		return g.isa.dot(c.Data, c.Data)
	}
	for at := range c.Data { // too few to fill a tile
		x, b := Row(rows, at/c.Cols), Row(basis, at%c.Cols)
		c.Data[at] = g.isa.dot(x, b)
		g.isa.addScaled(x, b, -c.Data[at])
	}
	return g.isa.dot(c.Data, c.Data)
}

// norm returns the length of x. Summing in pieces keeps a long row accurate.
func (s isa) norm(x []float64) float64 {
	sum := 0.0
	for piece := range slices.Chunk(x, 4096) {
		sum += s.dot(piece, piece)
	}
	return math.Sqrt(sum)
}
