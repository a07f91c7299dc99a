package algo

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"

	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/numeric/random"
	"github.com/gramstore/gramstore/internal/source"
)

const (
	// A budget of columns is read in at most maxRounds blocks of at least minBlock.
	maxRounds = 8
	minBlock  = 16
	// After s pivots, the residual's largest eigenvalue is taken to be at most
	// residualFactor tr(residual) / s: one that large would have been hit 3 times
	// on average, and is missed with a chance of 5%.
	residualFactor = 3
	// A share of the diagonal is added to the pivots, to make up for rounding:
	// roundingShift times that rounding, and up to maxShift where it is unknown.
	roundingShift = 32
	maxShift      = 1e-3
)

// cholesky is blocked randomly pivoted Cholesky (Chen, Epperly, Tropp and
// Webber). For pivots S with rows C, and L L' = A_SS + shift diag(A_SS), it
// approximates A by F'F, where F = inv(L) C. F is as large as C, so it is never
// stored: a round needs only its column lengths, and the end only F F'.
//
// It departs from the published method in keeping every pivot of a block, since
// a row that was fetched is paid for. The shift makes that stable.
type cholesky struct {
	*task
	shift    float64
	pivots   []int
	inverse  dense.Mat // inv(L)
	gram     dense.Mat // F F', in the lower triangle
	residual []float64 // the diagonal of A - F'F
	// left is the residual's trace, and squares a lower bound on |A|_F^2.
	left, squares float64
}

func blockSize(columns int) int { return max(minBlock, (columns+maxRounds-1)/maxRounds) }

func (t *task) choleskyCost(l source.Layout, columns int) source.Cost {
	rounds := math.Ceil(float64(columns) / float64(blockSize(columns)))
	return l.Rows(float64(columns) / rounds).Times(rounds)
}

// choleskyWork prices the arithmetic on so many columns.
func (t *task) choleskyWork(columns int) float64 {
	s := float64(columns)
	return arithmetic(s, 2*s*s*float64(t.n))
}

// choleskyWeight prices all that is done with so many columns.
func (t *task) choleskyWeight(columns int) float64 {
	return t.choleskyCost(t.layout, columns).Weight() + t.choleskyWork(columns)
}

func (t *task) choleskyBytes(columns int) int64 {
	return t.resultBytes() + 5*8*int64(columns)*int64(columns) + step.PanelBytes(t.layout, columns, max(t.width(), columns/3))
}

// tolerance returns the largest eigenvalue that a residual may have, for Eps to
// hold. It moves each eigenvalue by no more than that (Weyl).
func (t *task) tolerance(squares float64) float64 {
	if t.lowRank {
		return math.Sqrt(t.Eps * squares / float64(t.k))
	}
	return t.Eps * math.Sqrt(squares)
}

func (c *cholesky) solve(ctx context.Context) (*solution, error) {
	c.shift = min(max(roundingShift*c.layout.Precision, 1e-11), maxShift/10)
	c.restart()
	for spent := 0.0; ; {
		count, err := c.nextBlock(spent)
		if err != nil {
			return nil, err
		}
		fresh := c.drawPivots(count)
		if len(fresh) == 0 {
			return c.finish(ctx)
		}
		if err := c.reserveFor(len(c.pivots) + len(fresh)); err != nil {
			return nil, err
		}
		if err := c.add(ctx, fresh); err != nil {
			return nil, err
		}
		spent += c.layout.Rows(float64(len(fresh))).Weight()
	}
}

