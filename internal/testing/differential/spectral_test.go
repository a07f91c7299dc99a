package differential

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/algo"
)

// rank is how many components each trial asks for.
func (t *trial) rank() int { return min(3, t.want.n) }

func eigen(o spectralOptions, tolerance float64) func(*trial) {
	return func(t *trial) {
		o, k, norm, want := o, t.rank(), t.want.norm(), t.want
		if o.Center {
			want = want.centered()
		}
		maxRead := o.MaxRead
		o.Options, o.MaxRead, o.Vectors = t.options, maxRead, true
		s, err := algo.Eigen(t.Context(), t.oracle, k, o)
		must(t, err)
		t.checkReport(s.Report)
		t.checkConverged(o, s.Effort)
		tolerance := tolerance
		if len(s.Warnings) > 0 && o.Method == "" { // auto may miss its target, if it says by how much
			tolerance = max(tolerance, s.ErrorEstimate/norm)
		}
		t.near("the eigenvalues", s.Values, want.values()[:k], tolerance*norm)
		for i, off := range s.Errors {
			t.near("a value and its stated error", s.Values[i:i+1], want.values()[i:i+1], off+1e-12*norm)
		}
		t.checkOrthonormal(s.Vectors)

		// A value's error is about the square of its vector's.
		residuals := want.residuals(s.Values, s.Vectors)
		t.near("the residuals", residuals, make([]float64, k), math.Sqrt(tolerance)*norm)
		if s.Residuals != nil {
			t.near("the reported residuals", s.Residuals, residuals, 1e-9*norm)
		}
		if o.Sampler == algo.Norms {
			t.sameOnEverySource(s.Values, 1e-9*norm)
		}
	}
}

func lowRank(o spectralOptions, tolerance float64) func(*trial) {
	return func(t *trial) {
		o, k, want := o, t.rank(), t.want
		if o.Center {
			want = want.centered()
		}
		o.Options = t.options
		f, err := algo.LowRank(t.Context(), t.oracle, k, o)
		must(t, err)
		t.checkReport(f.Report)
		t.checkConverged(o, f.Effort)
		t.checkOrthonormal(f.X)

		var difference mat.Dense
		difference.Mul(f.X, f.Y.T())
		difference.Sub(want.a, &difference)
		if want.squares == 0 { // one row, centred
			t.near("the factors of zero", []float64{difference.Norm(2), f.RelativeError}, []float64{0, 0}, 1e-9*t.want.norm())
			return
		}
		actual := []float64{math.Pow(difference.Norm(2), 2) / want.squares}
		t.near("the squared error", actual, []float64{want.bestError(k)}, tolerance)
		if f.ErrorInterval[0] == f.ErrorInterval[1] {
			t.near("the error reported as exact", []float64{f.RelativeError}, actual, 1e-9)
		} else {
			t.near("the estimate of the error", []float64{f.RelativeError}, actual, 0.01+actual[0])
		}
		if o.Sampler == algo.Norms {
			t.sameOnEverySource(actual, 1e-9)
		}
	}
}

// checkConverged expects that of a job that may take all the passes it needs.
func (t *trial) checkConverged(o spectralOptions, e algo.Effort) {
	t.Helper()
	if (o.Passes > 0 || o.Method == algo.Scan) && !e.Converged {
		t.Fatalf("not converged after %d passes", e.Passes)
	}
}

func (t *trial) checkOrthonormal(x *mat.Dense) {
	t.Helper()
	k := t.rank()
	gram, identity := mat.NewDense(k, k, nil), make([]float64, k*k)
	gram.Mul(x.T(), x)
	for i := range k {
		identity[i*k+i] = 1
	}
	t.near("X'X", gram.RawMatrix().Data, identity, 1e-10)
}

// residuals returns |A v - lambda v| for each column v.
func (w *answer) residuals(values []float64, vectors *mat.Dense) (lengths []float64) {
	product := w.times(vectors)
	for k, value := range values {
		r := mat.Col(nil, k, product)
		floats.AddScaled(r, -value, mat.Col(nil, k, vectors))
		lengths = append(lengths, floats.Norm(r, 2))
	}
	return lengths
}
