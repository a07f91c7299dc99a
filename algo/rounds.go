package algo

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/method/rejection"
	"github.com/gramstore/gramstore/internal/source/price"
)

// maxProposals is the most that a job may be projected to need.
const maxProposals = 1 << 42

// rounds sizes and prices the rounds of a rejection sampler, from the acceptance
// rate seen so far.
type rounds struct {
	*rejection.Sampler
	job   *job
	spent float64 // the weight of the rounds so far
}

func newRounds(j *job, p float64) *rounds {
	rule := rejection.Rule{Stream: j.stream.Fork("proposals"), P: p, Phi: j.phi(), Slack: j.slack()}
	return &rounds{Sampler: rejection.New(j.runner, rule), job: j}
}

// proposalCost prices any number of proposals, in as few rounds as possible.
func proposalCost(m price.Model, proposals float64) price.Cost {
	proposals = min(proposals, maxProposals)
	count := math.Ceil(proposals / rejection.MaxRound)
	return m.Entries(proposals / max(1, count)).Times(count)
}

func (r *rounds) weight(proposals float64) float64 {
	return proposalCost(r.job.layout, proposals).Weight()
}

// otherIsCheaper says whether to give up on lacking more acceptances, for another
// way of the given weight. It hopes for the best until the rounds have cost a
// quarter of that.
func (r *rounds) otherIsCheaper(lacking, other float64) bool {
	if r.spent > other/4 {
		return r.weight(lacking/r.Rate(0)) >= 0.75*other
	}
	return r.weight(lacking/r.Rate(2)) >= 0.9*other
}

// size returns the proposals in the next round. While each costs a request,
// rounds fall short rather than overshoot. Once a round reads much of the
// matrix, extra proposals are almost free and a second round is not.
func (r *rounds) size(lacking float64) float64 {
	const pilot = 40 // acceptances that fix the rate to about 15%
	const dear = 400 // bytes of streaming that take longer than a proposal
	scan, made, fetched := r.job.scanWeight(), float64(r.Made), r.job.layout.Fetched()
	if r.Made == 0 {
		m := min(max(lacking, 64), 256)
		for m > 16 && r.weight(m) > scan/8 {
			m /= 2
		}
		return m
	}
	projected := lacking / r.Rate(0)
	toPilot := min(max(made, pilot/r.Rate(0)-made), 8*made)
	if r.Sum < pilot && toPilot < projected {
		if !fetched || r.weight(toPilot) < scan/4 {
			return toPilot
		}
		projected = min(projected, max(scan/dear, lacking/r.Rate(2)))
	}
	// A count with the mean c has the relative deviation 1/sqrt(c). Both the
	// acceptances so far and those to come are such counts.
	if fetched && r.weight(projected) > scan/4 {
		threeDeviationsOver := 1 + 3/math.Sqrt(r.Sum+1) + 3/math.Sqrt(lacking+1)
		return projected * threeDeviationsOver
	}
	oneDeviationShort := 1 - 1/math.Sqrt(r.Sum+4)
	perAcceptance := 1 / r.Rate(0)
	return max(16, projected*oneDeviationShort+perAcceptance)
}

// run makes up to so many proposals, and returns the first wanted acceptances.
func (r *rounds) run(ctx context.Context, proposals float64, wanted int) ([]rejection.Accepted, error) {
	count := math.Ceil(min(proposals, rejection.MaxRound))
	r.spent += r.weight(count)
	return r.Round(ctx, int64(count), wanted)
}

// next runs a round that is sized for lacking more acceptances.
func (r *rounds) next(ctx context.Context, lacking float64, wanted int) ([]rejection.Accepted, error) {
	errors := 2.0
	if r.Made > rejection.MaxRound/16 { // hoping for the best could go on for ever
		errors = 0
	}
	if needed := lacking / r.Rate(errors); needed > maxProposals {
		return nil, fault.Invalid("rejection would need over %.1g proposals here: use auto, which scans instead", needed)
	}
	return r.run(ctx, r.size(lacking), wanted)
}

// scale turns an acceptance rate for p = 2 into a squared Frobenius norm.
func (r *rounds) scale() float64 { return r.job.trace * r.job.trace * r.Phi * r.Phi }

// plannedRate returns the acceptance rate that a dry run assumes, and whether
// that is only a lower bound.
func (r *rounds) plannedRate() (rate float64, bound bool) {
	if r.job.norms == nil || r.P != 2 {
		return r.Floor, true
	}
	return floats.Sum(r.job.norms) / r.scale(), false
}
