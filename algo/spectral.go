package algo

import (
	"cmp"
	"context"

	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/internal/numeric/dense"
)

const (
	maxColumns = 100_000_000
	maxPasses  = 10_000
)

// SpectralOptions configure LowRank and Eigen. With none of Columns, Eps and
// Passes, a job reads up to about a thousand columns, and warns if it could not
// reach its default accuracy with those.
type SpectralOptions struct {
	Options
	// Method is Auto, RPCholesky, LengthSquared or Scan.
	Method Method
	// Sampler is how LengthSquared draws: Auto, Rejection or Norms.
	Sampler Method
	// Columns is the number of columns to sample. LowRank by LengthSquared reads
	// as many rows again.
	Columns int
	// Eps, in place of Columns, is the error to aim for, by a calibrated rule:
	// in each eigenvalue over |A|_F (default 0.01), or in the squared error's
	// excess over the best, over |A|_F^2 (default 0.001).
	Eps float64
	// Guaranteed meets Eps with the constants of the paper's theorems, or by an
	// exact computation where that is cheaper.
	Guaranteed bool
	// Passes is the most passes over the whole matrix that may refine the result.
	Passes int
	// Vectors asks Eigen for eigenvectors.
	Vectors bool
}

// Effort is the work behind a result of LowRank or Eigen.
type Effort struct {
	// Columns is the number of distinct columns in the sample.
	Columns int
	// Sampler is the one that drew them for LengthSquared.
	Sampler Method
	// Passes counts the products with the whole matrix. After any, Residuals has
	// |A v - lambda v| for each vector, and A has an eigenvalue that close to lambda.
	Passes    int
	Residuals []float64
	// Converged says that the result is exact but for a small tolerance.
	Converged bool
}

// Spectrum is the result of Eigen.
type Spectrum struct {
	Report
	Effort
	// Values are the largest eigenvalues, descending.
	Values []float64
	// ErrorEstimate is how far any of them may be off: by the calibrated rule
	// behind Eps, or by the residuals of passes. It is 0 for a dense decomposition.
	ErrorEstimate float64
	// Vectors, if asked for, is n x k with orthonormal columns. The largest entry
	// of each is positive.
	Vectors *mat.Dense
}

// Factors is the result of LowRank.
type Factors struct {
	Report
	Effort
	// X and Y are n x k, and X has orthonormal columns.
	X, Y *mat.Dense
	// RelativeError estimates |A - X Y'|_F^2 / |A|_F^2 from rows that the factors
	// were not built on. ErrorInterval is an approximate 95% interval, or a point
	// where the error is known.
	RelativeError float64
	ErrorInterval [2]float64
}

// Eigen estimates the k largest eigenvalues of A, and their vectors.
//
// RPCholesky fails with ErrNotPSD on a clearly indefinite matrix, and so may a
// Rejection sampler. Auto then takes a method that stays valid, and warns.
func Eigen(ctx context.Context, a Oracle, k int, opts SpectralOptions) (*Spectrum, error) {
	out := new(Spectrum)
	report, err := solve(ctx, a, &task{SpectralOptions: opts, k: k}, func(t *task, s *solution) error {
		if out.Effort, out.Values, out.ErrorEstimate = s.Effort, s.values, s.doubt; opts.Vectors {
			out.Vectors = columnsOf(s.x)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	out.Report = report
	return out, nil
}

// LowRank finds factors of rank k with A ≈ X Y'. It fails as Eigen does.
func LowRank(ctx context.Context, a Oracle, k int, opts SpectralOptions) (*Factors, error) {
	out := new(Factors)
	opts.Vectors = true
	report, err := solve(ctx, a, &task{SpectralOptions: opts, k: k, lowRank: true}, func(t *task, s *solution) (err error) {
		if s.y.Rows == 0 {
			s.y = dense.New(k, t.n)
			for i, v := range s.values {
				copy(dense.Row(s.y, i), dense.Row(s.x, i))
				dense.Scale(dense.Row(s.y, i), v)
			}
		}
		out.Effort, out.Y = s.Effort, columnsOf(s.y)
		out.RelativeError, out.ErrorInterval, err = t.relativeError(ctx, s, out.Y)
		out.X = columnsOf(s.x)
		return err
	})
	if err != nil {
		return nil, err
	}
	out.Report = report
	return out, nil
}

// task is a call of Eigen or LowRank.
type task struct {
	*job
	SpectralOptions
	k       int
	lowRank bool
	// bestEffort says that no accuracy was asked for, so Eps is only the default.
	bestEffort bool
}

// solution is A ≈ x' y, with the rows of x orthonormal. If y is empty, it stands
// for diag(values) x. x is empty if no vectors were asked for.
type solution struct {
	Effort
	values []float64
	x, y   dense.Mat
	// doubt is how far the values may be off.
	doubt float64
	// squares is |A|_F^2, if it is known and values are Ritz values.
	squares float64
}

// solve checks a task, runs it, and unless it is a dry run hands on the solution.
func solve(ctx context.Context, a Oracle, t *task, finish func(*task, *solution) error) (Report, error) {
	if err := t.check(); err != nil {
		return Report{}, err
	}
	return run(ctx, a, t.Options, func(j *job) error {
		if t.job = j; t.k > j.n {
			return invalid("%s is %d, but the matrix has only %d rows", t.rankFlag(), t.k, j.n)
		}
		if t.choose(); t.DryRun {
			return t.price(ctx)
		}
		s, err := t.compute(ctx)
		if err != nil {
			return err
		}
		if j.release(); j.ceiling > 0 {
			s.doubt = min(s.doubt, max(j.ceiling, s.values[0]))
		}
		return finish(t, s)
	})
}

func (t *task) rankFlag() string {
	if t.lowRank {
		return "--rank"
	}
	return "--top"
}

func (t *task) check() error {
	err := cmp.Or(t.Method.oneOf("--method", LengthSquared, RPCholesky, Scan), t.Sampler.oneOf("--sampler", Rejection, Norms))
	switch {
	case err != nil:
		return err
	case t.k < 1:
		return invalid("%s is %d, but must be at least 1", t.rankFlag(), t.k)
	case t.Columns != 0 && t.Eps != 0:
		return invalid("--columns fixes the work and --eps the accuracy: give one of them")
	case t.Columns != 0 && (t.Columns < t.k || t.Columns > maxColumns):
		return invalid("--columns is %d, but must lie between %s (%d) and %d", t.Columns, t.rankFlag(), t.k, maxColumns)
	case t.Passes < 0 || t.Passes > maxPasses:
		return invalid("--passes is %d, but must lie between 0 and %d", t.Passes, maxPasses)
	case t.Guaranteed && (t.Eps == 0 || t.Method == RPCholesky || t.Passes > 0):
		return invalid("--guaranteed applies the paper's theorems: it needs --eps, and takes neither --method rpcholesky nor --passes")
	case t.Sampler != Auto && t.Method != Auto && t.Method != LengthSquared:
		return invalid("--sampler says how --method length-squared draws, and does not apply to %s", t.Method)
	}
	t.bestEffort = t.Columns == 0 && t.Eps == 0
	if t.lowRank {
		return fraction("--eps", &t.Eps, 1e-3)
	}
	return fraction("--eps", &t.Eps, 1e-2)
}
