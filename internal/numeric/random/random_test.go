package random

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// fit fails unless counts follow weights, by Pearson's test.
func fit(t *testing.T, name string, counts, weights []float64) {
	t.Helper()
	scale := floats.Sum(counts) / floats.Sum(weights)
	var statistic, cells float64
	for i, w := range weights {
		if w > 0 || counts[i] > 0 {
			excess := counts[i] - w*scale
			statistic, cells = statistic+excess*excess/(w*scale), cells+1
		}
	}
	if p := (distuv.ChiSquared{K: cells - 1}).Survival(statistic); !(p > 1e-4 && p < 1-1e-4) {
		t.Errorf("%s: chi-squared is %.1f on %v cells, p = %g", name, statistic, cells, p)
	}
}

func TestWordsAreSplitMix64(t *testing.T) {
	for k, want := range []uint64{0xe220a8397b1dcdaf, 0x6e789e6aa1b965f4, 0x06c45d188009454f} {
		if got := Stream(0).Word(int64(k)); got != want {
			t.Errorf("word %d is %#x, want %#x", k, got, want)
		}
	}
}

func TestStreamsAreIndependent(t *testing.T) {
	s := New(1)
	for name, pair := range map[string][2]func(int64) float64{
		"next number":  {func(k int64) float64 { return s.Float(2 * k) }, func(k int64) float64 { return s.Float(2*k + 1) }},
		"next seed":    {s.Float, New(2).Float},
		"parent":       {s.Float, s.Fork("a").Float},
		"siblings":     {s.Fork("a").Float, s.Fork("b").Float},
		"anagrams":     {s.Fork("ab").Float, s.Fork("ba").Float},
		"cousins":      {s.Fork("a").Float, New(2).Fork("a").Float},
		"across seeds": {func(k int64) float64 { return New(uint64(k)).Fork("a").Float(0) }, func(k int64) float64 { return New(uint64(k)).Fork("b").Float(0) }},
	} {
		counts := make([]float64, 256)
		for k := range int64(100_000) {
			counts[int(16*pair[0](k))*16+int(16*pair[1](k))]++
		}
		fit(t, name, counts, slices.Repeat([]float64{1}, len(counts)))
	}
}

func TestDistribution(t *testing.T) {
	uneven := make([]float64, 1000)
	for i := range uneven {
		uneven[i] = float64(i % 7 * (i % 3))
	}
	uneven[500] = 3000
	for name, weights := range map[string][]float64{
		"two": {1, 3}, "zeros at the ends": {0, 0, 1, 0, 2, 1, 0, 0}, "tiny": {1e-300, 2e-300, 5e-300}, "uneven": uneven,
	} {
		d := NewDistribution(slices.Clone(weights))
		counts, draws := make([]float64, len(weights)), d.Draw(New(3), 0, 300_000)
		for _, i := range draws {
			counts[i]++
		}
		fit(t, name, counts, weights)
		if !slices.Equal(d.Draw(New(3), 40, 60), draws[40:100]) || math.Abs(d.Total()/floats.Sum(weights)-1) > 1e-12 {
			t.Errorf("%s: draws depend on where a batch starts, or the total %v is wrong", name, d.Total())
		}
		for i, w := range weights {
			if w > 0 && (d.Index(d.Below(i)) != i || d.Index(math.Nextafter(d.Below(i+1), 0)) != i) {
				t.Errorf("%s: index %d does not own the ends of its interval", name, i)
			}
		}
	}
	if got := NewDistribution([]float64{0, 0}).Total(); got != 0 {
		t.Errorf("no weight: the total is %v", got)
	}
}

func TestPoissonMoments(t *testing.T) {
	const trials = 10_000
	for _, mean := range []float64{0, 0.3, 5, 800} { // exp(-800) underflows
		counts := make([]float64, trials)
		for k := range counts {
			counts[k] = float64(New(uint64(k)).Poisson(mean))
		}
		m, v := stat.MeanVariance(counts, nil)
		if math.Abs(m-mean) > 4*math.Sqrt(mean/trials) || math.Abs(v-mean) > 4*math.Sqrt((mean+2*mean*mean)/trials) {
			t.Errorf("mean %v and variance %v, want %v", m, v, mean)
		}
	}
}

func TestTally(t *testing.T) {
	values, counts := Tally([]int{4, 0, 4, 9, 4, 0})
	if !slices.Equal(values, []int{0, 4, 9}) || !slices.Equal(counts, []float64{2, 3, 1}) {
		t.Errorf("got %v, %v", values, counts)
	}
}
