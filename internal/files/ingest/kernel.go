package ingest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/gramstore/gramstore/internal/exec/process"
	"github.com/gramstore/gramstore/internal/files/formats"
	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/numeric/kernel"
	"github.com/gramstore/gramstore/internal/storage/shardfile"
)

// Kernel says which kernel matrix to build. Package kernel gives the formulas.
type Kernel struct {
	Name string
	// At most one of these three sets the bandwidth. Median takes the median distance
	// between two points, and Gamma is scikit-learn's.
	Bandwidth, Gamma float64
	Median           bool
	// Standardize first gives each coordinate mean 0 and population deviation 1.
	Standardize bool
	// Lazy stores the points, and no entries.
	Lazy bool
}

// KernelNames lists the kernels.
func KernelNames() []string { return kernel.Names() }

// Check refuses an unknown kernel or an unusable bandwidth.
func (k Kernel) Check() error {
	_, err := k.function()
	return err
}

// function returns the kernel, with 1 for a bandwidth that depends on the points.
func (k Kernel) function() (kernel.Function, error) {
	f := kernel.Function{Name: k.Name, Bandwidth: 1}
	if err := f.Check(); err != nil {
		return f, err
	}
	switch {
	case k.Median && k.Bandwidth != 0, k.Gamma != 0 && (k.Median || k.Bandwidth != 0):
		return f, errors.New("give one of --bandwidth B, --bandwidth median and --gamma")
	case k.Gamma == 0 && k.Name == kernel.Linear:
		f.Bandwidth = 0
	case k.Median:
	case k.Gamma == 0:
		f.Bandwidth = k.Bandwidth
	case !(k.Gamma >= 1e-100 && k.Gamma <= 1e100):
		return f, fmt.Errorf("--gamma is %g, but must be a positive number", k.Gamma)
	case k.Name == kernel.Gaussian:
		f.Bandwidth = 1 / math.Sqrt(2*k.Gamma)
	case k.Name == kernel.Manhattan || k.Name == kernel.Laplace:
		f.Bandwidth = 1 / k.Gamma
	default:
		return f, fmt.Errorf("the %s kernel has no --gamma; for scikit-learn's length_scale, give --bandwidth", k.Name)
	}
	return f, f.Check()
}

// ReadPoints reads the points for FromPoints. Where a header gives their number,
// a budget that is too small for the whole job is refused first.
func ReadPoints(ctx context.Context, s process.Resources, url string, opt formats.Options) (*formats.Points, error) {
	opt = Within(s, opt)
	opt.Admit = func(n, d int) error { _, err := holdPoints(s, n, d); return err }
	points, err := formats.ReadPoints(ctx, s.Client, url, opt)
	if err == nil && len(opt.Columns.Features) == 0 {
		points.Warnings = append(points.Warnings, points.Doubts()...)
	}
	return points, err
}

// holdPoints returns the bytes that n points of d coordinates hold, or fails if
// they leave no room to write a shard.
func holdPoints(s process.Resources, n, d int) (held int64, err error) {
	rows := min(int64(n), 1<<48) // a header may claim any shape
	held = 8 * (2*int64(min(float64(n)*float64(d), 1<<56)) + 4*rows)
	_, err = s.Spare(held + 16*rows + shardBytes)
	return held, err
}

// FromPoints stores the kernel matrix of some points, and the points with it.
func FromPoints(ctx context.Context, s process.Resources, target Target, points *formats.Points, k Kernel) (*Result, error) {
	f, err := k.function()
	if err != nil {
		return nil, err
	}
	rows := dense.Mat{Rows: points.N, Cols: points.D, Stride: points.D, Data: points.Values}
	features := featuresOf(points)
	if k.Standardize {
		features.Scaling = kernel.Standardize(rows)
	}
	if k.Median && f.Name != kernel.Linear {
		if f.Bandwidth, err = f.MedianDistance(rows, features.Scaling); err != nil {
			return nil, err
		}
	}
	if err := f.Check(); err != nil {
		return nil, fmt.Errorf("the median distance is %g, so pass --standardize: %w", f.Bandwidth, err)
	}
	set := PointSet{Function: f, Points: rows, Features: features, Labels: points.Labels, Warnings: k.warnings(features), Lazy: k.Lazy}
	return set.Store(ctx, s, target)
}

// featuresOf records where the points came from. Those from no file fill their table.
func featuresOf(p *formats.Points) shardfile.Features {
	f := shardfile.Features{Names: p.Columns, Places: p.Places, Width: cmp.Or(p.Width, p.D), ID: p.ID, Dropped: p.Dropped}
	for c := len(f.Places); c < p.D; c++ {
		f.Places = append(f.Places, c)
	}
	return f
}

func (k Kernel) warnings(f shardfile.Features) []string {
	var warnings []string
	for c, deviation := range f.Deviation {
		if deviation != 0 {
			continue
		}
		name := fmt.Sprint(f.Places[c])
		if f.Names != nil {
			name = cmp.Or(f.Names[c], name)
		}
		warnings = append(warnings, fmt.Sprintf("column %s is constant, and has no effect", name))
	}
	if k.Gamma != 0 && k.Name == kernel.Laplace {
		warnings = append(warnings, "laplace uses the Euclidean distance; for scikit-learn's laplacian kernel, pass --kernel manhattan")
	}
	return warnings
}
