package algo

import (
	"cmp"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/method"
	"github.com/gramstore/gramstore/internal/numeric/dense"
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
	}
	r.bestEffort = r.Columns == 0 && r.Eps == 0
	if r.lowRank {
		return fraction("--eps", &r.Eps, 1e-3)
	}
	return fraction("--eps", &r.Eps, 1e-2)
}

// leading picks the eigenpairs that matter: the largest for Eigen, and the largest in
// magnitude for LowRank.
func (r *request) leading() method.Leading {
	if r.lowRank {
		return method.Dominant
	}
	return dense.TopEigen
}

// width returns the number of vectors that a sampling method has to give.
func (r *request) width(n int) int {
	if r.Passes > 0 {
		return min(r.k+extraVectors/2, n)
	}
	return r.k
}

func (r *request) wantsVectors() bool { return r.Vectors || r.Passes > 0 }

// resultVectors returns the number of vectors that a sampling method leaves.
func (r *request) resultVectors(n int) int {
	switch {
	case r.lowRank:
		return r.k + r.width(n) + 3
	case r.wantsVectors():
		return r.width(n)
	}
	return 0
}
