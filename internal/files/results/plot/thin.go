package plot

import (
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/plot/plotter"
)

const (
	sampleSize = 6000
	gridSide   = 96 // cells, each about as wide as a dot
)

// thin returns, in order, the points worth drawing of at(0) to at(n-1): a random
// sample, which shows the density, and the first point in each cell of a grid,
// which keeps outliers and small clusters.
func thin(n int, at func(i int) plotter.XY) (points plotter.XYs, thinned bool, err error) {
	low, high := plotter.XY{X: math.Inf(1), Y: math.Inf(1)}, plotter.XY{X: math.Inf(-1), Y: math.Inf(-1)}
	for i := range n {
		p := at(i)
		for _, v := range [...]float64{p.X, p.Y} {
			// The bound leaves room for an axis around the data, and catches NaN.
			if !(math.Abs(v) <= math.MaxFloat64/4) {
				return nil, false, fmt.Errorf("row %d holds %g", i, v)
			}
		}
		low, high = plotter.XY{X: min(low.X, p.X), Y: min(low.Y, p.Y)}, plotter.XY{X: max(high.X, p.X), Y: max(high.Y, p.Y)}
	}
	var seen [gridSide][gridSide]bool
	random := rand.New(rand.NewPCG(1, 1))
	for i := range n {
		p := at(i)
		if cell := &seen[bin(p.X, low.X, high.X)][bin(p.Y, low.Y, high.Y)]; random.IntN(n) < sampleSize || !*cell {
			points, *cell = append(points, p), true
		}
	}
	return points, len(points) < n, nil
}

func bin(v, low, high float64) int {
	if low == high {
		return 0
	}
	return min(int((v-low)/(high-low)*gridSide), gridSide-1)
}
