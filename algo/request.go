package algo

import (
	"cmp"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/method/holdout"
)

const (
	maxColumns = 100_000_000
	maxPasses  = 10_000
)

// request is what a call of Eigen or LowRank asks for.
type request struct {
	SpectralOptions
	k       int
	lowRank bool
	// bestEffort says that no accuracy was asked for, so Eps is only the default.
	bestEffort bool
	// hasGoal says that each value is to be within rtol, and climbs that the work may
	// grow until it is.
	hasGoal, climbs bool
	// width is the number of vectors that a sampling method has to give.
	width int
}

func (r *request) rankFlag() string {
	if r.lowRank {
		return "--rank"
	}
	return "--top"
}

// check validates the request, and fills in its defaults.
func (r *request) check() error {
	err := cmp.Or(r.Method.oneOf("--method", LengthSquared, RPCholesky, Scan), r.Sampler.oneOf("--sampler", Rejection, Rows, Norms))
	switch {
	case err != nil:
		return err
	case r.k < 1:
		return fault.Invalid("%s is %d, but must be at least 1", r.rankFlag(), r.k)
	case r.Columns != 0 && r.Eps != 0:
		return fault.Invalid("--columns fixes the work and --eps the accuracy: give one of them")
	case r.Columns != 0 && (r.Columns < r.k || r.Columns > maxColumns):
		return fault.Invalid("--columns is %d, but must lie between %s (%d) and %d", r.Columns, r.rankFlag(), r.k, maxColumns)
	case r.Passes < 0 || r.Passes > maxPasses:
		return fault.Invalid("--passes is %d, but must lie between 0 and %d", r.Passes, maxPasses)
	case r.Guaranteed && (r.Eps == 0 || r.Method == RPCholesky || r.Passes > 0):
		return fault.Invalid("--guaranteed applies the paper's theorems: it needs --eps, and takes neither --method rpcholesky nor --passes")
	case r.Sampler != Auto && r.Method != Auto && r.Method != LengthSquared:
		return fault.Invalid("--sampler says how --method length-squared draws, and does not apply to %s", r.Method)
	case r.Rtol != 0 && r.lowRank:
		return fault.Invalid("--rtol applies to eigenvalues: for factors, use --eps")
	case r.Rtol != 0 && r.Eps != 0:
		return fault.Invalid("--rtol measures each error against its own value, and --eps against |A|_F: give one of them")
	case r.Rtol != 0 && !(r.Rtol >= 1e-10 && r.Rtol < 1):
		return fault.Invalid("--rtol is %g, but must lie between 1e-10 and 1", r.Rtol)
	case r.Center && (r.drawsByLength() || r.Guaranteed && r.lowRank):
		return fault.Invalid("length-squared cannot --center, since it would need the mean of every row: use auto, rpcholesky or scan")
	}
	r.bestEffort = r.Columns == 0 && r.Eps == 0
	noFlags := r.bestEffort && r.Passes == 0 && r.Method == Auto && r.Sampler == Auto
	r.hasGoal = !r.lowRank && (r.Rtol != 0 || noFlags)
	r.climbs = r.hasGoal && r.Columns == 0 && !r.drawsByLength()
	if r.lowRank {
		return fraction("--eps", &r.Eps, 1e-3)
	}
	return fraction("--eps", &r.Eps, 1e-2)
}

func (r *request) drawsByLength() bool { return r.Method == LengthSquared || r.Sampler != Auto }

// rtol returns the relative error within which a value is resolved.
func (r *request) rtol() float64 { return cmp.Or(r.Rtol, defaultRtol) }

// mayPass reports whether passes may follow a sampling method.
func (r *request) mayPass() bool { return r.Passes > 0 || r.climbs && r.Method == Auto }

// resultVectors returns the number of vectors that a sampling method leaves.
func (r *request) resultVectors() int {
	switch {
	case r.lowRank:
		return r.k + r.width + 3
	case r.Vectors || r.Passes > 0:
		return r.width + 2
	}
	return min(r.k, holdout.VectorsAtOnce) + 2
}
