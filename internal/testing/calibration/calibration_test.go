package calibration

import (
	"errors"
	"flag"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/testing/algotest"
)

var seedsFlag = flag.Int("seeds", 0, "run every family and setting with so many seeds; by default, a few families with one")

const (
	// order is above that of a matrix that is simply read into memory.
	order = 2100
	top   = 5
)

// A family is a matrix. The quick ones are also run without -seeds.
type family struct {
	name  string
	quick bool
	make  func(n int) *algotest.Matrix
}

var families = []family{
	{"cohort", true, algotest.Cohort},
	{"uncentred", true, func(n int) *algotest.Matrix { return algotest.Gram("", algotest.Uncentred(n)) }},
	{"two_blocks", false, algotest.TwoBlocks},
	{"far_clusters", false, algotest.FarClusters},
	{"siblings", false, algotest.Siblings},
	{"stars", false, func(int) *algotest.Matrix { return algotest.Stars(3000) }},
	{"band", false, algotest.Band},
	{"ties", false, algotest.Ties},
	{"indefinite", false, algotest.IndefiniteCohort},
	{"smooth_kernel", true, func(n int) *algotest.Matrix { return algotest.Kernel("", n, 2) }},
	{"narrow_kernel", false, func(n int) *algotest.Matrix { return algotest.Kernel("", n, 0.25) }},
	{"populations", false, func(n int) *algotest.Matrix { return algotest.Relationship(n, 2*n) }},
	{"identity", false, algotest.Identity},
	{"rank_one", false, algotest.RankOne},
	{"scaled_identity", false, func(n int) *algotest.Matrix { return algotest.Scaled(algotest.Identity(n)) }},
	{"scaled_kernel", false, func(n int) *algotest.Matrix { return algotest.Scaled(algotest.Kernel("", n, 0.7)) }},
	{"ones_block", false, func(n int) *algotest.Matrix { return algotest.OnesBlock(n, 22) }},
}

type options = algo.SpectralOptions

// A setting is a way to call Eigen or LowRank.
type setting struct {
	name    string
	lowRank bool
	options
}

// sampleOnly allows a fifth of a scan, as the default does on a matrix of 320 GiB.
var sampleOnly = algo.Options{MaxRead: 8 * order * order / 5}

var settings = []setting{
	{"default", false, options{}},
	{"no_pass", false, options{Options: sampleOnly}},
	{"rpcholesky", false, options{Method: algo.RPCholesky}},
	{"few_columns", false, options{Method: algo.RPCholesky, Columns: 40}},
	{"length-squared", false, options{Method: algo.LengthSquared, Columns: 200}},
	{"one_pass", false, options{Passes: 1}},
	{"random_pass", false, options{Method: algo.Scan, Passes: 1}},
	{"scan", false, options{Method: algo.Scan, Passes: 3}},
	{"centred", false, options{Options: sampleOnly, Center: true}},
	{"lowrank", true, options{Options: sampleOnly}},
	{"lowrank_rpcholesky", true, options{Method: algo.RPCholesky, Columns: 60}},
	{"lowrank_length-squared", true, options{Method: algo.LengthSquared, Columns: 100}},
	{"lowrank_centred", true, options{Method: algo.RPCholesky, Columns: 60, Center: true}},
}

// tally counts the runs in which a claim was false.
type tally struct {
	runs                               int
	errors, angles, verdicts, interval int
	// resolved counts values. slack has each stated error over the real one.
	resolved int
	slack    []float64
	// misses describes the first false claims.
	misses []string
}

func (c *tally) worst() int { return max(c.errors, c.angles, c.verdicts, c.interval) }

func (c *tally) median() float64 {
	if len(c.slack) == 0 {
		return 0
	}
	slices.Sort(c.slack)
	return c.slack[len(c.slack)/2]
}

func (c *tally) String() string {
	return fmt.Sprintf("%d runs; false errors %d, angles %d, verdicts %d, intervals %d; %d%% resolved; median slack %.2g",
		c.runs, c.errors, c.angles, c.verdicts, c.interval, 100*c.resolved/max(1, top*c.runs), c.median())
}

func (c *tally) note(format string, args ...any) {
	if len(c.misses) < 5 {
		c.misses = append(c.misses, fmt.Sprintf("seed %d: ", c.runs+1)+fmt.Sprintf(format, args...))
	}
}

func count(b bool) int {
	if b {
		return 1
	}
	return 0
}

