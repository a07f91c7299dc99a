package algo

import (
	"context"

	"github.com/gramstore/gramstore/internal/base/fault"
)

const (
	maxCount = 1_000_000_000
	maxPower = 1000
	// drawBytes is the memory of one sample on its way to the result.
	drawBytes = 128
)

// SampleOptions configure Sample.
type SampleOptions struct {
	Options
	// Method is Auto, Rejection, Rows or Norms. Rows takes only P = 2. Where no norms
	// are stored for the job, Norms computes them, and the result names Scan.
	Method Method
	// P is the power, at least 0. Nil means 2; write new(1.0) for 1.
	P *float64
	// Pairs asks for entries, and not only for their rows.
	Pairs bool
}

// Samples is the result of Sample.
type Samples struct {
	Report
	Indices []int
	// Pairs, if asked for, has the entries, whose rows are Indices.
	Pairs []Pair
	// Proposals is the number that Rejection or Rows took to reach its last acceptance.
	Proposals int64
}

// Sample draws count independent entries, (i, j) with a chance in proportion to
// |A_ij|^p, where 0^0 = 0. Each row i is thus drawn in proportion to the p-th
// power of its l_p norm: for p = 2, to its squared length. Every method gives
// exactly this distribution.
//
// Rejection needs |A_ij| <= sqrt(A_ii A_jj), and fails with ErrNotPSD if it
// meets an entry that is larger. Rows needs a psd matrix, and fails likewise if it
// sees that this is none. Auto then takes another method. Rows may rest on a
// confidence limit, which is wrong with a chance of at most 1e-9 in a call.
func Sample(ctx context.Context, a Oracle, count int, opts SampleOptions) (*Samples, error) {
	s := sampler{count: count, p: 2, method: opts.Method, pairs: opts.Pairs}
	if opts.P != nil {
		s.p = *opts.P
	}
	if count < 1 || count > maxCount {
		return nil, fault.Invalid("--count is %d, but must lie between 1 and %d", count, maxCount)
	}
	if !(s.p >= 0 && s.p <= maxPower) {
		return nil, fault.Invalid("--p is %g, but must lie between 0 and %d", s.p, maxPower)
	}
	if err := s.method.oneOf("--method", Rejection, Rows, Norms); err != nil {
		return nil, err
	}
	if s.method == Rows && s.p != 2 {
		return nil, fault.Invalid("--method rows draws by squared lengths, but --p is %g: use rejection, norms or auto", s.p)
	}
	out := new(Samples)
	report, err := run(ctx, a, opts.Options, func(j *job) error {
		s.job = j
		if err := j.reserve(s.bytes()); err != nil {
			return err
		}
		if opts.DryRun {
			cost, atMost := s.price()
			j.chose(s.used, s.reason)
			j.plan(atMost, cost)
			return nil
		}
		if err := s.draw(ctx); err != nil {
			return err
		}
		j.chose(s.used, s.reason)
		out.Indices, out.Proposals = make([]int, count), s.proposals
		for k, p := range s.drawn {
			out.Indices[k] = j.layout.Stored(p.Row)
			if s.pairs {
				out.Pairs = append(out.Pairs, Pair{Row: out.Indices[k], Col: j.layout.Stored(p.Col)})
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	out.Report = report
	return out, nil
}
