package algo

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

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
	// quickBytes is the largest matrix on which a pass costs more in arithmetic than in
	// reading. Its blocks are narrow, and its passes go on to convergence.
	quickBytes = 512 * size.MiB
	// On any other, a pass of evenBlock vectors takes about as long to multiply as to read.
	// That suits a climb to 3 digits, and middleBlock one to 7. For more, or for small
	// residuals, wideBlock saves a pass in four.
	evenBlock, middleBlock, wideBlock = 24, 48, 64
	// extraVectors is how many random vectors a Lanczos block has at least.
	extraVectors = 8
	// bulkPasses is how many passes are made before values count as part of a bulk.
	bulkPasses = 5
	// bulkWidth is the relative spread of the next few values, within a bulk.
	bulkWidth = 0.03
)

// passPlan sizes, prices and runs the methods that read the whole matrix.
type passPlan struct {
	job *job
	req *request
}

// limit returns the most passes, for a request that does not climb.
func (p passPlan) limit() int {
	r := p.req
	switch {
	case r.Passes > 0:
		return r.Passes
	case p.job.small() || r.Guaranteed:
		return 100
	case r.Method == Auto && r.bestEffort:
		return int(min(max(1, p.job.maxRead()/p.job.layout.Scan().Bytes), 12))
	}
	return 12
}

// tolerance returns the residual, over the largest eigenvalue, at which passes converge.
func (p passPlan) tolerance() float64 {
	switch r := p.req; {
	case r.Passes > 0:
		return 1e-7
	case p.job.small() || r.Guaranteed || r.hasGoal:
		return min(1e-5, r.Eps/10, r.rtol()/10)
	default:
		return min(1e-3, r.Eps/10)
	}
}

// readsOnce reports whether any number of passes costs one scan.
func (p passPlan) readsOnce() bool { return p.inMemory() || p.alwaysCopies() }

// alwaysCopies reports whether the passes run on a local copy even if it must spill.
func (p passPlan) alwaysCopies() bool {
	return p.job.small() && p.req.Passes == 0 && p.job.layout.Fetched()
}

// polishes reports whether passes are so cheap that they go on once the goal is met.
func (p passPlan) polishes() bool { return p.readsOnce() && p.job.copyBytes() <= quickBytes }

// cost prices Method Scan, or the most passes.
func (p passPlan) cost(m price.Model) price.Cost {
	if p.readsOnce() {
		return m.Scan()
	}
	return m.Scan().Times(float64(p.limit()))
}

// likelyWeight prices the passes that a climb would make.
func (p passPlan) likelyWeight() float64 {
	const passes = 3
	block, _ := p.basisSize()
	n := float64(p.job.n)
	work := passes * arithmetic(0, 2*n*n*float64(block))
	if p.readsOnce() {
		return p.job.scanWeight() + work
	}
	return passes*p.job.scanWeight() + work
}

// basisSize returns the vectors in a block, and the most in the basis. They depend on
// the memory only where it is too small for the best ones.
func (p passPlan) basisSize() (block, most int) {
	n, least := p.job.n, min(p.req.k+extraVectors, p.job.n)
	block = least + extraVectors/2
	switch {
	case p.job.copyBytes() <= quickBytes:
	case p.req.climbs && p.req.Passes == 0 && p.req.rtol() >= 1e-3:
		block = max(block, evenBlock)
	case p.req.climbs && p.req.Passes == 0 && p.req.rtol() >= 1e-7:
		block = max(block, middleBlock)
	default:
		block = max(block, wideBlock)
	}
	block = min(block, n)
	most = min(n, max(3*block, min(12*block, 8*wideBlock)))
	tooLarge := func() bool { return !p.job.fits(p.lanczosBytesFor(block, most) * 4 / 3) }
	for tooLarge() && most > 5*block {
		most--
	}
	for tooLarge() && block > least {
		block--
		most = min(most, 5*block)
	}
	for tooLarge() && most > 3*block {
		most--
	}
	return block, most
}

func (p passPlan) lanczosBytesFor(block, most int) int64 {
	vectors := most + block
	if p.maySingle() {
		vectors += block/2 + 8
	}
	if p.req.Center {
		vectors += block + 3
	}
	return p.job.vectors(vectors) + 8*int64(most)*int64(5*most+lanczos.SlabColumns) + step.ScanBytes(p.job.layout, block)
}

func (p passPlan) lanczosBytes() int64 { return p.lanczosBytesFor(p.basisSize()) }

// scanBytes returns the memory of Method Scan.
func (p passPlan) scanBytes() int64 {
	if p.inMemory() {
		return p.inMemoryBytes()
	}
	return p.lanczosBytes()
}

// scan is Method Scan, in at most so many passes.
func (p passPlan) scan(ctx context.Context, passes int) (*solution, error) {
	if p.inMemory() {
		return p.decompose(ctx)
	}
	return p.refine(ctx, new(solution), passes)
}

