package matrix

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/files/formats"
	"github.com/gramstore/gramstore/internal/files/formats/pointset"
	"github.com/gramstore/gramstore/internal/files/ingest"
	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/storage/shardfile"
	"github.com/gramstore/gramstore/store/block"
)

// Features returns how a kernel's points were read and scaled. It refuses a matrix
// that has no points.
func (m *Matrix) Features(ctx context.Context) (shardfile.Features, error) {
	if m.Kernel == nil {
		return shardfile.Features{}, fault.Invalid("%s does not have the points of a kernel: it was imported, or release 1 built it; "+
			"build it again with gramstore kernel --lazy, which is quick, and use the same weights", m.URL)
	}
	return m.objects.Features(ctx)
}

// ReadTargets reads some columns of a file of points as vectors. That may be the file
// that the matrix, if it is a kernel, was built from.
func (m *Matrix) ReadTargets(ctx context.Context, url string, read formats.Options, columns []string, rows formats.VectorRows) (*formats.Vectors, error) {
	t := formats.Targets{Columns: columns}
	var used []string
	if m.Kernel != nil {
		f, err := m.Features(ctx)
		if err != nil {
			return nil, err
		}
		t.ID, t.Dropped, used = f.ID, f.Dropped, f.Names
	}
	v, err := formats.ReadTargets(ctx, m.Resources.Client, url, read, t, rows)
	if err != nil {
		return nil, err
	}
	for _, name := range v.Names {
		if name != "" && slices.Contains(used, name) {
			v.Warnings = append(v.Warnings, fmt.Sprintf("the target %s is also a coordinate of the kernel; to predict it, build the kernel with --ignore %[1]s", name))
		}
	}
	return v, nil
}

// Predictor multiplies the kernel of new points and a matrix's chosen points by weights.
type Predictor struct {
	matrix   *Matrix
	features shardfile.Features
	kernel   *source.Kernel
	weights  dense.Mat
}

// Predictor takes finite weights, with a row for each chosen row of the matrix.
func (m *Matrix) Predictor(ctx context.Context, weights dense.Mat) (*Predictor, error) {
	features, err := m.Features(ctx)
	if err != nil {
		return nil, err
	}
	if weights.Rows != m.Rows.Count() || weights.Cols < 1 {
		return nil, fault.Invalid("the weights are %d x %d, but the kernel has %d points: give a row for each", weights.Rows, weights.Cols, m.Rows.Count())
	}
	k, lazy := m.source.(*source.Kernel)
	if !lazy {
		k = source.NewKernel(m.KernelSpec(), m.coordinates)
	}
	if m.Rows.Keep != nil {
		k = k.Restrict(m.Rows.Keep)
	}
	return &Predictor{m, features, k, weights}, nil
}

// Finite returns a copy of a caller's points or weights. It refuses an empty matrix,
// and a value that is not finite.
func Finite(what string, given mat.Matrix) (x dense.Mat, err error) {
	if given == nil {
		return x, fault.Invalid("the %s are nil", what)
	}
	if rows, cols := given.Dims(); rows == 0 || cols == 0 {
		return x, fault.Invalid("the %s are %d x %d", what, rows, cols)
	}
	x = mat.DenseCopyOf(given).RawMatrix()
	for i := range x.Rows {
		if c := vec.FirstNonFinite(block.Values{F64: dense.Row(x, i)}); c >= 0 {
			return x, fault.Invalid("the %s have %v at row %d, column %d: fill it in", what, dense.Row(x, i)[c], i, c)
		}
	}
	return x, nil
}

// Apply returns a row of predictions for each point. The points are finite rows, before scaling.
func (p *Predictor) Apply(ctx context.Context, points dense.Mat) (dense.Mat, error) {
	if d := p.matrix.Kernel.Dimension; points.Cols != d {
		return dense.Mat{}, fault.Invalid("the points have %d coordinates, but the kernel was built from %d: %s", points.Cols, d, pointset.Brief(p.Layout().Features()))
	}
	scaled := dense.New(points.Rows, points.Cols)
	for i := range points.Rows {
		p.features.Apply(dense.Row(scaled, i), dense.Row(points, i))
	}
	y, err := p.kernel.Extend(ctx, scaled, p.weights)
	if err == nil && vec.FirstNonFinite(block.Values{F64: y.Data}) >= 0 {
		err = errors.New("a prediction overflows a float64: scale the weights or the points down")
	}
	return y, err
}

// Layout says where the kernel's own points were in their file.
func (p *Predictor) Layout() pointset.Layout { return LayoutOf(p.features) }

// LayoutOf returns the columns that a kernel remembers.
func LayoutOf(f shardfile.Features) pointset.Layout {
	return pointset.Layout{Columns: f.Names, Places: f.Places, Width: f.Width, ID: f.ID}
}

// Stream reads a file of points as the kernel's own were read, and passes their
// predictions to emit a batch at a time. With a nil emit it only checks the file. The
// result has no Values.
func (p *Predictor) Stream(ctx context.Context, url string, read formats.Options, emit func(dense.Mat) error) (*formats.Points, error) {
	const batchValues = 1 << 16 // of predictions
	d := p.matrix.Kernel.Dimension
	var failed error // no fault of the file
	read = ingest.Within(p.matrix.Resources, read)
	read.Progress = p.matrix.Resources.Stage("predicting")
	read.Columns.Like, read.Columns.UsualID = new(p.Layout()), p.features.ID
	read.Columns.Stream = func(values []float64) error {
		if emit == nil {
			return nil
		}
		for batch := range slices.Chunk(values, d*max(256, batchValues/p.weights.Cols)) {
			var y dense.Mat
			y, failed = p.Apply(ctx, dense.Mat{Rows: len(batch) / d, Cols: d, Stride: d, Data: batch})
			if failed == nil {
				failed = emit(y)
			}
			if failed != nil {
				return failed
			}
		}
		return nil
	}
	points, err := formats.ReadPoints(ctx, p.matrix.Resources.Client, url, read)
	if failed != nil {
		return nil, fmt.Errorf("predicting: %w", failed)
	}
	return points, err
}
