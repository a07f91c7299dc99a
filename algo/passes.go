package algo

import (
	"context"
	"math"

	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/method"
	"github.com/gramstore/gramstore/internal/method/lanczos"
	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/source/price"
)

const (
	// smallBytes is the largest matrix that is copied, to memory or a temporary
	// file, so that an exact computation reads it once.
	smallBytes = 2 * size.GiB
	// denseOrder is the order up to which Method Scan always decomposes in memory.
	denseOrder = 2048
	// extraVectors is how many more than k a Lanczos block has.
	extraVectors = 8
)

// passPlan sizes, prices and runs the methods that read the whole matrix.
type passPlan struct {
	job *job
	req *request
}

// stopRule returns the most passes, and the residual over the largest eigenvalue
// at which they stop.
func (p passPlan) stopRule() (passes int, tolerance float64) {
	switch {
	case p.req.Passes > 0:
		return p.req.Passes, 1e-7
	case p.job.small() || p.req.Guaranteed:
		return 100, min(1e-5, p.req.Eps/10)
	}
	return 12, min(1e-3, p.req.Eps/10)
}

// settled reports whether each residual is within tolerance: of the largest
// eigenvalue, and ten times that of its own, so that one huge eigenvalue does not
// excuse the rest. An eigenvalue that is lost in rounding need only be that close.
func (p passPlan) settled(ritz lanczos.Ritz, squares, tolerance float64) bool {
	rounding := max(p.job.layout.Precision/math.Sqrt(float64(p.job.n)), 1e-13) * math.Sqrt(squares)
	for i, r := range ritz.Residuals {
		own := max(10*tolerance*math.Abs(ritz.Values[i]), rounding)
		if r > min(tolerance*ritz.Largest, own) {
			return false
		}
	}
	return true
}

// ritzError returns how far Ritz values may be from the leading eigenvalues. A
// residual bounds the distance to some eigenvalue, which is taken to be the right
// one only if the residual is small. Otherwise a value could be short by all of
// |A|_F^2 that is not accounted for.
func ritzError(s *solution) (largest float64) {
	unseen := max(0, s.squares-dense.SumSquares(s.values))
	for i, r := range s.Residuals {
		if v := math.Abs(s.values[i]); !s.Converged && r > v/10 {
			r = math.Sqrt(v*v+unseen) - v
		}
		largest = max(largest, r)
	}
	return largest
}

// isDense reports whether Method Scan decomposes the matrix in memory.
func (p passPlan) isDense() bool { return p.job.n <= max(denseOrder, 3*(p.req.k+extraVectors)) }

// alwaysCopies reports whether the passes run on a local copy even if it must spill.
func (p passPlan) alwaysCopies() bool {
	return p.job.small() && p.req.Passes == 0 && p.job.layout.Fetched()
}

// cost prices Method Scan, or the most passes.
func (p passPlan) cost(m price.Model) price.Cost {
	if p.isDense() || p.alwaysCopies() {
		return m.Scan()
	}
	passes, _ := p.stopRule()
	return m.Scan().Times(float64(passes))
}

// basisSize returns the vectors in a block, and the most in the basis.
func (p passPlan) basisSize() (block, most int) {
	n := p.job.n
	block = min(p.req.k+extraVectors, n)
	return block, min(n, max(3*block, min(12*block, int(32*size.MiB/p.job.vectors(1)))))
}

func (p passPlan) lanczosBytes() int64 {
	block, most := p.basisSize()
	return p.job.vectors(most+block) + 8*int64(most)*int64(5*most+lanczos.SlabColumns) + step.ScanBytes(p.job.layout, block)
}

// scanBytes returns the memory of Method Scan.
func (p passPlan) scanBytes() int64 {
	switch n, k := p.job.n, p.req.k; {
	case !p.isDense():
		return p.lanczosBytes()
	case p.req.lowRank:
		return p.job.vectors(2*n + 4*k)
	default:
		return p.job.vectors(n + 2*k)
	}
}

// scan is Method Scan.
func (p passPlan) scan(ctx context.Context) (*solution, error) {
	if !p.isDense() {
		return p.refine(ctx, new(solution))
	}
	if err := p.job.reserve(p.scanBytes()); err != nil {
		return nil, err
	}
	a, err := p.job.matrix().Dense(ctx)
	if err != nil {
		return nil, err
	}
	s := &solution{Effort: Effort{Converged: true}, squares: dense.SumSquares(a.Data)}
	s.values, s.x, err = p.req.leading()(ctx, a, p.req.k)
	method.FixSigns(s.x)
	return s, err
}

// refine runs passes over the matrix, from the vectors of a solution, if any.
func (p passPlan) refine(ctx context.Context, s *solution) (*solution, error) {
	j := p.job
	passes, tolerance := p.stopRule()
	a, err := j.operator(ctx, p.lanczosBytes(), passes, p.alwaysCopies())
	if err != nil {
		return nil, err
	}
	config := lanczos.Config{K: p.req.k, Leading: p.req.leading(), Start: s.x, Stream: j.stream.Fork("start")}
	config.Block, config.Basis = p.basisSize()
	s.x = dense.Mat{}
	ritz, x, err := lanczos.Run(ctx, a, config, func(ritz lanczos.Ritz) bool {
		return a.Passes == passes || p.settled(ritz, a.Squares, tolerance)
	})
	if err != nil {
		return nil, err
	}
	s.values, s.x, s.squares = ritz.Values, x, a.Squares
	s.Passes, s.Residuals = a.Passes, ritz.Residuals
	s.Converged = ritz.Complete || p.settled(ritz, a.Squares, tolerance)
	s.errorEstimate = ritzError(s)
	if !s.Converged {
		j.warn("not converged: after pass %d, each eigenvalue may still be off by %.2g; try --passes %d", passes, s.errorEstimate, max(20, 2*passes))
	}
	return s, nil
}
