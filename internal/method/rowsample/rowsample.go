// Package rowsample draws length-squared samples of a psd matrix from whole rows.
//
// It proposes row i in proportion to a bound w_i on its squared length, reads the
// row, and accepts it with the chance |A_i|^2 / w_i. The row is then accepted with a
// chance in proportion to |A_i|^2, whatever the bounds are. So they may change between
// proposals, in any way that depends on the past alone.
//
// A Sampler starts with w_i = A_ii U, for a U that falls towards |A|_F as rows are
// read. [NystromBounds] are far tighter where the spectrum decays. docs/algorithms.md
// proves both.
package rowsample

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/numeric/random"
)

// margin raises every bound, far above what rounding can add to a row.
const margin = 1.01

// Rows is how the sampler reads A.
type Rows interface {
	Diagonal() []float64
	// Norms returns the squared lengths of ascending rows.
	Norms(ctx context.Context, rows []int) ([]float64, error)
}

// Facts is what is known of the matrix before any row is read.
type Facts struct {
	// Ceiling, if positive, is at least the largest eigenvalue.
	Ceiling float64
	// Phi, if positive, says that the matrix need not be psd, and that its entries
	// are only within Phi sqrt|A_ii A_jj|.
	Phi float64
}

// Sampler runs rounds of proposals. Proposal t is a function of the stream, t and
// the earlier proposals, so the sizes of the rounds change no sample. Callers must
// not change its fields.
type Sampler struct {
	// Made counts the proposals so far.
	Made int64
	// Norms has the squared lengths of the rows that were read, and zeros for the others.
	Norms []float64

	a        Rows
	stream   random.Stream
	diagonal []float64
	trace    float64
	// Rows are proposed by bounds or, while that is nil, by the diagonal.
	bounds   []float64
	proposal *random.Distribution
	// U is the trace times the limit, which falls only if the matrix is psd.
	limit limit
	psd   bool
	// estimates sums an unbiased estimate of |A|_F^2 from each proposal.
	estimates float64
}

// New returns a sampler that has read nothing.
func New(a Rows, facts Facts, stream random.Stream) *Sampler {
	s := &Sampler{a: a, stream: stream, diagonal: a.Diagonal(), psd: facts.Phi == 0}
	weights := make([]float64, len(s.diagonal))
	for i, d := range s.diagonal {
		weights[i] = math.Abs(d)
	}
	s.Norms, s.proposal = make([]float64, len(weights)), random.NewDistribution(weights)
	s.trace, s.limit.value = s.proposal.Total(), 1
	switch {
	case !s.psd:
		s.limit.value = facts.Phi * facts.Phi
	case facts.Ceiling > 0:
		s.limit.value = min(1, facts.Ceiling/s.trace)
	}
	return s
}

// UseBounds makes all later proposals by the given bounds on the rows' squared lengths.
func (s *Sampler) UseBounds(bounds []float64) {
	s.bounds, s.proposal = bounds, random.NewDistribution(slices.Clone(bounds))
}

// bound returns w_i.
func (s *Sampler) bound(i int) float64 {
	if s.bounds != nil {
		return margin * s.bounds[i]
	}
	return margin * math.Abs(s.diagonal[i]) * s.trace * s.limit.value
}

// Squares estimates |A|_F^2, once a round has run.
func (s *Sampler) Squares() float64 { return s.estimates / float64(s.Made) }

// Projected estimates the proposals for so many more samples, once a round has run.
func (s *Sampler) Projected(samples float64) float64 {
	if s.bounds != nil {
		return s.ProjectedBy(s.proposal.Total(), samples)
	}
	beta := s.Squares() / s.trace / s.trace
	asNow := samples * margin * s.limit.value / beta
	if !s.psd {
		return asNow
	}
	return min(asNow, Expected(samples, beta))
}

// ProjectedBy is Projected for bounds with the given sum.
func (s *Sampler) ProjectedBy(sum, samples float64) float64 {
	return samples * max(1, margin*sum/s.Squares())
}

// Expected returns about how many proposals by the diagonal give the first so many
// samples of a psd matrix, where beta is |A|_F^2 / tr(A)^2.
func Expected(samples, beta float64) float64 {
	// Until U has fallen, about this many samples are lost.
	lost := lead / 2 * math.Log(math.E+8*samples/lead)
	return margin * min(samples/beta, (samples+lost)/math.Sqrt(beta))
}

// Accepted is a proposal that passed.
type Accepted struct {
	T   int64
	Row int
}

// Round makes up to count proposals, and stops at the last of the wanted acceptances.
// It reads no row twice. It fails with fault.ErrNotPSD at a row that passes its bound.
func (s *Sampler) Round(ctx context.Context, count, wanted int) ([]Accepted, error) {
	proposed := s.proposal.Draw(s.stream.Fork("row"), s.Made, count)
	if err := s.read(ctx, proposed); err != nil {
		return nil, err
	}
	coins := s.stream.Fork("coin")
	var accepted []Accepted
	for _, i := range proposed {
		if len(accepted) == wanted {
			break
		}
		chance := s.Norms[i] / s.bound(i)
		if chance > 1 {
			return nil, &fault.EntryError{Row: i, Col: i, Kind: fault.ErrNotPSD,
				What:  fmt.Sprintf("not psd: a row has the squared length %.6g, where a psd matrix would allow %.6g", s.Norms[i], s.bound(i)),
				After: ", which would bias sampling by rows; use norms or auto instead, or clip the matrix with --phi-max"}
		}
		if coins.Float(s.Made) < chance {
			accepted = append(accepted, Accepted{s.Made, i})
		}
		s.learn(i)
	}
	return accepted, nil
}

// read finds the lengths of those rows that were not proposed before.
func (s *Sampler) read(ctx context.Context, proposed []int) error {
	rows, _ := random.Tally(slices.DeleteFunc(slices.Clone(proposed), func(i int) bool { return s.Norms[i] > 0 }))
	if len(rows) == 0 {
		return ctx.Err()
	}
	norms, err := s.a.Norms(ctx, rows)
	if err != nil {
		return err
	}
	for k, i := range rows {
		if err := fault.CheckSquares(norms[k]); err != nil {
			return err
		}
		s.Norms[i] = norms[k]
	}
	return nil
}

// learn takes in a proposal, after it has been judged.
func (s *Sampler) learn(i int) {
	s.Made++
	if s.bounds != nil {
		s.estimates += s.Norms[i] / s.bounds[i] * s.proposal.Total()
		return
	}
	perDiagonal := s.Norms[i] / math.Abs(s.diagonal[i])
	s.estimates += perDiagonal * s.trace
	if s.psd {
		s.limit.add(perDiagonal / s.trace)
	}
}
