package algo

import (
	"context"
	"errors"
	"math"
	"sort"

	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/method/cg"
	"github.com/gramstore/gramstore/internal/method/rpcholesky"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/source/price"
)

const (
	// solveWidth is the fewest vectors in a pass of Solve. Up to there, a pass spends
	// more on fetching and widening the entries than on multiplying them.
	solveWidth = 16
	// Earlier search directions may take one part in historyShare of the workspace.
	historyShare = 6
	// A preconditioner may cost as much as preconditionerPasses passes, and in any
	// case preconditionerFlops operations.
	preconditionerPasses = 3
	preconditionerFlops  = 1e10
)

// solvePlan sizes, prices and builds the system of a call of Solve.
type solvePlan struct {
	job *job
	SolveOptions
	shift float64
	k     int
	// iteration is how conjugate gradients run, and columns the most that their
	// preconditioner takes.
	iteration cg.Options
	columns   int
}

func newSolvePlan(j *job, opts SolveOptions, shift float64, k int) *solvePlan {
	p := &solvePlan{job: j, SolveOptions: opts, shift: shift, k: k, columns: min(opts.Columns, j.n)}
	p.iteration = cg.Options{Width: solveWidth, Stream: j.stream.Fork("guides"), Tolerance: opts.Tolerance, Passes: opts.Passes}
	blocks := int(p.job.workspace() / historyShare / j.vectors(2*p.width()))
	p.iteration.History = min(blocks, opts.Passes, j.n/p.width()+1)
	for p.iteration.History > 0 && !p.fits(p.columns) { // it is no part of the job's floor
		p.iteration.History--
	}
	if opts.Columns == 0 {
		p.columns = sort.Search(j.n, func(s int) bool { return !p.affords(s + 1) })
	}
	return p
}

func (p *solvePlan) width() int { return max(p.k, solveWidth) }

func (p *solvePlan) fits(columns int) bool {
	return p.bytes(columns)+p.job.baseBytes() <= p.job.workspace()
}

// affords reports whether so many columns are within the time and the memory to spend.
func (p *solvePlan) affords(columns int) bool {
	j, n, s := p.job, float64(p.job.n), float64(columns)
	pass, weight := j.scanWeight(), arithmetic(s, 2*s*s*n)
	if j.small() { // it is read once, whatever is done with it
		pass = j.copyBytes()
	} else {
		weight += p.columnsCost(j.layout, columns).Weight()
	}
	pass += 2 * n * n * float64(p.width()) / price.FlopsPerByte
	allowed := max(preconditionerPasses*pass, preconditionerFlops/price.FlopsPerByte)
	if j.layout.Triangular() { // any columns at all cost a scan in each round
		allowed += pass * float64(p.rounds())
	}
	leavesRoom := p.factorBytes(columns) <= p.job.workspace()/2 // for the columns themselves
	return weight <= allowed && leavesRoom && p.fits(columns)
}

// rounds returns the blocks in which the columns are drawn. Each round learns from
// the last, but gathering any columns from a large triangle reads most of it.
func (p *solvePlan) rounds() int {
	if p.job.layout.Triangular() && !p.job.small() {
		return 2
	}
	return 8
}

func (p *solvePlan) block(columns int) int { return max(solveWidth, (columns+p.rounds()-1)/p.rounds()) }

func (p *solvePlan) columnsCost(m price.Model, columns int) price.Cost {
	blocks := math.Ceil(float64(columns) / float64(p.block(columns)))
	return m.Rows(float64(columns) / max(blocks, 1)).Times(blocks)
}

// cost prices the most that the job reads.
func (p *solvePlan) cost(m price.Model) price.Cost {
	if p.copies() {
		return m.Scan()
	}
	return p.columnsCost(m, p.columns).Plus(p.operator().Cost().Times(float64(p.Passes)))
}

// operator returns the matrix for the passes. The columns stay held beside it.
func (p *solvePlan) operator() *step.Operator { return p.job.newOperator(p.job.runner.Env.Memory) }

// factorBytes returns the memory of the factorization while it grows.
func (p *solvePlan) factorBytes(columns int) int64 {
	return 4*8*int64(columns)*int64(columns) + step.PanelBytes(p.job.layout, columns, p.block(columns))
}

// bytes returns the memory of a job with so many columns, but for those themselves,
// which may spill. The factorization's matrices have shrunk before the passes start.
func (p *solvePlan) bytes(columns int) int64 {
	j, width := p.job, int64(p.width())
	square := 8 * int64(columns) * int64(columns)
	iterating := 2*square + j.vectors(p.iteration.Vectors(p.k)+p.k) + 8*width*(int64(4+p.iteration.History)*width+4*int64(columns)) +
		max(step.ScanBytes(j.layout, p.width()), step.PanelBytes(j.layout, columns, p.width())-square)
	return j.vectors(p.k) + max(p.factorBytes(columns), iterating)
}

// copies reports whether the job works on a local copy, and so reads the matrix once.
func (p *solvePlan) copies() bool {
	j := p.job
	fits := j.copyBytes() <= float64(j.spare-j.runner.Env.Memory)
	return j.layout.Fetched() && j.runner.Remote == nil && (j.small() || fits)
}

// system returns the system with its preconditioner, and the columns in that.
func (p *solvePlan) system(ctx context.Context) (s cg.System, columns int, err error) {
	j := p.job
	if p.copies() {
		// Unlike copyAll, this completes the rows of a triangle, for the preconditioner.
		j.runner.Report("copying the matrix", 0, 1)
		if err := j.held.Load(ctx, source.Span(0, j.n)); err != nil {
			return s, 0, err
		}
	}
	f, err := p.factor(ctx)
	if err != nil {
		return s, 0, err
	}
	s = cg.System{A: p.operator(), Shift: p.shift, Norm: j.phi()*j.trace + p.shift}
	if len(f.Pivots) > 0 {
		quiet := *j.runner // the passes report the progress
		quiet.Progress = nil
		s.Preconditioner = cg.NewNystrom(step.Matrix{Runner: &quiet}, f, p.shift)
	}
	return s, len(f.Pivots), nil
}

// factor adds columns until the rest of the matrix is about as small as the shift. On
// an indefinite matrix it returns the last factorization that held, since any positive
// definite preconditioner leads to the same solution.
func (p *solvePlan) factor(ctx context.Context) (*rpcholesky.Factorization, error) {
	f := p.job.newCholesky()
	var sound rpcholesky.Factorization
	err := f.Run(ctx, func(f *rpcholesky.Factorization) (int, error) {
		// A pivot takes tr(R^2) / tr(R) from the trace of the residual R on average,
		// which is the size of the eigenvalues that matter in R.
		s, taken := len(f.Pivots), sound.Trace-f.Trace
		enough := s > 0 && taken <= float64(s-len(sound.Pivots))*cg.Level(f, p.shift)
		sound = *f
		if enough && p.Columns == 0 {
			return 0, nil
		}
		return min(p.block(p.columns), p.columns-s), nil
	})
	if errors.Is(err, ErrNotPSD) {
		return &sound, nil
	}
	return f, err
}
