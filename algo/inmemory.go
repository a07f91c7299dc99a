package algo

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/gramstore/gramstore/internal/method"
	"github.com/gramstore/gramstore/internal/method/enclose"
	"github.com/gramstore/gramstore/internal/method/lanczos"
	"github.com/gramstore/gramstore/internal/numeric/dense"
)

const (
	// memoryOrder is the order up to which Method Scan reads the matrix into memory, and
	// gives an answer that is exact but for rounding.
	memoryOrder = 2048
	// There, Lanczos takes the place of a full decomposition if the order is at least
	// lanczosRatio blocks. It has so many products to get its residuals that small.
	lanczosRatio     = 24
	lanczosProducts  = 30
	lanczosTolerance = 1e-10
)

func (p passPlan) inMemory() bool { return p.job.n <= max(memoryOrder, 3*(p.req.k+extraVectors)) }

func (p passPlan) inMemoryBytes() int64 {
	n, k := p.job.n, p.req.k
	if p.req.lowRank {
		return p.job.vectors(2*n + 4*k)
	}
	return p.job.vectors(n + max(2*k, min(n/4, 12*(k+2*extraVectors))))
}

// denseOperator is the method.Operator of a matrix in memory.
type denseOperator struct{ a dense.Mat }

func (d denseOperator) Dim() int { return d.a.Rows }

func (d denseOperator) Apply(ctx context.Context, x dense.Mat) (dense.Mat, error) {
	product := dense.New(x.Rows, x.Cols)
	dense.Gemm(0, false, false, 1, x, d.a, 0, product)
	return product, ctx.Err()
}

// decompose is Method Scan for a matrix that is read into memory.
func (p passPlan) decompose(ctx context.Context) (*solution, error) {
	j, r := p.job, p.req
	if err := j.reserve(p.inMemoryBytes()); err != nil {
		return nil, err
	}
	a, err := j.matrix().Dense(ctx)
	if err != nil {
		return nil, err
	}
	stored := dense.SumSquares(a.Data)
	s := &solution{Effort: Effort{Converged: true}, zero: j.zeroLevel(stored)}
	if r.Center {
		centerSquare(a)
	}
	s.squares = dense.SumSquares(a.Data)
	for i := range j.n {
		s.trace += dense.Row(a, i)[i]
	}
	rounding := arithmeticRounding * math.Sqrt(stored)
	lowest, found, err := p.byLanczos(ctx, a, s, rounding)
	if err == nil && !found {
		lowest, err = p.byDecomposition(ctx, a, s, lowest, rounding)
	}
	if err == nil && !r.lowRank {
		j.noteLowest(lowest, stored)
	}
	return s, err
}

// centerSquare replaces a symmetric a by H a H.
func centerSquare(a dense.Mat) {
	means := make([]float64, a.Rows)
	for i := range means {
		means[i] = stat.Mean(dense.Row(a, i), nil)
	}
	mean := stat.Mean(means, nil)
	for i := range means {
		floats.Sub(dense.Row(a, i), means)
		floats.AddConst(mean-means[i], dense.Row(a, i))
	}
}

// byLanczos finds a few pairs without a full decomposition, if it can. Either way it
// returns the lowest Rayleigh quotient that it has met.
func (p passPlan) byLanczos(ctx context.Context, a dense.Mat, s *solution, rounding float64) (lowest float64, found bool, err error) {
	r, block := p.req, p.req.k+extraVectors
	if a.Rows < lanczosRatio*block {
		return 0, false, nil
	}
	products := 0
	config := lanczos.Config{K: r.k, ByMagnitude: r.lowRank, Block: block, Basis: min(a.Rows/5, 10*block), Stream: p.job.stream.Fork("start")}
	ritz, x, err := lanczos.Run(ctx, denseOperator{a}, config, func(ritz *lanczos.Ritz) bool {
		products++
		lowest = min(lowest, ritz.Smallest)
		if smallResiduals(ritz, r.k, lanczosTolerance, rounding) {
			s.values, s.bounds = ritz.Values[:r.k], ritz.Enclose(lanczos.Moments{Squares: s.squares, Rounding: rounding})
			floats.AddConst(rounding, s.bounds.Upper)
			floats.AddConst(-rounding, s.bounds.Lower)
			found = noneMissed(s, judge(s.judgedValues(r), s.bounds, 0, 0), 10*lanczosTolerance)
		}
		return found || products == lanczosProducts
	})
	if ritz != nil {
		s.x = x
	}
	return lowest, found, err
}

// byDecomposition finds the pairs by a reduction to a tridiagonal matrix, which destroys
// a. It returns the lowest eigenvalue of a small matrix, and else lowest.
func (p passPlan) byDecomposition(ctx context.Context, a dense.Mat, s *solution, lowest, rounding float64) (_ float64, err error) {
	const cheapOrder = 512
	r, leading := p.req, dense.TopEigen
	if r.lowRank {
		leading = method.Dominant
	} else if a.Rows <= cheapOrder {
		negated := dense.Grow(a, a.Rows)
		dense.Scale(negated.Data, -1)
		bottom, _, err := dense.TopEigen(ctx, negated, 1)
		if err != nil {
			return 0, err
		}
		lowest = -bottom[0]
	}
	if s.values, s.x, err = leading(ctx, a, r.k); err != nil {
		return 0, err
	}
	method.FixSigns(s.x)
	s.bounds = enclose.Bounds{}
	for _, value := range s.judgedValues(r) {
		s.bounds.Lower, s.bounds.Upper = append(s.bounds.Lower, value-rounding), append(s.bounds.Upper, value+rounding)
		s.bounds.Angles = append(s.bounds.Angles, math.Atan2(rounding, enclose.Close*math.Abs(value)))
	}
	return lowest, nil
}
