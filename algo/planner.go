package algo

import (
	"cmp"
	"context"
	"errors"

	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/source"
)

const (
	// smallBytes is the largest matrix that is copied, to memory or a temporary
	// file, so that an exact computation reads it once.
	smallBytes = 2 * size.GiB
	// effortColumns is the most columns that a job without a target reads.
	effortColumns = 1000
	// usualColumns is what planning expects of a job that stops by itself.
	usualColumns = 256
	// fewPasses is about what it takes to catch up with a sampled start.
	fewPasses = 5
	// flopsPerByte is the arithmetic that takes as long as a byte of streaming.
	flopsPerByte = 50
)

// arithmetic returns the weight of some products, and of the eigenvalues of a
// matrix of order s, whose 4s^3/3 operations run at about a sixth of their speed.
func arithmetic(s, products float64) float64 { return (products + 8*s*s*s) / flopsPerByte }

func (t *task) copyBytes() float64 {
	return float64(t.n) * float64(t.n) * float64(t.layout.ValueWidth())
}

// small reports whether an exact computation costs one scan.
func (t *task) small() bool { return t.copyBytes() <= smallBytes }

// samplesFromCopy reports whether a method that was asked for would read the
// matrix several times over, in merged reads, and had better work on a copy.
func (t *task) samplesFromCopy() bool {
	l := t.layout
	return t.small() && l.Gap > 0 && !l.Grid.Lower && t.runner.Remote == nil && t.sampledCost(t.report.Method).Weight() > 1.5*t.scanWeight()
}

// exactCost prices Method Scan.
func (t *task) exactCost(l source.Layout) source.Cost {
	if t.isDense() || t.holdsAll() {
		return l.Scan()
	}
	passes, _ := t.stopRule()
	return l.Scan().Times(float64(passes))
}

// columnLimit returns the most columns that the user's request allows.
func (t *task) columnLimit() int {
	switch {
	case t.Columns > 0:
		return min(t.Columns, t.n)
	case t.bestEffort:
		return min(max(effortColumns, 4*t.k), t.n)
	}
	return t.n
}

// likelyColumns returns the columns that RPCholesky is expected to read.
func (t *task) likelyColumns() int {
	return min(t.columnLimit(), cmp.Or(t.Columns, max(usualColumns, 2*t.k)))
}

// sampledCost prices the reading of a sampling method, but for its sampler.
func (t *task) sampledCost(m Method) source.Cost {
	if m == LengthSquared {
		return t.lengthSquaredCost(t.layout)
	}
	return t.choleskyCost(t.layout, t.likelyColumns())
}

// sampledWeight adds the arithmetic to that.
func (t *task) sampledWeight(m Method) float64 {
	if m == LengthSquared {
		return t.sampledCost(m).Weight() + t.lengthSquaredWork()
	}
	return t.choleskyWeight(t.likelyColumns())
}

// needsStart reports whether the passes should start from a sample at any price:
// it was asked for, or they are too few to get far from random vectors.
func (t *task) needsStart() bool {
	return t.Passes > 0 && !t.isDense() && (t.Passes < fewPasses || t.Columns > 0)
}

// choose picks the method to start with.
func (t *task) choose() {
	method, reason := RPCholesky, "it gives the most accuracy per column on a psd matrix"
	switch {
	case t.Guaranteed && !t.lowRank:
		t.chose(Scan, "the eigenvalue theorem leaves its constants open, so the guarantee comes from an exact computation")
		return
	case t.Guaranteed:
		method, reason = LengthSquared, "the theorem is about this method"
	case t.Method != Auto:
		t.chose(t.Method, "")
		return
	case t.PhiMax > 0:
		method, reason = LengthSquared, "a clipped matrix need not be psd"
	case t.Sampler != Auto:
		t.chose(LengthSquared, "--sampler belongs to this method")
		return
	case t.notPSD:
		method, _ = t.fallback(t.diagonalSquares)
		t.chose(method, reasonIndefinite)
		return
	}
	weight := t.sampledWeight(method)
	switch {
	case t.Method == Scan:
		method, reason = Scan, ""
	case t.layout.Grid.Lower && !t.isDense():
		method, reason = Scan, "the columns of a triangle are scattered, so passes over the file are cheaper"
	case t.needsStart():
	case t.Passes > 0 && (t.isDense() || weight > t.scanWeight()/2):
		method, reason = Scan, "a sampled start would cost about as much as a pass"
	case weight >= 0.9*t.exactCost(t.layout).Weight():
		method, reason = Scan, "reading the whole matrix is cheaper than the sample"
	}
	t.chose(method, reason)
}

