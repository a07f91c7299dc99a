package step

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sync"

	"github.com/gramstore/gramstore/internal/numeric/random"
	"github.com/gramstore/gramstore/internal/source"
)

// Law is the rejection sampler's rule. Proposal t is a pair (i, j), each drawn
// in proportion to |A_ii|^(P/2), and is accepted with the chance
// X = (|A_ij| / (Phi sqrt|A_ii A_jj|))^P.
type Law struct {
	Stream random.Stream
	P, Phi float64
	// Slack is how far past 1 the ratio in X may go by rounding.
	Slack float64
}

// Distribution returns the distribution of i and of j.
func (l Law) Distribution(diagonal []float64) *random.Distribution {
	weights := make([]float64, len(diagonal))
	largest := LargestMagnitude(diagonal)
	for i, d := range diagonal {
		weights[i] = Power(math.Abs(d)/largest, l.P/2)
	}
	return random.NewDistribution(weights)
}

// Proposals is a round of rejection sampling: proposals From to To. A part
// takes those whose larger index is in a range of rows, so no two parts share a
// block. Sums are in fixed point, so the outcome does not depend on the cuts.
type Proposals struct {
	Law
	From, To int64
	// Wanted is the most acceptances that anyone will look at.
	Wanted int
	// Batch is the most proposals that a part answers at once.
	Batch int
	Cuts  []int
	Cost  source.Cost

	once sync.Once
	dist *random.Distribution
}

// ProposalBytes is the memory that a proposal takes while it is answered.
const ProposalBytes = 64

// NewProposals cuts a round into parts of equal chance, each of which fits in
// memory bytes.
func NewProposals(law Law, dist *random.Distribution, l source.Layout, from, to int64, wanted, spread int, memory int64) *Proposals {
	parts := max(spread, int((to-from)*ProposalBytes/memory)+1)
	cuts := []int{0}
	for k := 1; k < parts; k++ {
		// The larger of two uniform numbers is below u with the chance u^2.
		cuts = append(cuts, l.StripeStart(dist.Index(math.Sqrt(float64(k)/float64(parts)))))
	}
	return &Proposals{Law: law, From: from, To: to, Wanted: wanted, dist: dist,
		Cuts: slices.Compact(append(cuts, l.N)), Cost: l.Entries(float64(to - from)),
		Batch: int((to-from)/int64(parts))*9/8 + 256}
}

// Demand implements Step.
func (s *Proposals) Demand() Demand {
	return Demand{Stage: "rejection round", Parts: len(s.Cuts) - 1, Cost: s.Cost,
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
	high, low int64 // the sum of X, in units of 2^-30 and 2^-60
}

// Sum returns the sum of X.
func (r *Round) Sum() float64 { return float64(r.high)*0x1p-30 + float64(r.low)*0x1p-60 }

// Run implements Step.
func (s *Proposals) Run(ctx context.Context, env *Env, part int) (Result, error) {
	s.once.Do(func() {
		if s.dist == nil {
			s.dist = s.Distribution(env.Diagonal)
		}
	})
	lo, hi := s.dist.Below(s.Cuts[part]), s.dist.Below(s.Cuts[part+1])
	var round Round
	batch := make([]Accepted, 0, s.Batch)
	for t := s.From; t < s.To; t++ {
		u, v := s.Stream.Float(3*t), s.Stream.Float(3*t+1)
		if (u >= lo || v >= lo) && u < hi && v < hi {
			batch = append(batch, Accepted{t, source.Pair{Row: s.dist.Index(u), Col: s.dist.Index(v)}})
		}
		if len(batch) == s.Batch || t == s.To-1 {
			if err := s.judge(ctx, env, batch, &round); err != nil {
				return Result{}, err
			}
			batch = batch[:0]
		}
	}
	return round.encode(), nil
}

func (s *Proposals) judge(ctx context.Context, env *Env, batch []Accepted, round *Round) error {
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
		x := Power(min(1, ratio/s.Phi), s.P)
		fixed := int64(x * 0x1p60)
		round.high, round.low = round.high+fixed>>30, round.low+fixed&(1<<30-1)
		if len(round.Accepted) < s.Wanted && s.Stream.Float(3*p.T+2) < x {
			round.Accepted = append(round.Accepted, p)
		}
	}
	return ctx.Err()
}

// encode lays a round out as its sums, its violation if Floats has a ratio, and
// its acceptances.
func (r *Round) encode() Result {
	out := Result{Ints: append(make([]int64, 0, 5+3*len(r.Accepted)), r.high, r.low)}
	add := func(a Accepted) { out.Ints = append(out.Ints, a.T, int64(a.Row), int64(a.Col)) }
	if r.Violation != nil {
		out.Floats = []float64{r.Violation.Ratio}
		add(r.Violation.Accepted)
	}
	for _, a := range r.Accepted {
		add(a)
	}
	return out
}

// Collect runs the round.
func (s *Proposals) Collect(ctx context.Context, runner *Runner) (*Round, error) {
	round := new(Round)
	// Acceptances count in proposal order. The first to be fetched would favour
	// the first rows.
	trim := func() {
		slices.SortFunc(round.Accepted, func(a, b Accepted) int { return cmp.Compare(a.T, b.T) })
		round.Accepted = round.Accepted[:min(len(round.Accepted), s.Wanted)]
	}
	err := runner.Map(ctx, s, func(_ int, r Result) error {
		round.high, round.low = round.high+r.Ints[0], round.low+r.Ints[1]
		for k := 2; k < len(r.Ints); k += 3 {
			a := Accepted{r.Ints[k], source.Pair{Row: int(r.Ints[k+1]), Col: int(r.Ints[k+2])}}
			if k > 2 || len(r.Floats) == 0 {
				round.Accepted = append(round.Accepted, a)
			} else if round.Violation == nil || a.T < round.Violation.T {
				round.Violation = &Violation{a, r.Floats[0]}
			}
		}
		if len(round.Accepted) > 2*s.Wanted {
			trim()
		}
		return nil
	})
	trim()
	return round, err
}
