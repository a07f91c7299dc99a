package algo

import (
	"context"
	"fmt"
	"math"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/numeric/random"
	"github.com/gramstore/gramstore/internal/source"
)

const (
	maxRound = 1 << 26 // proposals
	// maxProposals is the most that a job may be projected to need.
	maxProposals = 1 << 42
	// roundBytes is the least memory for the proposals of a round.
	roundBytes = 2 * size.MiB
)

// proposer runs the paper's rejection sampler in rounds, each a batch of entry
// queries, and sizes the next round from the acceptance rate seen so far.
type proposer struct {
	*job
	law  step.Law
	dist *random.Distribution
	// floor is the acceptance rate that the diagonal alone accounts for.
	floor float64

	made  int64   // proposals so far
	sum   float64 // of their chances of acceptance
	spent float64 // the weight of their rounds
}

func (j *job) newProposer(p float64) *proposer {
	law := step.Law{Stream: j.stream.Fork("proposals"), P: p, Phi: j.phi(), Slack: j.slack()}
	r := &proposer{job: j, law: law, dist: law.Distribution(j.diagonal)}
	for i := range j.n {
		chance := r.dist.Below(i+1) - r.dist.Below(i)
		r.floor += chance * chance
	}
	r.floor *= step.Power(1/law.Phi, p)
	return r
}

// proposalCost prices any number of proposals, in as few rounds as possible.
func proposalCost(l source.Layout, proposals float64) source.Cost {
	rounds := math.Ceil(min(proposals, maxProposals) / maxRound)
	return l.Entries(min(proposals, maxProposals) / max(1, rounds)).Times(rounds)
}

func (r *proposer) weight(proposals float64) float64 {
	return proposalCost(r.layout, proposals).Weight()
}

// rate estimates the acceptance rate, raised by some standard errors.
func (r *proposer) rate(errors float64) float64 {
	if r.made == 0 {
		return 1
	}
	return min(1, max(r.floor, (r.sum+errors*(math.Sqrt(r.sum)+1))/float64(r.made)))
}

// scanIsCheaper says whether to give up on lacking more acceptances, for another
// way of the given weight. It hopes for the best until the rounds have cost a
// quarter of that.
func (r *proposer) scanIsCheaper(lacking, other float64) bool {
	if r.spent > other/4 {
		return r.weight(lacking/r.rate(0)) >= 0.75*other
	}
	return r.weight(lacking/r.rate(2)) >= 0.9*other
}

// size returns the proposals in the next round. While each costs a request,
// rounds fall short rather than overshoot. Once a round reads much of the
// matrix, extra proposals are almost free and a second round is not.
func (r *proposer) size(lacking float64) float64 {
	const pilot = 40 // acceptances that fix the rate to about 15%
	const dear = 400 // bytes of streaming that take longer than a proposal
	scan, made := r.scanWeight(), float64(r.made)
	if r.made == 0 {
		m := min(max(lacking, 64), 256)
		for m > 16 && r.weight(m) > scan/8 {
			m /= 2
		}
		return m
	}
	projected := lacking / r.rate(0)
	if r.sum < pilot {
		if m := min(max(made, pilot/r.rate(0)-made), 8*made); m < projected {
			if r.layout.Gap == 0 || r.weight(m) < scan/4 {
				return m
			}
			projected = min(projected, max(scan/dear, lacking/r.rate(2)))
		}
	}
	if r.layout.Gap > 0 && r.weight(projected) > scan/4 {
		return projected * (1 + 3/math.Sqrt(r.sum+1) + 3/math.Sqrt(lacking+1))
	}
	return max(16, projected*(1-1/math.Sqrt(r.sum+4))+1/r.rate(0))
}

// round makes more proposals, and returns the first wanted acceptances.
func (r *proposer) round(ctx context.Context, proposals float64, wanted int) ([]step.Accepted, error) {
	count := int64(math.Ceil(min(proposals, maxRound)))
	memory := roundBytes + r.runner.Env.Memory/3
	round, err := step.NewProposals(r.law, r.dist, r.layout, r.made, r.made+count, wanted, r.runner.Spread(), memory).Collect(ctx, r.runner)
	if err != nil {
		return nil, err
	}
	if v := round.Violation; v != nil {
		return nil, r.layout.InWhole(&fault.EntryError{Row: v.Row, Col: v.Col, Kind: ErrNotPSD,
			What: fmt.Sprintf("not psd: |A_ij| is %.6g times sqrt(A_ii A_jj)", v.Ratio),
			After: fmt.Sprintf(", which would bias rejection sampling; --phi-max %.6g covers this entry, and --phi-max 1 clips it",
				math.Ceil(v.Ratio*1000)/1000)})
	}
	r.made, r.sum, r.spent = r.made+count, r.sum+round.Sum(), r.spent+r.weight(float64(count))
	return round.Accepted, nil
}

// next runs a round that is sized for lacking more acceptances.
func (r *proposer) next(ctx context.Context, lacking float64, wanted int) ([]step.Accepted, error) {
	errors := 2.0
	if r.made > maxRound/16 { // hoping for the best could go on for ever
		errors = 0
	}
	if needed := lacking / r.rate(errors); needed > maxProposals {
		return nil, invalid("rejection would need over %.1g proposals here: use auto, which scans instead", needed)
	}
	return r.round(ctx, r.size(lacking), wanted)
}

// scale turns an acceptance rate for p = 2 into a squared Frobenius norm.
func (r *proposer) scale() float64 { return r.trace * r.trace * r.phi() * r.phi() }

// plannedRate returns the acceptance rate that a dry run assumes, and whether
// that is only a lower bound.
func (r *proposer) plannedRate(ctx context.Context) (rate float64, bound bool, err error) {
	if !r.hasNorms() || r.law.P != 2 {
		return r.floor, true, nil
	}
	squares, err := r.storedSquares(ctx)
	return squares / r.scale(), false, err
}
