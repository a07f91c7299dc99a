package algo

import (
	"cmp"
	"context"

	"github.com/gramstore/gramstore/internal/base/fault"
)

// FrobeniusOptions configure Frobenius.
type FrobeniusOptions struct {
	Options
	// Method is Auto, Entries, Rows or Scan. Auto uses stored norms if it can,
	// and the result then names Norms.
	Method Method
	// The estimate is within a factor 1 ± Eps of the squared norm, but for a
	// chance of Delta. Both default to 0.05.
	Eps, Delta float64
	// Trials, if positive, fixes the number of entries, in place of Eps.
	Trials int64
}

// FrobeniusNorm is the result of Frobenius.
type FrobeniusNorm struct {
	Report
	// Squared estimates |A|_F^2. Interval holds the true value but for a chance
	// of Delta, and is a point where the result is exact.
	Squared  float64
	Interval [2]float64
	// Samples is the number of entries or rows that the estimate rests on.
	Samples int64
}

// Frobenius estimates |A|_F^2, the sum of the squared entries.
//
// Entries and Rows fail with ErrNotPSD if what they read is too large for a psd
// matrix. Auto then scans, and warns.
func Frobenius(ctx context.Context, a Oracle, opts FrobeniusOptions) (*FrobeniusNorm, error) {
	if opts.Trials != 0 && opts.Eps != 0 {
		return nil, fault.Invalid("--trials fixes the work and --eps the accuracy: give one of them")
	}
	err := cmp.Or(opts.Method.oneOf("--method", Entries, Rows, Scan), fraction("--eps", &opts.Eps, 0.05), fraction("--delta", &opts.Delta, 0.05))
	switch {
	case err != nil:
		return nil, err
	case opts.Trials < 0 || opts.Trials > maxProposals:
		return nil, fault.Invalid("--trials is %d, but must lie between 1 and %d", opts.Trials, int64(maxProposals))
	case opts.Trials > 0 && opts.Method != Auto && opts.Method != Entries:
		return nil, fault.Invalid("--trials counts entries: use it with --method entries")
	}
	var norm FrobeniusNorm
	report, err := run(ctx, a, opts.Options, func(j *job) (err error) {
		norm, err = normPlanner{j, opts}.run(ctx)
		return err
	})
	if err != nil {
		return nil, err
	}
	norm.Report = report
	return &norm, nil
}
