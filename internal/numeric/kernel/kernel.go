// Package kernel evaluates kernel functions on sets of points.
//
// An entry is computed in float64 from the differences of its two points, by the
// same symmetric operations wherever it lies. So a kernel matrix is exactly
// symmetric, has the same bits however it is cut up, and stays accurate for points
// far from the origin, where |x|² + |y|² - 2x·y would cancel.
package kernel

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/gramstore/gramstore/internal/numeric/dense"
)

// The kernels. With s = r / Bandwidth, for the Euclidean distance r:
const (
	Gaussian  = "gaussian"  // exp(-s²/2)
	Laplace   = "laplace"   // exp(-s)
	Manhattan = "manhattan" // exp(-s), but r is the sum of the absolute differences
	Matern32  = "matern32"  // (1 + √3 s) exp(-√3 s)
	Matern52  = "matern52"  // (1 + √5 s + 5s²/3) exp(-√5 s)
	Linear    = "linear"    // the inner product, with no bandwidth
)

// Names lists the kernels.
func Names() []string { return []string{Gaussian, Laplace, Manhattan, Matern32, Matern52, Linear} }

// Function is a kernel and its bandwidth.
type Function struct {
	Name      string  `json:"name"`
	Bandwidth float64 `json:"bandwidth,omitempty"`
}

// Check refuses an unknown kernel or an unusable bandwidth.
func (f Function) Check() error {
	switch {
	case !slices.Contains(Names(), f.Name):
		return fmt.Errorf("unknown --kernel %.40q: choose from %s", f.Name, strings.Join(Names(), ", "))
	case f.Name != Linear && !(f.Bandwidth >= 1e-100 && f.Bandwidth <= 1e100):
		return errors.New("--bandwidth must be a positive number: the distance at which points stop being alike; try --bandwidth median")
	}
	return nil
}

func (f Function) String() string {
	if f.Name == Linear {
		return "linear kernel"
	}
	return fmt.Sprintf("%s kernel of bandwidth %g", f.Name, f.Bandwidth)
}

// Flops returns about the arithmetic of one entry, for points of d coordinates.
func (f Function) Flops(d int) float64 { return float64(3*d + 30) }

// Evaluate sets x to the kernel of a point with the columns of coords from col on.
// spare is as long as x, and is overwritten.
func (f Function) Evaluate(x, spare, point []float64, coords dense.Mat, col int) {
	switch f.Name {
	case Linear:
		dense.Dots(x, point, coords, col)
	case Manhattan:
		dense.ManhattanDistances(x, point, coords, col)
	default:
		dense.SquaredDistances(x, point, coords, col)
	}
	f.profile(x, spare)
}

// measure returns the sum that Evaluate takes for two columns of coords, with the
// same roundings.
func (f Function) measure(coords dense.Mat, i, j int) (sum float64) {
	linear, manhattan := f.Name == Linear, f.Name == Manhattan
	for c := range coords.Rows {
		x, y := coords.Data[c*coords.Stride+i], coords.Data[c*coords.Stride+j]
		switch {
		case linear:
			sum = math.FMA(x, y, sum)
		case manhattan:
			sum += math.Abs(x - y)
		default:
			sum = math.FMA(x-y, x-y, sum)
		}
	}
	return sum
}

// profile turns inner products, Manhattan distances or squared Euclidean distances,
// whichever the kernel takes, into its values.
func (f Function) profile(x, spare []float64) {
	switch f.Name {
	case Linear:
	case Manhattan:
		dense.Scale(x, -1/f.Bandwidth)
		dense.Exp(x)
	case Gaussian:
		dense.Scale(x, -0.5/(f.Bandwidth*f.Bandwidth))
		dense.Exp(x)
	default:
		dense.Sqrt(x)
		f.matern(x, spare)
	}
}

// matern turns distances into values of the Matérn family, of which Laplace is the first.
func (f Function) matern(x, spare []float64) {
	rate, quadratic := 1.0, 0.0
	switch f.Name {
	case Matern32:
		rate = math.Sqrt(3)
	case Matern52:
		rate, quadratic = math.Sqrt(5), 1.0/3
	}
	dense.Scale(x, -rate/f.Bandwidth)
	if f.Name == Laplace {
		dense.Exp(x)
		return
	}
	copy(spare, x)
	dense.Exp(x)
	for j, s := range spare {
		if x[j] > 0 { // far points may have an infinite polynomial
			x[j] *= math.FMA(s, math.FMA(s, quadratic, -1), 1)
		}
	}
}