// fallback picks what Auto does in place of RPCholesky, and returns its weight.
// squares is a lower bound on |A|_F^2, and so on a sampler's acceptance rate.
func (t *task) fallback(squares float64) (Method, float64) {
	exact, sampled := t.exactCost(t.layout).Weight(), t.sampledWeight(LengthSquared)
	if !t.hasNorms() {
		draws, _ := t.draws()
		sampled += min(t.scanWeight(), proposalCost(t.layout, float64(draws)*t.trace*t.trace/squares).Weight())
	}
	if !t.needsStart() && (t.Passes > 0 || sampled >= exact || t.bestEffort && t.small()) {
		return Scan, exact
	}
	return LengthSquared, sampled
}

const reasonIndefinite = "rpcholesky needs a psd matrix, and this method does not"

// errSlow is how RPCholesky says that Auto's fallback would be cheaper.
var errSlow = errors.New("the spectrum decays too slowly")

// compute runs the chosen method, any fallback, and the passes.
func (t *task) compute(ctx context.Context) (s *solution, err error) {
	if t.noteTriangle(); t.report.Method != Scan && t.samplesFromCopy() {
		if err := t.reserveStart(t.startBytes()); err != nil {
			return nil, err
		}
		if err := t.copyAll(ctx); err != nil {
			return nil, err
		}
	}
	if t.report.Method == RPCholesky {
		c := &cholesky{task: t}
		s, err = c.solve(ctx)
		indefinite := t.Method == Auto && errors.Is(err, ErrNotPSD)
		if indefinite || errors.Is(err, errSlow) {
			method, _ := t.fallback(max(c.squares, t.diagonalSquares))
			t.chose(method, "the spectrum decays too slowly for rpcholesky")
			t.release()
		}
		if indefinite {
			t.warn("the matrix has negative eigenvalues beyond its rounding, so it is not psd")
			t.report.Reason = reasonIndefinite
		}
	}
	switch t.report.Method {
	case LengthSquared:
		s, err = t.lengthSquared(ctx)
	case Scan:
		return t.exact(ctx)
	}
	if err != nil || t.Passes == 0 {
		return s, err
	}
	return t.refine(ctx, s)
}

// price plans a dry run.
func (t *task) price(ctx context.Context) error {
	t.noteTriangle()
	var start func(source.Layout) source.Cost
	draws := func(source.Layout) source.Cost { return source.Cost{} }
	atMost := t.Passes > 0
	switch t.report.Method {
	case Scan:
		t.plan(t.exactCost(t.layout) != t.layout.Scan(), t.exactCost)
		return t.reserve(t.exactBytes())
	case RPCholesky:
		columns := t.mostColumns(t.trace, t.diagonalSquares)
		atMost = atMost || t.Columns == 0
		start = func(l source.Layout) source.Cost { return t.choleskyCost(l, columns) }
	case LengthSquared:
		s := t.newSampler(0)
		s.count, _ = t.draws()
		sampling, bound, err := s.price(ctx)
		if err != nil {
			return err
		}
		atMost = atMost || bound
		draws, start = sampling, t.lengthSquaredCost
	}
	if t.samplesFromCopy() {
		t.plan(atMost, func(l source.Layout) source.Cost { return draws(l).Plus(l.Scan()) })
		return t.reserveStart(t.startBytes())
	}
	t.plan(atMost, func(l source.Layout) source.Cost {
		cost := draws(l).Plus(start(l))
		if t.Passes > 0 {
			return cost.Plus(t.exactCost(l))
		}
		if t.lowRank {
			return cost.Plus(l.Rows(float64(checkRows(min(t.columnLimit(), cmp.Or(t.Columns, effortColumns))))))
		}
		return cost
	})
	return t.reserveStart(t.startBytes())
}

// startBytes returns the memory that the chosen sampling method starts with.
func (t *task) startBytes() int64 {
	if t.report.Method == LengthSquared {
		return t.lengthSquaredBytes()
	}
	return t.choleskyBytes(min(t.n, cmp.Or(t.Columns, usualColumns)))
}

// width returns the number of vectors that a sampling method has to give.
func (t *task) width() int {
	if t.Passes > 0 {
		return min(t.k+extraVectors/2, t.n)
	}
	return t.k
}

func (t *task) wantsVectors() bool { return t.Vectors || t.Passes > 0 }

// resultBytes returns the memory of the vectors that a method leaves.
func (t *task) resultBytes() int64 {
	switch {
	case t.lowRank:
		return t.vectors(t.k + t.width() + 3)
	case t.wantsVectors():
		return t.vectors(t.width())
	}
	return 0
}

// reserveStart reserves for a sampling method, and for the passes after it, so
// that a budget that is too small is refused before any work.
func (t *task) reserveStart(bytes int64) error {
	if t.Passes > 0 {
		bytes = max(bytes, t.krylovBytes())
	}
	return t.reserve(bytes)
}
