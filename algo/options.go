package algo

import (
	"slices"
	"strings"

	"github.com/gramstore/gramstore/internal/base/fault"
)

// Errors that callers tell apart with errors.Is.
var (
	// ErrInvalid marks an argument or option that is out of range.
	ErrInvalid = fault.ErrInvalid
	// ErrMemory marks a memory budget below what the job needs.
	ErrMemory = fault.ErrMemory
	// ErrNotPSD marks a matrix too far from psd for the method that was asked for,
	// or with a diagonal that no method accepts.
	ErrNotPSD = fault.ErrNotPSD
)

// Method names a way to compute a result. Each routine lists those it takes.
type Method string

// The methods.
const (
	// Auto, the default, chooses by the cost model.
	Auto Method = "auto"
	// Rejection is the paper's sampler.
	Rejection Method = "rejection"
	// Norms uses the exact lengths of the rows that a stored matrix carries.
	Norms Method = "norms"
	// Entries is the paper's Frobenius estimator.
	Entries Method = "entries"
	// Rows draws length-squared samples, or estimates the Frobenius norm, from whole rows.
	Rows Method = "rows"
	// Scan reads the whole matrix.
	Scan Method = "scan"
	// LengthSquared is the paper's low-rank or eigenvalue algorithm.
	LengthSquared Method = "length-squared"
	// RPCholesky is blocked randomly pivoted Cholesky.
	RPCholesky Method = "rpcholesky"
	// ZeroedDiagonal estimates a few spikes over a bulk. Only Auto chooses it.
	ZeroedDiagonal Method = "zeroed-diagonal"
)

// oneOf replaces an empty method by Auto, and refuses any other that is not listed.
func (m *Method) oneOf(flag string, others ...Method) error {
	if *m == "" {
		*m = Auto
	}
	if *m == Auto || slices.Contains(others, *m) {
		return nil
	}
	names := []string{string(Auto)}
	for _, o := range others {
		names = append(names, string(o))
	}
	return fault.Invalid("unknown %s %q: choose from %s", flag, string(*m), strings.Join(names, ", "))
}

// Options are common to all routines.
type Options struct {
	// Seed fixes every random choice.
	Seed uint64
	// Memory is the budget in bytes, and TempDir the place for what does not fit.
	// They default to those that the matrix was opened with, or else to 1 GiB
	// and the system's directory. Concurrent calls each take a budget.
	Memory  int64
	TempDir string
	// Keep, if not nil, selects the principal submatrix of these distinct rows.
	Keep []int
	// PhiMax, if not 0, is at least 1 and clips entry (i, j) to
	// PhiMax sqrt|A_ii A_jj|, which makes a routine robust to corrupted entries.
	// The result then describes the clipped matrix.
	PhiMax float64
	// MaxRead is the most bytes that Auto reads, or computes, of its own accord. The
	// default is 64 GiB.
	MaxRead int64
	// DryRun reads only the diagonal and the stored norms, and fills in only the
	// result's Report.
	DryRun bool
	// Progress, if set, is told how many of a stage's units are done. Calls do
	// not overlap.
	Progress func(stage string, done, total int64)
}

// Report says how a result was, or would be, computed.
type Report struct {
	// N is the order of the matrix, or of the submatrix under Options.Keep.
	N int
	// Index is Options.Keep, ascending: the matrix's row for each row of a result.
	Index []int
	// Method is the one that gave the result, and never Auto. Reason says why it
	// was chosen, unless it was asked for.
	Method Method
	Reason string
	// Warnings are what a reader of the result has to know.
	Warnings []string
	// Plan is set by a dry run.
	Plan Plan
}

// Plan is the reading that a job is expected to do.
type Plan struct {
	Requests, Bytes int64
	// Share is Bytes over the size of the matrix.
	Share float64
	// AtMost says that the job stops by what it finds, often much sooner.
	AtMost bool
	// LeastBytes is the reading of the luckiest such job, or 0 if that is not known.
	LeastBytes int64
}

// fraction replaces an unset accuracy by its default, and checks its range.
func fraction(flag string, v *float64, fallback float64) error {
	if *v == 0 {
		*v = fallback
	}
	if !(*v > 0 && *v < 1) {
		return fault.Invalid("%s is %g, but must lie between 0 and 1", flag, *v)
	}
	return nil
}
