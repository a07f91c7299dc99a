package algo

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/method/rowsample"
	"github.com/gramstore/gramstore/internal/method/rpcholesky"
	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/source/price"
)

const (
	// pilotRows is the proposals that give a first estimate of |A|_F. They are also the
	// first pivots, whose number then doubles up to maxPivots.
	pilotRows, maxPivots = 32, 128
	// maxRowRound is the most proposals in a round, and rowProposalBytes the memory of one.
	maxRowRound, rowProposalBytes = 1 << 15, 64
)

// errIndefinite is how the row sampler says that its pivots met negative eigenvalues.
var errIndefinite = fault.Mark(errors.New("not psd: the matrix has negative eigenvalues beyond its rounding, "+
	"which would bias sampling by rows; use rejection, norms or auto instead"), ErrNotPSD)

// rowsBytes returns the memory of the row sampler. It has five vectors at the most,
// of which every job has room for three.
func (s *sampler) rowsBytes() int64 {
	pivots := min(maxPivots, s.n)
	factorization := 8*5*int64(pivots*pivots) + step.PanelBytes(s.layout, 2*pivots, 1)
	return s.vectors(2) + max(maxRowRound*rowProposalBytes, factorization)
}

// rowRound returns the most proposals in a round. It bounds the rejected rows that
// are held at one time by the rows that are wanted.
func (s *sampler) rowRound() float64 { return float64(min(max(s.count, 256), maxRowRound)) }

// rowsCost prices so many proposals of the row sampler, and any columns to be picked.
func (s *sampler) rowsCost(m price.Model, proposals float64) price.Cost {
	read := min(proposals, float64(s.n))
	rounds := math.Ceil(read / s.rowRound())
	cost := m.Rows(read / max(1, rounds)).Times(rounds)
	if s.pairs {
		cost = cost.Plus(m.Rows(float64(s.count)))
	}
	return cost
}

// plannedRowsCost prices lacking samples by rows, at a given rate of rejection
// sampling. Nystrom bounds only lower that.
func (s *sampler) plannedRowsCost(lacking, rate float64) pricing {
	proposals := lacking / rate
	if s.opts.PhiMax == 0 {
		proposals = rowsample.Expected(lacking, rate)
	}
	return func(m price.Model) price.Cost { return s.rowsCost(m, proposals+pilotRows) }
}

// mayUseRows reports whether the job may come to sample by rows.
func (s *sampler) mayUseRows() bool {
	cheapRows := s.layout.Fetched() && !s.layout.Triangular()
	return s.method == Rows || s.method == Auto && s.p == 2 && !s.stored() && s.opts.PhiMax == 0 && cheapRows
}

// rowsAreCheaper says whether Auto should draw lacking samples by rows, and neither
// by rejection at the given rate nor by another way of the given weight.
func (s *sampler) rowsAreCheaper(lacking, rate, other float64) bool {
	rows := s.plannedRowsCost(lacking, rate)(s.layout).Weight()
	return s.mayUseRows() && rows < 0.75*min(other, proposalCost(s.layout, lacking/rate).Weight())
}

// drawByRows draws the remaining samples by rows. Under Auto it may stop early, for
// a scan to finish.
func (s *sampler) drawByRows(ctx context.Context) error {
	s.used = Rows
	if s.count == 0 { // as a Poisson count can be
		return nil
	}
	first, earlier := len(s.drawn), s.proposals
	rows := &proposedRows{Matrix: s.matrix(), holdAccepted: s.holds, holdNext: true, accepted: map[int]bool{}}
	r := rowsample.New(rows, rowsample.Facts{Ceiling: s.ceiling, Phi: s.opts.PhiMax}, s.stream.Fork("rows"))
	for size := float64(pilotRows); size > 0; size = s.nextRowRound(r) {
		isPilot := r.Made == 0
		accepted, err := r.Round(ctx, int(size), s.count-len(s.drawn))
		if err != nil {
			return s.layout.InWhole(err)
		}
		for _, a := range accepted {
			s.drawn, s.proposals = append(s.drawn, source.Pair{Row: a.Row}), earlier+a.T+1
		}
		if isPilot && s.opts.PhiMax == 0 {
			if rows.held, err = s.tightenBounds(ctx, r, rows.held); err != nil {
				return err
			}
		}
		rows.endRound(accepted)
	}
	s.squares = max(s.diagonalSquares, r.Squares())
	if len(s.drawn) < s.count {
		s.used, s.reason = Scan, reasonScan
	}
	switch {
	case s.pairs && len(s.drawn) > first:
		return s.pickColumns(ctx, s.stream.Fork("row columns"), s.drawn[first:], r.Norms, step.Squares())
	case s.holds && s.runner.Remote == nil: // a row may have been dropped, and accepted later
		return s.held.Load(ctx, s.sample().Rows)
	}
	return nil
}