// reserveFor reserves for so many columns. If they do not fit, it names the floor
// of all that the job may yet need, and not only of its next block.
func (c *cholesky) reserveFor(columns int) error {
	err := c.reserveStart(max(c.startBytes(), c.choleskyBytes(columns)))
	if !errors.Is(err, ErrMemory) || len(c.pivots) == 0 && !c.bestEffort {
		return err
	}
	most, bytes := c.mostColumns(c.left, c.squares), int64(0)
	if c.Method == Auto && !c.bestEffort {
		method, other := c.fallback(c.squares)
		if bytes = c.exactBytes(); method == LengthSquared {
			bytes = c.lengthSquaredBytes()
		}
		most = sort.Search(most, func(s int) bool { return c.choleskyWeight(s) > other/2 })
	}
	return c.reserveStart(max(bytes, c.startBytes(), c.choleskyBytes(max(columns, most))))
}

// mostColumns bounds the columns that a job reads, from the trace of a residual
// and a lower bound on |A|_F^2.
func (t *task) mostColumns(left, squares float64) int {
	if t.Columns > 0 {
		return t.columnLimit()
	}
	return int(min(float64(t.columnLimit()), max(float64(t.k), math.Ceil(residualFactor*left/t.tolerance(squares)))+minBlock))
}

// doubt returns the largest eigenvalue that the residual is taken to have.
func (c *cholesky) doubt() float64 { return c.left * min(1, residualFactor/float64(len(c.pivots))) }

func (c *cholesky) restart() {
	c.pivots, c.inverse, c.gram = nil, dense.Mat{}, dense.Mat{}
	c.residual, c.left, c.squares = slices.Clone(c.diagonal), c.trace, c.diagonalSquares
}

// nextBlock returns how many pivots to draw, or 0 to stop.
func (c *cholesky) nextBlock(spent float64) (int, error) {
	s, limit := len(c.pivots), c.columnLimit()
	if c.left <= min(c.shift, maxShift)*c.trace { // nothing but the shift is left
		return 0, nil
	}
	if c.Columns > 0 {
		return min(blockSize(limit), limit-s), nil
	}
	largest, tolerance := c.doubt(), c.tolerance(c.squares)
	if s >= c.k && largest <= tolerance {
		return 0, nil
	}
	count := int(min(float64(max(2*minBlock, s/2)), max(minBlock, float64(c.k-s), residualFactor*c.left/tolerance-float64(s))))
	if c.Method == Auto && s > 0 {
		// Going on until half the fallback's cost is spent keeps the total within
		// a small factor of the better choice.
		method, other := c.fallback(c.squares)
		if c.Passes > 0 && spent > c.scanWeight()/8 {
			return 0, nil
		}
		if c.Passes == 0 && (!c.bestEffort || method == Scan && c.small()) && (s == limit || spent+c.layout.Rows(float64(count)).Weight()+c.choleskyWork(s+count) > other/2) {
			return 0, errSlow
		}
	}
	if s == limit && c.Passes == 0 {
		c.warn("the spectrum decays slowly: after %d columns, each eigenvalue may still be too low by %.3g; add --passes 5, or set --columns or --eps", s, largest)
	}
	return min(count, limit-s), nil
}

// drawPivots draws new, distinct pivots in proportion to the residual diagonal.
func (c *cholesky) drawPivots(count int) []int {
	stream := c.stream.Fork(fmt.Sprint("pivots", len(c.pivots)))
	weights := make([]float64, c.n)
	var fresh []int
	for drawn := int64(0); len(fresh) < count; drawn += int64(count) {
		for i, r := range c.residual {
			weights[i] = max(0, r)
		}
		for _, i := range slices.Concat(c.pivots, fresh) {
			weights[i] = 0
		}
		dist := random.NewDistribution(weights)
		if dist.Total() == 0 {
			break
		}
		fresh, _ = random.Tally(append(fresh, dist.Draw(stream, drawn, count-len(fresh))...))
	}
	return fresh
}

// add takes in a block of pivots. If the matrix looks indefinite, it starts over
// from all the pivots, whose rows are at hand, with a larger shift.
func (c *cholesky) add(ctx context.Context, fresh []int) error {
	limit := max(maxShift, roundingShift*c.layout.Precision)
	for {
		all := slices.Concat(c.pivots, fresh)
		err := c.extend(ctx, all)
		if !errors.Is(err, ErrNotPSD) || c.shift >= limit {
			return err
		}
		c.restart()
		c.shift, fresh = min(100*c.shift, max(maxShift, 4*c.shift), limit), slices.Sorted(slices.Values(all))
	}
}

