package kernel

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/gramstore/gramstore/internal/numeric/dense"
)

// Scaling maps coordinate c to (x - Mean[c]) / Deviation[c], or to 0 where the
// deviation is 0. The zero value changes nothing.
type Scaling struct {
	Mean      []float64 `json:"mean,omitempty"`
	Deviation []float64 `json:"deviation,omitempty"`
}

// Standardize returns the scaling that gives each coordinate of the points, which
// are the rows, mean 0 and population deviation 1.
func Standardize(points dense.Mat) Scaling {
	s := Scaling{Mean: make([]float64, points.Cols), Deviation: make([]float64, points.Cols)}
	x := make([]float64, points.Rows)
	for c := range points.Cols {
		for i := range x {
			x[i] = points.Data[i*points.Stride+c]
		}
		lo, hi := floats.Min(x), floats.Max(x)
		if lo == hi {
			s.Mean[c] = lo
			continue
		}
		_, exponent := math.Frexp(max(-lo, hi))
		exponent = max(exponent, -1000)
		dense.Scale(x, math.Ldexp(1, -exponent)) // exact, and keeps the squares in range
		mean, deviation := stat.PopMeanStdDev(x, nil)
		s.Mean[c], s.Deviation[c] = math.Ldexp(mean, exponent), math.Ldexp(deviation, exponent)
	}
	return s
}

// Apply sets dst, which may be point itself, to the scaled point.
func (s Scaling) Apply(dst, point []float64) {
	copy(dst, point)
	for c, deviation := range s.Deviation {
		switch shifted := point[c] - s.Mean[c]; {
		case deviation == 0:
			dst[c] = 0
		case math.IsInf(shifted, 0):
			dst[c] = point[c]/deviation - s.Mean[c]/deviation
		default:
			dst[c] = shifted / deviation
		}
	}
}

// Coordinates returns the scaled points as the columns of a new matrix, in the
// layout that Evaluate reads fastest.
func (s Scaling) Coordinates(points dense.Mat) dense.Mat {
	coords := newCoordinates(points.Rows, points.Cols)
	scaled := make([]float64, points.Cols)
	for i := range points.Rows {
		s.Apply(scaled, dense.Row(points, i))
		for c, v := range scaled {
			coords.Data[c*coords.Stride+i] = v
		}
	}
	return coords
}

// newCoordinates has rows that start on a cache line, an odd number of lines apart.
func newCoordinates(n, d int) dense.Mat {
	return dense.Sub(dense.New(d, (n+7)/8*8|8), 0, d, 0, n)
}

// MedianPairs is the most pairs of points that MedianDistance looks at.
const MedianPairs = 1 << 19

// MedianDistance returns the median distance between two scaled points that differ,
// in the function's own metric. The points are the rows. Above MedianPairs pairs it
// takes that many at random, always the same ones.
func (f Function) MedianDistance(points dense.Mat, s Scaling) (float64, error) {
	norm := 2.0
	if f.Name == Manhattan {
		norm = 1
	}
	n := points.Rows
	pairs := float64(n) * float64(n-1) / 2
	distances := make([]float64, 0, int(min(pairs, MedianPairs)))
	x, y := make([]float64, points.Cols), make([]float64, points.Cols)
	measure := func(i, j int) {
		s.Apply(x, dense.Row(points, i))
		s.Apply(y, dense.Row(points, j))
		if r := floats.Distance(x, y, norm); r > 0 {
			distances = append(distances, r)
		}
	}
	if pairs <= MedianPairs {
		for i := range n {
			for j := range i {
				measure(i, j)
			}
		}
	} else {
		source := rand.NewPCG(1, uint64(n))
		for range MedianPairs {
			measure(int(source.Uint64()%uint64(n)), int(source.Uint64()%uint64(n)))
		}
	}
	if len(distances) == 0 {
		return 0, fmt.Errorf("--bandwidth median found no two of the %d points that differ; give a number", n)
	}
	slices.Sort(distances)
	return distances[(len(distances)-1)/2]/2 + distances[len(distances)/2]/2, nil
}
