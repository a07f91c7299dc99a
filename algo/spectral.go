package algo

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/numeric/dense"
)

// SpectralOptions configure LowRank and Eigen.
//
// With none of Method, Columns, Eps and Passes, Eigen works until each value is within
// Rtol and each vector within 5 degrees, or MaxRead is spent. LowRank reads up to about
// a thousand columns. Both warn if they fall short.
type SpectralOptions struct {
	Options
	// Method is Auto, RPCholesky, LengthSquared or Scan.
	Method Method
	// Sampler is how LengthSquared draws: Auto, Rejection, Rows or Norms.
	Sampler Method
	// Columns is the number of columns to sample. LowRank by LengthSquared reads
	// as many rows again.
	Columns int
	// Eps, in place of Columns, is the error to aim for, by a calibrated rule:
	// in each eigenvalue over |A|_F (default 0.01), or in the squared error's
	// excess over the best, over |A|_F^2 (default 0.001).
	Eps float64
	// Rtol is the error that Eigen aims for in each value, as a share of that value.
	// The default is 0.01.
	Rtol float64
	// Center works on H A H, for H = I - 11'/n, as kernel PCA does. LengthSquared cannot.
	Center bool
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
	// |A v - lambda v| for each vector, plus any rounding in float32, and A has an
	// eigenvalue that close to lambda.
	Passes    int
	Residuals []float64
	// Converged says that the result is exact but for a small tolerance, and that
	// there is evidence that no larger eigenvalue was missed.
	Converged bool
}

// Spectrum is the result of Eigen.
type Spectrum struct {
	Report
	Effort
	// Values are the largest eigenvalues, descending.
	Values []float64
	// Errors is how far each may be from the true eigenvalue of its rank, and
	// ErrorEstimate the largest of those. They hold together in about 95% of runs or more.
	Errors        []float64
	ErrorEstimate float64
	// Resolved says of each that it is within Rtol, and its vector within 5 degrees.
	Resolved []bool
	// Explained is each value's share of the trace.
	Explained []float64
	// Unseen, for a result from a sample, is the largest eigenvalue that it may have missed.
	Unseen float64
	// Angles, with Vectors, is how many degrees each may be off. Vectors whose
	// eigenvalues lie within 3% of each other are judged as a subspace.
	Angles []float64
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
// Rejection or Rows sampler. Auto then takes a method that stays valid, and warns.
func Eigen(ctx context.Context, a Oracle, k int, opts SpectralOptions) (*Spectrum, error) {
	out := new(Spectrum)
	r := &request{SpectralOptions: opts, k: k}
	report, err := spectral(ctx, a, r, func(j *job, s *solution) error {
		*out = s.spectrum(j, r)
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
	report, err := spectral(ctx, a, &request{SpectralOptions: opts, k: k, lowRank: true}, func(j *job, s *solution) (err error) {
		out.Effort, out.Y = s.Effort, dense.Columns(s.secondFactor())
		out.RelativeError, out.ErrorInterval, err = s.factorError(ctx, j, out.Y)
		out.X = dense.Columns(s.x)
		return err
	})
	if err != nil {
		return nil, err
	}
	out.Report = report
	return out, nil
}

// spectral checks a request, runs it, and unless it is a dry run hands on the solution.
func spectral(ctx context.Context, a Oracle, r *request, finish func(*job, *solution) error) (Report, error) {
	if err := r.check(); err != nil {
		return Report{}, err
	}
	return run(ctx, a, r.Options, func(j *job) error {
		if r.k > j.n {
			return fault.Invalid("%s is %d, but the matrix has only %d rows", r.rankFlag(), r.k, j.n)
		}
		p := newPlanner(j, r)
		j.chose(p.choose())
		j.noteTriangle()
		if r.DryRun {
			return p.dryRun()
		}
		s, err := p.run(ctx)
		if err != nil {
			return err
		}
		j.release()
		return finish(j, s)
	})
}