func (c *tally) addSpectrum(w *truth, s *algo.Spectrum) {
	const angleRounding = 1e-4
	var badError, badAngle, badVerdict bool
	for i, value := range s.Values {
		off, angle := math.Abs(value-w.values[i]), w.angle(s.Vectors, i)
		badError = badError || off > min(s.Errors[i], s.ErrorEstimate)+1e-12*w.values[0]
		badAngle = badAngle || angle > s.Angles[i]+angleRounding
		badVerdict = badVerdict || s.Resolved[i] && (off > 0.01*math.Abs(w.values[i]) || angle > 5)
		badVerdict = badVerdict || s.Converged && off > 1e-4*w.values[0]
		if off > s.Errors[i]+1e-12*w.values[0] || angle > s.Angles[i]+angleRounding {
			c.note("value %d is %.6g ± %.2g and %.2g°, but off by %.2g and %.2g°", i+1, value, s.Errors[i], s.Angles[i], w.values[i]-value, angle)
		}
		c.resolved += count(s.Resolved[i])
		c.slack = append(c.slack, s.Errors[i]/max(off, 1e-12*w.values[0]))
	}
	c.errors += count(badError)
	c.angles += count(badAngle)
	c.verdicts += count(badVerdict)
}

func (c *tally) addFactors(m *algotest.Matrix, f *algo.Factors) {
	const rounding = 1e-9
	exact := m.Error(f.X, f.Y) / m.Squares()
	if exact < f.ErrorInterval[0]-rounding || exact > f.ErrorInterval[1]+rounding {
		c.interval++
		c.note("the error is %.7g, and not in %.7g", exact, f.ErrorInterval)
	}
	c.slack = append(c.slack, (f.ErrorInterval[1]+rounding)/(exact+rounding))
}

// run calls a setting with each seed. A method may refuse an indefinite matrix.
func run(t *testing.T, a algo.Oracle, w *truth, s setting, seeds int) *tally {
	c, o := new(tally), s.options
	for o.Seed = 1; o.Seed <= uint64(seeds); o.Seed++ {
		var err error
		if s.lowRank {
			var f *algo.Factors
			if f, err = algo.LowRank(t.Context(), a, top, o); err == nil {
				c.addFactors(w.Matrix, f)
			}
		} else {
			var spectrum *algo.Spectrum
			o.Vectors = true
			if spectrum, err = algo.Eigen(t.Context(), a, top, o); err == nil {
				c.addSpectrum(w, spectrum)
			}
		}
		refused := errors.Is(err, algo.ErrNotPSD) && o.Method != "" && w.Name == "indefinite"
		if err != nil && !refused {
			t.Fatalf("seed %d: %v", o.Seed, err)
		}
		c.runs += count(!refused)
	}
	return c
}

func TestStatedErrorsAreTrue(t *testing.T) {
	seeds, all := max(1, *seedsFlag), *seedsFlag > 0
	runs, misses := 0, 0
	for _, f := range families {
		if !all && !f.quick {
			continue
		}
		t.Run(f.name, func(t *testing.T) {
			m := f.make(order).ToSingle()
			m.Name = f.name
			truths := map[bool]func() *truth{
				false: sync.OnceValue(func() *truth { return newTruth(t, m) }),
				true:  sync.OnceValue(func() *truth { return newTruth(t, centred(m)) }),
			}
			for _, s := range settings {
				for _, place := range []string{"stored", "in_place"} {
					t.Run(s.name+"/"+place, func(t *testing.T) {
						c := run(t, oracle(m, place == "stored"), truths[s.Center](), s, seeds)
						t.Log(strings.Join(append([]string{c.String()}, c.misses...), "\n"))
						runs, misses = runs+c.runs, misses+c.worst()
						check(t, f, s, c)
					})
				}
			}
		})
	}
	t.Logf("%d of %d runs made a false claim", misses, runs)
	if misses > max(1, runs/50) {
		t.Error("that is over 2%")
	}
}

func check(t *testing.T, f family, s setting, c *tally) {
	if c.worst() > max(1, 7*c.runs/100) {
		t.Errorf("a claim is false too often: %v", c)
	}
	if f.name == "smooth_kernel" && s.name == "default" && c.median() > 10 {
		t.Errorf("the errors say too little: %v", c)
	}
	mustResolve := map[string]int{"cohort": 4, "uncentred": top, "smooth_kernel": top, "far_clusters": top, "two_blocks": 2, "ties": top}
	if s.name == "default" && c.resolved < mustResolve[f.name]*c.runs {
		t.Errorf("too few values are resolved: %v", c)
	}
}