// nextRowRound returns the proposals in the next round, or 0 to stop. Each costs a
// row, so rounds fall short rather than overshoot.
func (s *sampler) nextRowRound(r *rowsample.Sampler) float64 {
	lacking := float64(s.count - len(s.drawn))
	projected := r.Projected(lacking)
	scanIsCheaper := s.rowsCost(s.layout, projected).Weight() > s.weightsCost(s.layout).Weight()
	if lacking == 0 || s.method == Auto && scanIsCheaper {
		return 0
	}
	// The projection is only as good as the proposals behind it.
	trusted := 4 * float64(r.Made)
	return math.Ceil(min(max(0.8*projected, 8), trusted, s.rowRound()))
}

// tightenBounds takes the pilot's rows for pivots, and adds more while they save
// more proposals than they cost. It changes to their bounds if those are projected to
// take fewer proposals, and returns the rows that it leaves held.
func (s *sampler) tightenBounds(ctx context.Context, r *rowsample.Sampler, pilot []int) (held []int, err error) {
	lacking := float64(s.count - len(s.drawn))
	byDiagonal, byPivots := r.Projected(lacking), math.Inf(1)
	if byDiagonal-lacking < pilotRows/4 { // too few are rejected to repay the arithmetic
		return pilot, nil
	}
	bounds, f := make([]float64, s.n), s.newCholesky()
	measured := 0 // the pivots behind bounds
	measure := func() error {
		if len(f.Pivots) == measured {
			return nil
		}
		err := rowsample.NystromBounds(ctx, s.matrix(), f, bounds)
		measured, byPivots = len(f.Pivots), r.ProjectedBy(floats.Sum(bounds), lacking)
		return err
	}
	err = f.Add(ctx, pilot)
	if err == nil {
		err = f.Run(ctx, func(*rpcholesky.Factorization) (int, error) {
			err := measure()
			return nextPivots(measured, lacking, byDiagonal, byPivots), err
		})
	}
	if err == nil {
		err = measure() // the rule is not asked once nothing is left
	}
	if errors.Is(err, ErrNotPSD) {
		return nil, errIndefinite
	}
	if err == nil && byPivots < byDiagonal {
		r.UseBounds(bounds)
	}
	return f.Pivots, err
}

// nextPivots returns how many pivots to add to so many, given the proposals that
// lacking samples take by either bound.
func nextPivots(pivots int, lacking, byDiagonal, byPivots float64) int {
	block := min(max(pilotRows, pivots), maxPivots-pivots)
	// A block is taken to save a third of the proposals that are rejected.
	saving := (min(byDiagonal, byPivots) - lacking) / 3
	if hopeless := byPivots > 4*byDiagonal; hopeless || saving < float64(block) {
		return 0
	}
	return block
}

// proposedRows reads the rows that are proposed. It holds them for the length of a
// round if some may be wanted again: as pivots, or as the columns of a method.
type proposedRows struct {
	step.Matrix
	holdNext, holdAccepted bool
	held                   []int // for this round
	accepted               map[int]bool
}

// Norms implements rowsample.Rows.
func (p *proposedRows) Norms(ctx context.Context, rows []int) ([]float64, error) {
	if !p.holdNext {
		return p.Matrix.Norms(ctx, rows)
	}
	p.held = rows
	_, norms, err := p.Products(ctx, rows, dense.Mat{})
	return norms, err
}

// endRound drops the rows that are of no further use, unless the job holds all.
func (p *proposedRows) endRound(accepted []rowsample.Accepted) {
	if p.holdAccepted {
		for _, a := range accepted {
			p.accepted[a.Row] = true
		}
	}
	if !p.Env.Held.HasAll() {
		for _, i := range p.held {
			if !p.accepted[i] {
				p.Env.Held.Drop(i)
			}
		}
	}
	p.held, p.holdNext = nil, p.holdAccepted
}
