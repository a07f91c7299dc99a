package algotest

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/gramstore/gramstore/algo"
)

// Fit returns the p-values of Pearson's test that samples follow |A_ij|^p: for
// their rows, and for their entries, or 1 if there are no pairs.
func (m *Matrix) Fit(s *algo.Samples, p float64) (rows, entries float64) {
	weights, rowWeights := make([]float64, m.N*m.N), make([]float64, m.N)
	largest := floats.Max(m.A.Data)
	for at, x := range m.A.Data {
		if x != 0 {
			weights[at] = math.Pow(math.Abs(x)/largest, p)
			rowWeights[at/m.N] += weights[at]
		}
	}
	counts, rowCounts := make([]float64, m.N*m.N), make([]float64, m.N)
	for _, i := range s.Indices {
		rowCounts[i]++
	}
	if s.Pairs == nil {
		return pearson(rowCounts, rowWeights), 1
	}
	for _, e := range s.Pairs {
		counts[e.Row*m.N+e.Col]++
	}
	return pearson(rowCounts, rowWeights), pearson(counts, weights)
}

// pearson pools neighbouring cells until each expects 10. A count in a cell of
// weight zero gives 0.
func pearson(counts, weights []float64) float64 {
	scale := floats.Sum(counts) / floats.Sum(weights)
	var statistic, cells, seen, expected float64
	left := floats.Sum(counts)
	for at, w := range weights {
		if w == 0 && counts[at] > 0 {
			return 0
		}
		seen, expected, left = seen+counts[at], expected+w*scale, left-w*scale
		if expected >= 10 && left >= 10 || at == len(weights)-1 {
			statistic, cells = statistic+(seen-expected)*(seen-expected)/expected, cells+1
			seen, expected = 0, 0
		}
	}
	if cells < 2 {
		return 1
	}
	return distuv.ChiSquared{K: cells - 1}.Survival(statistic)
}