func errIndefinite() error {
	return marked{errors.New("not psd: the matrix has negative eigenvalues beyond its rounding, and rpcholesky breaks down on those; " +
		"use --method auto or length-squared"), ErrNotPSD}
}

// extend grows the factorization to all, which is the pivots and then new ones,
// ascending.
func (c *cholesky) extend(ctx context.Context, all []int) error {
	old, s := len(c.pivots), len(all)
	square, _, err := c.gather(ctx, all[old:], all, true)
	if err != nil {
		return err
	}
	// With [W K] the new rows of L, those of its inverse are inv(K) [-W inv(L), I].
	w, schur := dense.New(s-old, old), dense.Sub(square, 0, s-old, old, s)
	dense.Gemm(0, false, true, 1, dense.Sub(square, 0, s-old, 0, old), c.inverse, 0, w)
	dense.Gemm(0, false, true, -1, w, w, 1, schur)
	c.inverse, c.gram = grow(c.inverse, s), grow(c.gram, s)
	rows := dense.Sub(c.inverse, old, s, 0, s)
	dense.Gemm(0, false, false, -1, w, dense.Sub(c.inverse, 0, old, 0, old), 0, dense.Sub(rows, 0, s-old, 0, old))
	for i, pivot := range all[old:] {
		k, row := dense.Row(schur, i), dense.Row(rows, i)[:old+i+1]
		row[old+i] = 1
		for j := range i {
			above := dense.Row(schur, j)
			k[j] = (k[j] - dense.Dot(k[:j], above[:j])) / above[j]
			floats.AddScaled(row, -k[j], dense.Row(rows, j)[:len(row)])
		}
		shift := c.shift * c.diagonal[pivot]
		d := k[i] + shift - dense.SumSquares(k[:i])
		if !(d > math.Abs(shift)/4) { // a psd matrix leaves at least the shift
			return errIndefinite()
		}
		k[i] = math.Sqrt(d)
		dense.Scale(row, 1/k[i])
	}
	cross, err := step.Deflate(ctx, c.runner, rows, all, c.residual)
	if err != nil {
		return err
	}
	dense.Gemm(0, true, true, 1, cross, c.inverse, 0, dense.Sub(c.gram, old, s, 0, s))
	c.pivots = all
	return c.survey()
}

// survey sums up the residual, and checks that it could be psd.
func (c *cholesky) survey() error {
	c.left, c.squares = 0, 0
	negative := 0.0
	for i, r := range c.residual {
		if !(r >= -0.01*math.Abs(c.diagonal[i])) {
			return errIndefinite()
		}
		c.left, negative, c.squares = c.left+max(r, 0), negative+max(-r, 0), c.squares+r*r
	}
	for i := range c.gram.Rows {
		row := dense.Row(c.gram, i)
		c.squares += 2*dense.SumSquares(row[:i]) + row[i]*row[i]
	}
	if c.squares = max(c.squares, c.diagonalSquares); negative > 1e-3*math.Sqrt(c.squares) {
		return errIndefinite()
	}
	return nil
}

// finish takes the eigenpairs of F'F from those of F F'.
func (c *cholesky) finish(ctx context.Context) (*solution, error) {
	values, w, err := topEigen(ctx, c.gram, c.width())
	s := &solution{values: values, doubt: c.doubt(), Effort: Effort{Columns: len(c.pivots)}}
	if err != nil || !c.wantsVectors() {
		return s, err
	}
	m := dense.New(w.Rows, w.Cols)
	dense.Gemm(0, false, false, 1, w, c.inverse, 0, m)
	s.x, err = c.basis(ctx, m, c.pivots)
	return s, err
}
