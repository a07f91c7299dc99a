package shardfile

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/numeric/kernel"
	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/internal/storage/bucket"
)

// The files that a kernel matrix keeps of its points.
const (
	pointsFile   = "points.arrow"
	featuresFile = "features.json"
)

const (
	maxDimension = 1 << 26
	// maxFeatureBytes bounds the description of one coordinate, on average.
	maxFeatureBytes = 1 << 10
)

// Kernel says that a matrix is the kernel matrix of some points.
type Kernel struct {
	kernel.Function
	Dimension int `json:"dimension"`
	// Points holds the coordinates of one point after another, before scaling.
	Points Column `json:"points"`
	// Features is the JSON form of a Features.
	Features Sum `json:"features"`
}

// Features say how the points were taken from their file, and scaled.
type Features struct {
	// Names is nil if the columns had none.
	Names []string `json:"names,omitempty"`
	// Places gives each coordinate's column, from 0, among Width in all.
	Places []int `json:"places"`
	Width  int   `json:"width"`
	// ID names the column of the labels.
	ID string `json:"id,omitempty"`
	// Dropped lists the rows of the file that were left out, ascending.
	Dropped []int `json:"dropped,omitempty"`
	kernel.Scaling
}

// Without returns what Dropped becomes if, of a kernel's n points, only some are kept.
// keep ascends.
func (f Features) Without(n int, keep []int) []int {
	var dropped []int
	earlier, point := f.Dropped, 0
	for row := range n + len(f.Dropped) {
		switch {
		case len(earlier) > 0 && earlier[0] == row:
			dropped, earlier = append(dropped, row), earlier[1:]
		case len(keep) > 0 && keep[0] == point:
			keep, point = keep[1:], point+1
		default:
			dropped, point = append(dropped, row), point+1
		}
	}
	return dropped
}

// PointBytes returns the size of the coordinates of a kernel's points.
func (m *Manifest) PointBytes() int64 { return 8 * int64(m.N) * int64(m.Kernel.Dimension) }

func (m *Manifest) validateKernel() error {
	k := m.Kernel
	if k == nil {
		return nil
	}
	const maxDroppedBytes = 1 << 30
	if k.Dimension < 1 || k.Dimension > maxDimension || k.Points.validate(m.PointBytes(), 0) != nil || k.Points.Offset%8 != 0 ||
		k.Features.Bytes < 0 || k.Features.Bytes > int64(k.Dimension)*maxFeatureBytes+maxDroppedBytes {
		return errors.New("the size of the kernel's points does not fit n")
	}
	return k.Check()
}

// WritePoints stores the points of a kernel matrix, which are rows, and enters them
// in its manifest. It comes before Commit.
func WritePoints(ctx context.Context, b bucket.Bucket, m *Manifest, f kernel.Function, points dense.Mat, features Features) error {
	described, err := json.Marshal(features)
	if err != nil {
		return fmt.Errorf("encoding %s: %w", featuresFile, err)
	}
	a, bytes := floatArray(points.Data[:points.Rows*points.Cols])
	column, err := m.writeColumn(ctx, b, pointsFile, "coordinate", a, bytes)
	if err != nil {
		return err
	}
	m.Kernel = &Kernel{Function: f, Dimension: points.Cols, Points: *column, Features: sumOf(described)}
	return m.createFile(ctx, b, m.Dir()+featuresFile, described)
}

// Features reads how a kernel's points were made. The manifest must have a Kernel.
func (r *Reader) Features(ctx context.Context) (Features, error) {
	var f Features
	data, err := r.readColumn(ctx, featuresFile, &Column{Sum: r.m.Kernel.Features})
	if err != nil {
		return f, err
	}
	err = json.Unmarshal(data, &f)
	if err == nil {
		err = f.validate(r.m.Kernel.Dimension)
	}
	if err != nil {
		return f, r.damage(r.m.Dir()+featuresFile, "", err)
	}
	return f, nil
}

func (f Features) validate(d int) error {
	if len(f.Places) != d || f.Names != nil && len(f.Names) != d || len(f.Mean) != len(f.Deviation) || f.Mean != nil && len(f.Mean) != d {
		return fmt.Errorf("its lists do not fit %d coordinates", d)
	}
	for _, place := range f.Places {
		if place < 0 || place >= f.Width {
			return fmt.Errorf("column %d is not one of %d", place, f.Width)
		}
	}
	return nil
}

// Points reads a kernel's points as rows, before scaling. The manifest must have a Kernel.
func (r *Reader) Points(ctx context.Context) (dense.Mat, error) {
	data, err := r.readColumn(ctx, pointsFile, &r.m.Kernel.Points)
	if err != nil {
		return dense.Mat{}, err
	}
	values := vec.View(data[:r.m.PointBytes()], 8)
	if i := vec.FirstNonFinite(values); i >= 0 {
		return dense.Mat{}, r.damage(r.m.Dir()+pointsFile, "", fmt.Errorf("value %d is %v", i, values.At(i)))
	}
	d := r.m.Kernel.Dimension
	return dense.Mat{Rows: r.m.N, Cols: d, Stride: d, Data: values.F64}, nil
}

// checkKernel notes any damage to the files of a kernel's points.
func (r *Reader) checkKernel(ctx context.Context, f *Findings) error {
	if r.m.Kernel == nil {
		return nil
	}
	_, features := r.Features(ctx)
	_, points := r.Points(ctx)
	return errors.Join(f.note(features), f.note(points))
}
