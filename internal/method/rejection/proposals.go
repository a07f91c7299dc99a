package rejection

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sync"

	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/numeric/random"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/source/price"
)

// Rule is the rejection sampler's rule. Proposal t is a pair (i, j), each drawn
// in proportion to |A_ii|^(P/2), and is accepted with the chance
// X = (|A_ij| / (Phi sqrt|A_ii A_jj|))^P.
type Rule struct {
	Stream random.Stream
	P, Phi float64
	// Slack is how far past 1 the ratio in X may go by rounding.
	Slack float64
}

// Distribution returns the distribution of i and of j.
func (l Rule) Distribution(diagonal []float64) *random.Distribution {
	weights := make([]float64, len(diagonal))
	largest := step.LargestMagnitude(diagonal)
	for i, d := range diagonal {
		weights[i] = step.Power(math.Abs(d)/largest, l.P/2)
	}
	return random.NewDistribution(weights)
}

// Proposals is a round of rejection sampling: proposals From to To. In a matrix that
// is fetched, a part takes those whose larger index is in a range of rows, so no two
// parts share a block. In any other it takes consecutive ones. Sums are in fixed
// point, so the outcome does not depend on the cuts.
type Proposals struct {
	Rule
	From, To int64
	// Wanted is the most acceptances that anyone will look at.
	Wanted int
	// Batch is the most proposals that a part answers at once.
	Batch int
	Parts int
	// Cuts has the rows between the parts, or is nil for consecutive proposals.
	Cuts []int
	// Sort says that a process has so many parts that it should sort the proposals
	// among them once, and not search all for each.
	Sort bool
	Cost price.Cost

	once   sync.Once
	dist   *random.Distribution
	edges  []float64 // the chance of a row before each cut
	sorted *sorted
	err    error // of sorting
}

const (
	// ProposalBytes is the memory that a proposal takes while it is answered.
	ProposalBytes = 64
	// maxSearches is the most parts of one process that each search all proposals.
	maxSearches = 16
)

// NewProposals cuts a round into parts of equal chance, each of which fits in
// memory bytes.
func NewProposals(rule Rule, dist *random.Distribution, l source.Layout, from, to int64, wanted, spread int, memory int64) *Proposals {
	parts := max(spread, int((to-from)*ProposalBytes/memory)+1)
	s := &Proposals{Rule: rule, From: from, To: to, Wanted: wanted, dist: dist, Parts: parts,
		Cost: l.Nominal().Entries(float64(to - from)), Batch: int((to-from)/int64(parts))*9/8 + 256}
	if !l.Fetched() {
		return s
	}
	cuts := []int{0}
	for k := 1; k < parts; k++ {
		// The larger of two uniform numbers is below u with the chance u^2.
		cuts = append(cuts, l.GroupStart(dist.Index(math.Sqrt(float64(k)/float64(parts)))))
	}
	s.Cuts = slices.Compact(append(cuts, l.N))
	s.Parts = len(s.Cuts) - 1
	s.Sort = s.Parts > maxSearches*spread
	return s
}

// Demand implements step.Step.
func (s *Proposals) Demand() step.Demand {
	return step.Demand{Stage: "rejection round", Parts: s.Parts, Cost: s.Cost,
		PartBytes: int64(s.Batch) * ProposalBytes, Overlap: 4}
}

// Accepted is a proposal that passed.
type Accepted struct {
	T int64
	source.Pair
}

// Violation is a proposal whose entry is too large for its diagonal entries.
type Violation struct {
	Accepted
	Ratio float64 // |A_ij| / sqrt|A_ii A_jj|
}

// Round is the outcome of some proposals.
type Round struct {
	// Accepted is in proposal order.
	Accepted []Accepted
	// Violation is the first one, if any.
	Violation *Violation
	// High and Low are the sum of X, in units of 2^-30 and 2^-60.
	High, Low int64
}

// Sum returns the sum of X.
func (r *Round) Sum() float64 { return float64(r.High)*0x1p-30 + float64(r.Low)*0x1p-60 }

// Run implements step.Step.
func (s *Proposals) Run(ctx context.Context, env *step.Env, part int) (Round, error) {
	s.once.Do(func() { s.err = s.prepare(ctx, env) })
	var round Round
	if s.err != nil {
		return round, s.err
	}
	batch := make([]Accepted, 0, s.Batch)
	err := s.each(part, func(t int64) error {
		u, v := s.uniforms(t)
		batch = append(batch, Accepted{t, source.Pair{Row: s.dist.Index(u), Col: s.dist.Index(v)}})
		if len(batch) < s.Batch {
			return nil
		}
		full := batch
		batch = batch[:0]
		return s.judge(ctx, env, full, &round)
	})
	if err == nil {
		err = s.judge(ctx, env, batch, &round)
	}
	return round, err
}

func (s *Proposals) judge(ctx context.Context, env *step.Env, batch []Accepted, round *Round) error {
	at := make([]source.Pair, 0, len(batch))
	for _, p := range batch {
		if p.Row != p.Col { // the diagonal is known
			at = append(at, p.Pair)
		}
	}
	values := make([]float64, len(at))
	if err := env.Matrix.Entries(ctx, at, values); err != nil {
		return err
	}
	for _, p := range batch {
		ratio := 1.0
		if p.Row != p.Col {
			ratio = math.Abs(values[0]) / math.Sqrt(math.Abs(env.Diagonal[p.Row])) / math.Sqrt(math.Abs(env.Diagonal[p.Col]))
			values = values[1:]
		}
		if s.P > 0 && ratio > s.Phi*(1+s.Slack) && round.Violation == nil {
			round.Violation = &Violation{p, ratio}
		}
		x := step.Power(min(1, ratio/s.Phi), s.P)
		fixed := int64(x * 0x1p60)
		round.High += fixed >> 30
		round.Low += fixed & (1<<30 - 1)
		if len(round.Accepted) < s.Wanted && s.Stream.Float(3*p.T+2) < x {
			round.Accepted = append(round.Accepted, p)
		}
	}
	return ctx.Err()
}

// Collect runs the round.
func (s *Proposals) Collect(ctx context.Context, runner *step.Runner) (*Round, error) {
	defer s.close()
	round := new(Round)
	// Acceptances count in proposal order. The first to be fetched would favour
	// the first rows.
	trim := func() {
		slices.SortFunc(round.Accepted, func(a, b Accepted) int { return cmp.Compare(a.T, b.T) })
		round.Accepted = round.Accepted[:min(len(round.Accepted), s.Wanted)]
	}
	err := step.Map(ctx, runner, s, func(_ int, part Round) error {
		round.High += part.High
		round.Low += part.Low
		round.Accepted = append(round.Accepted, part.Accepted...)
		if v := part.Violation; v != nil && (round.Violation == nil || v.T < round.Violation.T) {
			round.Violation = v
		}
		if len(round.Accepted) > 2*s.Wanted {
			trim()
		}
		return nil
	})
	trim()
	return round, err
}
