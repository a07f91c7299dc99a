package differential

import (
	"math"
	"slices"
	"testing"

	"github.com/gramstore/gramstore/algo"
)

// A routine runs on a subject, and compares what it gets with the answer.
type routine struct {
	name string
	run  func(*trial)
}

type (
	frobeniusOptions = algo.FrobeniusOptions
	sampleOptions    = algo.SampleOptions
	spectralOptions  = algo.SpectralOptions
)

// The last argument of eigen is the error allowed in a value, over |A|_F. That of
// lowRank is the excess of the squared error over the best, over |A|_F^2.
var routines = []routine{
	{"oracle", readOracle},
	{"export .npy", exportNPY},
	{"export .grm.bin", exportTriangle},

	{"frobenius auto", frobenius(frobeniusOptions{Eps: 0.3})},
	{"frobenius scan", frobenius(frobeniusOptions{Method: algo.Scan})},
	{"frobenius entries", frobenius(frobeniusOptions{Method: algo.Entries, Trials: 1000})},
	{"frobenius rows", frobenius(frobeniusOptions{Method: algo.Rows, Eps: 0.5})},

	{"sample auto", sample(sampleOptions{})},
	{"sample rejection", sample(sampleOptions{Method: algo.Rejection, P: new(1.0), Pairs: true})},
	{"sample rows", sample(sampleOptions{Method: algo.Rows, Pairs: true})},
	{"sample norms", sample(sampleOptions{Method: algo.Norms, Pairs: true})},
	{"sample norms, p = 3", sample(sampleOptions{Method: algo.Norms, P: new(3.0)})},

	{"eigen auto", eigen(spectralOptions{}, 0.01)},
	{"eigen auto, centred", eigen(spectralOptions{Center: true}, 0.01)},
	{"eigen auto, no pass", eigen(spectralOptions{Options: algo.Options{MaxRead: 1}}, 0.01)},
	{"eigen rpcholesky, centred", eigen(spectralOptions{Method: algo.RPCholesky, Columns: 48, Center: true}, 1e-4)},
	{"eigen passes, centred", eigen(spectralOptions{Method: algo.RPCholesky, Columns: 6, Passes: 30, Center: true}, 1e-10)},
	{"eigen scan", eigen(spectralOptions{Method: algo.Scan}, 1e-5)},
	{"eigen rpcholesky", eigen(spectralOptions{Method: algo.RPCholesky, Columns: 48}, 1e-4)},
	{"eigen rpcholesky, passes", eigen(spectralOptions{Method: algo.RPCholesky, Columns: 6, Passes: 30}, 1e-10)},
	{"eigen length-squared by norms", eigen(spectralOptions{Method: algo.LengthSquared, Sampler: algo.Norms, Columns: 1000}, 0.1)},
	{"eigen length-squared by rejection", eigen(spectralOptions{Method: algo.LengthSquared, Sampler: algo.Rejection, Columns: 150}, 0.3)},

	{"lowrank auto", lowRank(spectralOptions{}, 0.03)},
	{"lowrank rpcholesky, centred", lowRank(spectralOptions{Method: algo.RPCholesky, Columns: 48, Center: true}, 1e-6)},
	{"lowrank scan", lowRank(spectralOptions{Method: algo.Scan}, 1e-5)},
	{"lowrank rpcholesky", lowRank(spectralOptions{Method: algo.RPCholesky, Columns: 48}, 1e-6)},
	{"lowrank length-squared", lowRank(spectralOptions{Method: algo.LengthSquared, Sampler: algo.Norms, Columns: 1000}, 0.03)},
	{"lowrank length-squared by rows", lowRank(spectralOptions{Sampler: algo.Rows, Columns: 1000}, 0.03)},
	{"lowrank length-squared, passes", lowRank(spectralOptions{Sampler: algo.Rejection, Columns: 6, Passes: 30}, 1e-10)},

	{"multiply", multiply(3)},
	{"solve", solve(1, algo.SolveOptions{})},
	{"solve, few columns", solve(3, algo.SolveOptions{Columns: 5})},
}

// A trial is one routine on one view of one source.
type trial struct {
	*testing.T
	subject
	routine string
	problem *problem
	options algo.Options
	want    *answer
}

// near fails unless each value is within the tolerance of the one that is wanted.
func (t *trial) near(what string, got, want []float64, tolerance float64) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("%s: got %d values, want %d", what, len(got), len(want))
	}
	for k := range want {
		if !(math.Abs(got[k]-want[k]) <= tolerance) {
			t.Fatalf("%s: value %d is %.15g, want %.15g within %.3g", what, k, got[k], want[k], tolerance)
		}
	}
}

// sameOnEverySource holds a random result to that of the other sources. They make
// the same draws, so this shows a wrong entry that the statistical checks would not.
func (t *trial) sameOnEverySource(got []float64, tolerance float64) {
	t.Helper()
	first, _ := t.want.seeded.LoadOrStore(t.routine, got)
	t.near("this source against the first", got, first.([]float64), tolerance)
}

func (t *trial) checkReport(r algo.Report) {
	t.Helper()
	if r.N != t.want.n || t.options.Keep != nil && !slices.Equal(r.Index, t.want.rows) {
		t.Fatalf("the report has n = %d and the rows %v, want %v", r.N, r.Index, t.want.rows)
	}
}
