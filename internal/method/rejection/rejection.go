// Package rejection is the paper's sampler: it proposes entries by the diagonal,
// and accepts each with a chance that makes the law exact.
//
// It departs from the paper in making its proposals in rounds, each one batch of
// queries. Proposal t is a function of the seed and t, and acceptances count in that
// order, so the sizes of the rounds change no sample.
package rejection

import (
	"context"
	"fmt"
	"math"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/numeric/random"
)

const (
	// MaxRound is the most proposals in a round.
	MaxRound = 1 << 26
	// RoundBytes is the least memory for the proposals of a round.
	RoundBytes = 2 * size.MiB
)

// Sampler runs rounds of proposals. Callers must not change its fields.
type Sampler struct {
	Rule
	// Indices is the distribution of a proposal's row, and of its column.
	Indices *random.Distribution
	// Floor is the acceptance rate that the diagonal alone accounts for.
	Floor float64
	// Made counts the proposals so far, and Sum adds up their chances of acceptance.
	Made int64
	Sum  float64

	runner *step.Runner
}

// New returns a sampler of the runner's matrix.
func New(runner *step.Runner, rule Rule) *Sampler {
	s := &Sampler{Rule: rule, Indices: rule.Distribution(runner.Env.Diagonal), runner: runner}
	for i := range runner.Env.Diagonal {
		chance := s.Indices.Chance(i)
		s.Floor += chance * chance
	}
	s.Floor *= step.Power(1/rule.Phi, rule.P)
	return s
}

// Rate estimates the acceptance rate, raised by so many standard errors.
func (s *Sampler) Rate(errors float64) float64 {
	if s.Made == 0 {
		return 1
	}
	hoped := s.Sum + errors*(math.Sqrt(s.Sum)+1)
	return min(1, max(s.Floor, hoped/float64(s.Made)))
}

// Round makes count more proposals, and returns the first wanted acceptances. It
// fails with fault.ErrNotPSD at an entry that is too large for its diagonal entries.
func (s *Sampler) Round(ctx context.Context, count int64, wanted int) ([]Accepted, error) {
	layout, memory := s.runner.Env.Matrix.Layout(), RoundBytes+s.runner.Env.Memory/3
	round, err := NewProposals(s.Rule, s.Indices, layout, s.Made, s.Made+count, wanted, s.runner.Spread(), memory).Collect(ctx, s.runner)
	if err != nil {
		return nil, err
	}
	if v := round.Violation; v != nil {
		return nil, layout.InWhole(&fault.EntryError{Row: v.Row, Col: v.Col, Kind: fault.ErrNotPSD,
			What: fmt.Sprintf("not psd: |A_ij| is %.6g times sqrt(A_ii A_jj)", v.Ratio),
			After: fmt.Sprintf(", which would bias rejection sampling; --phi-max %.6g covers this entry, and --phi-max 1 clips it",
				math.Ceil(v.Ratio*1000)/1000)})
	}
	s.Made += count
	s.Sum += round.Sum()
	return round.Accepted, nil
}