// refine runs at most so many passes, from the vectors of a solution, if any.
func (p passPlan) refine(ctx context.Context, s *solution, passes int) (*solution, error) {
	j, r := p.job, p.req
	a, err := j.operator(ctx, p.lanczosBytes(), passes, p.alwaysCopies())
	if err != nil {
		return nil, err
	}
	a.Single = p.maySingle() && r.tolerates(singleRounding(j.ceiling*j.ceiling), s.least)
	operator, centered := method.Operator(a), &method.Centered{Operator: a}
	if r.Center {
		operator = centered
	}
	config := lanczos.Config{K: r.k, ByMagnitude: r.lowRank, Stream: j.stream.Fork("start")}
	config.Block, config.Basis = p.basisSize()
	config.Start = dense.Sub(s.x, 0, min(s.x.Rows, max(r.k, config.Block-extraVectors)), 0, s.x.Cols)
	s.x, s.y = dense.Mat{}, dense.Mat{}
	w := watch{passPlan: p, s: s, single: a.Single}
	ritz, x, err := lanczos.Run(ctx, operator, config, func(ritz *lanczos.Ritz) bool {
		s.Passes, s.trace, s.squares = a.Passes, j.trace, a.Squares
		if r.Center {
			s.trace, s.squares = centered.Moments(j.trace, a.Squares)
		}
		if r.Center && a.Single { // that norm is a difference, of terms with the row sums squared
			s.squares += 4 * dense.SingleRounding * a.Squares
		}
		return w.stop(ritz, a.Squares, a.Passes == passes)
	})
	if err != nil {
		return nil, err
	}
	s.x = x
	if !r.lowRank {
		j.noteLowest(ritz.Smallest, a.Squares)
	}
	p.explainStop(s)
	return s, nil
}

// explainStop tells the user how to go on from passes that stopped short.
func (p passPlan) explainStop(s *solution) {
	j, r := p.job, p.req
	more := fmt.Sprintf("--passes %d", max(20, 2*s.Passes))
	switch {
	case r.climbs && r.Passes == 0 && s.Passes < climbPasses:
		s.advice = j.raiseMaxRead(price.Cost{Bytes: j.maxRead()})
	case r.hasGoal:
		s.advice = more + " goes on"
	case !s.Converged:
		off := slices.Max(judge(s.judgedValues(r), s.bounds, 0, 0).errors)
		j.warn("not converged: after pass %d, each eigenvalue may still be off by %.2g; try %s", s.Passes, off, more)
	}
}

// watch is the stopping rule of the passes. It keeps a solution up to date.
type watch struct {
	passPlan
	s *solution
	// upper has the lowest bounds so far. They are A's, so they outlast a restart.
	upper []float64
	// single says that the products are in float32.
	single bool
}

// stop takes in the pairs of a pass, and says whether to stop. squares is that of the
// matrix as it is stored, which sets the rounding.
func (w *watch) stop(ritz *lanczos.Ritz, squares float64, last bool) bool {
	r, s, tolerance := w.req, w.s, w.tolerance()
	rounding := arithmeticRounding * math.Sqrt(squares)
	if w.single {
		rounding = singleRounding(squares)
		ritz.Allow(rounding)
	}
	small := smallResiduals(ritz, r.k, tolerance, w.job.rounding(squares)/2)
	if !small && !last && !ritz.Complete && !r.hasGoal {
		return false
	}
	s.values, s.Residuals = ritz.Values[:r.k], ritz.Residuals[:r.k]
	s.bounds, s.zero = ritz.Enclose(lanczos.Moments{Squares: s.squares, Rounding: rounding}), w.job.zeroLevel(squares)
	for i := range w.upper {
		s.bounds.Upper[i] = max(s.bounds.Lower[i], min(s.bounds.Upper[i], w.upper[i]))
	}
	w.upper = slices.Clone(s.bounds.Upper)
	floats.AddConst(rounding, s.bounds.Upper)
	floats.AddConst(-rounding, s.bounds.Lower)
	v := judge(s.judgedValues(r), s.bounds, r.rtol(), s.zero)
	s.Converged = ritz.Complete || small && noneMissed(s, v, 10*tolerance)
	if s.Converged || !r.hasGoal {
		return s.Converged || last
	}
	open := slices.Index(v.settled, false)
	if open < 0 {
		return last || !w.polishes() || s.Passes >= 4*bulkPasses || inBulk(ritz, r.k-1)
	}
	if s.Passes >= w.patience() && inBulk(ritz, open) {
		s.bulkFrom = open + 1
	}
	return last || s.bulkFrom > 0
}

// patience returns the passes after which values within a bulk are given up.
func (w *watch) patience() int {
	switch {
	case w.req.Passes > 0 || w.req.Method == Scan:
		return math.MaxInt
	case w.readsOnce():
		return 2 * bulkPasses
	}
	return bulkPasses
}

// inBulk reports whether a value is followed by several that are nearly the same.
func inBulk(ritz *lanczos.Ritz, i int) bool {
	next := i + lanczos.Extra
	return next < len(ritz.Values) && ritz.Values[i]-ritz.Values[next] <= bulkWidth*ritz.Values[i]
}

// smallResiduals reports whether each of k residuals is within tolerance: of the
// largest eigenvalue, and ten times that of its own, so that one huge eigenvalue does
// not excuse the rest. An eigenvalue that is lost in rounding need only be that close.
func smallResiduals(ritz *lanczos.Ritz, k int, tolerance, rounding float64) bool {
	for i, r := range ritz.Residuals[:k] {
		own := max(10*tolerance*math.Abs(ritz.Values[i]), rounding)
		if r > min(tolerance*ritz.Largest, own) {
			return false
		}
	}
	return true
}

// noneMissed reports whether the bounds confirm that the pairs are the leading ones.
func noneMissed(s *solution, v verdict, tolerance float64) bool {
	for i, off := range v.errors {
		if off > max(tolerance*math.Abs(s.values[i]), s.zero) {
			return false
		}
	}
	return true
}
