package gramstore

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/base/guard"
	"github.com/gramstore/gramstore/internal/exec/process"
	"github.com/gramstore/gramstore/internal/files/formats"
	"github.com/gramstore/gramstore/internal/files/formats/pointset"
	"github.com/gramstore/gramstore/internal/files/ingest"
	"github.com/gramstore/gramstore/internal/files/matrix"
	"github.com/gramstore/gramstore/internal/numeric/dense"
)

// KernelOptions configure CreateKernel and ImportKernel. docs/kernels.md gives the formulas.
type KernelOptions struct {
	Options
	// Kernel is gaussian (the default), laplace, manhattan, matern32, matern52 or linear.
	Kernel string
	// One of these three sets the bandwidth, unless the kernel is linear. Gamma is
	// scikit-learn's, and Median takes the median distance between two points.
	Bandwidth, Gamma float64
	Median           bool
	// Standardize first gives each coordinate mean 0 and population deviation 1.
	Standardize bool
	// Lazy stores only the points. Entries are then computed when they are read.
	Lazy bool
	// DType is float32 (the default) or float64.
	DType string
}

// Columns choose among those of a file of points. A column is given by its name, or by
// its number from 0. The zero value takes every column of numbers that is not an id.
type Columns struct {
	// Features are the coordinates, and Ignore columns that are not.
	Features, Ignore []string
	// ID names the points.
	ID string
	// DropMissing leaves out the points with a missing or infinite coordinate.
	DropMissing bool
}

func (c Columns) internal() pointset.Choice {
	return pointset.Choice{Features: c.Features, Ignore: c.Ignore, ID: c.ID, DropMissing: c.DropMissing}
}

// CreateKernel stores the kernel matrix of the rows of points under url, and opens it.
// labels is nil, or names each point. It fails with ErrExists if url holds a matrix.
func CreateKernel(ctx context.Context, url string, points mat.Matrix, labels []string, opts KernelOptions) (*Matrix, error) {
	return opts.create(ctx, url, func(process.Resources) (*formats.Points, error) {
		x, err := matrix.Finite("points", points)
		if err != nil {
			return nil, err
		}
		if labels != nil && len(labels) != x.Rows {
			return nil, fault.Invalid("there are %d points and %d labels", x.Rows, len(labels))
		}
		return &formats.Points{N: x.Rows, D: x.Cols, Values: x.Data, Labels: labels}, nil
	})
}

// ImportKernel is CreateKernel for a file of points, in any format of docs/kernels.md.
// The matrix remembers the columns that were used.
func ImportKernel(ctx context.Context, url, file string, columns Columns, opts KernelOptions) (*Matrix, error) {
	read := opts.reading()
	read.Columns = columns.internal()
	return opts.create(ctx, url, func(s process.Resources) (*formats.Points, error) { return ingest.ReadPoints(ctx, s, file, read) })
}

func (o KernelOptions) create(ctx context.Context, url string, read func(process.Resources) (*formats.Points, error)) (*Matrix, error) {
	if o.Select.internal().Any() || o.LabelFile != "" {
		return nil, fmt.Errorf("%w: Select and LabelFile are for Open and Import; Columns choose the points of a file", algo.ErrInvalid)
	}
	k := ingest.Kernel{Name: cmp.Or(o.Kernel, "gaussian"), Bandwidth: o.Bandwidth, Gamma: o.Gamma, Median: o.Median, Standardize: o.Standardize, Lazy: o.Lazy}
	if err := k.Check(); err != nil {
		return nil, fault.Mark(err, algo.ErrInvalid)
	}
	return create(ctx, url, CreateOptions{Options: o.Options, DType: o.DType}, func(s process.Resources, target ingest.Target) (*ingest.Result, error) {
		if err := ingest.CheckTarget(ctx, s, target); err != nil {
			return nil, err
		}
		points, err := read(s)
		if err != nil {
			return nil, err
		}
		result, err := ingest.FromPoints(ctx, s, target, points, k)
		if err == nil {
			result.Warnings = slices.Concat(points.Warnings, result.Warnings)
		}
		return result, err
	})
}

// Kernel describes the kernel of a matrix.
type Kernel struct {
	Name      string
	Bandwidth float64
	Lazy      bool
	// Features has the name of each coordinate's column, or else its number.
	Features []string
	// Dropped lists the rows of the file that were left out.
	Dropped []int
}

// Kernel describes the matrix's kernel. Like Predict, it fails with algo.ErrInvalid if
// the matrix does not have its points.
func (m *Matrix) Kernel(ctx context.Context) (_ Kernel, err error) {
	defer guard.Catch(&err)
	f, err := m.m.Features(ctx)
	if err != nil {
		return Kernel{}, err
	}
	k := m.m.Kernel
	return Kernel{Name: k.Name, Bandwidth: k.Bandwidth, Lazy: m.m.Lazy(), Features: matrix.LayoutOf(f).Features(), Dropped: f.Dropped}, nil
}

// Predict returns K W, where K is the kernel of the rows of points and the matrix's own
// points. The columns of points are Kernel.Features, before scaling. The weights W have
// a row for each row of the matrix, as a solution of algo.Solve does.
func (m *Matrix) Predict(ctx context.Context, points, weights mat.Matrix) (_ *mat.Dense, err error) {
	defer guard.Catch(&err)
	p, err := m.predictor(ctx, weights)
	if err != nil {
		return nil, err
	}
	x, err := matrix.Finite("points", points)
	if err != nil {
		return nil, err
	}
	y, err := p.Apply(ctx, x)
	if err != nil {
		return nil, err
	}
	return mat.NewDense(y.Rows, y.Cols, y.Data), nil
}

func (m *Matrix) predictor(ctx context.Context, weights mat.Matrix) (*matrix.Predictor, error) {
	w, err := matrix.Finite("weights", weights)
	if err != nil {
		return nil, err
	}
	return m.m.Predictor(ctx, w)
}

// Prediction is the result of PredictFile.
type Prediction struct {
	// Y has a row for each point, and a column for each of the weights.
	Y *mat.Dense
	// Labels is nil or names each point.
	Labels []string
	// Dropped lists the rows of the file that Columns.DropMissing left out.
	Dropped  []int
	Warnings []string
}

// PredictFile is Predict for a file of points, which it streams. Unless columns says
// otherwise, it finds those that the kernel was built from, in any order. Text is
// read with the Options that the matrix was opened with.
func (m *Matrix) PredictFile(ctx context.Context, file string, columns Columns, weights mat.Matrix) (_ *Prediction, err error) {
	defer guard.Catch(&err)
	p, err := m.predictor(ctx, weights)
	if err != nil {
		return nil, err
	}
	read := *m.read
	read.Columns = columns.internal()
	var values []float64
	points, err := p.Stream(ctx, file, read, func(y dense.Mat) error {
		values = append(values, y.Data...)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return &Prediction{mat.NewDense(points.N, len(values)/points.N, values), points.Labels, points.Dropped, points.Warnings}, nil
}
