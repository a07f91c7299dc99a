package step

import (
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/source/price"
)

// Scan reads the whole matrix once. It returns the measure of each row, and
// V A, which is (A V')' as A is symmetric. V may have no rows.
func Scan(ctx context.Context, runner *Runner, m Measure, v dense.Mat) (measures []float64, product dense.Mat, err error) {
	return scan(ctx, runner, &RowPass{Measure: m, V: v})
}

// scan is Scan, by a pass that lacks only its rows.
func scan(ctx context.Context, runner *Runner, pass *RowPass) (measures []float64, product dense.Mat, err error) {
	l, m, v := runner.Env.Matrix.Layout(), pass.Measure, pass.V
	measures, product = make([]float64, l.N), dense.New(v.Rows, l.N)
	if l.Triangular() {
		return measures, product, newTrianglePass(l, m, v).collect(ctx, runner, measures, product)
	}
	pass.RowSet = NewRowSet(l, nil, runner.Spread())
	return measures, product, Map(ctx, runner, pass, func(part int, found RowFacts) error {
		top := pass.Cuts[part]
		copy(measures[top:], found.Measures)
		for i := range found.Products.Rows {
			for k, x := range dense.Row(found.Products, i) {
				product.Data[k*product.Stride+top+i] = x
			}
		}
		return nil
	})
}

// ScanBytes returns the memory that Scan needs beside its arguments and results.
func ScanBytes(l source.Layout, vectors int) int64 {
	if l.Triangular() {
		return newTrianglePass(l, Squares(), dense.Mat{Rows: vectors}).Demand().PartBytes
	}
	pass := RowPass{RowSet: NewRowSet(l, nil, 1), V: dense.Mat{Rows: vectors}}
	return pass.Demand().PartBytes + 2*size.MiB
}

// Operator multiplies by the whole matrix, in one pass a call. It is a method.Operator.
type Operator struct {
	runner *Runner
	half   *halfPass // nil if a scan costs less
	// Single multiplies in float32, unless the matrix is a triangle. That takes a copy
	// of the vectors, at half their size.
	Single bool
	// Passes counts the calls of Apply. After the first, Squares is |A|_F^2.
	Passes  int
	Squares float64
}

// NewOperator returns the operator of a runner's matrix. It may use spare bytes, beside
// ScanBytes, to read less of the matrix.
func NewOperator(runner *Runner, spare int64) *Operator {
	return &Operator{runner: runner, half: planHalfPass(runner, spare)}
}

// Cost returns the reading of one pass.
func (o *Operator) Cost() price.Cost {
	if o.half != nil {
		return o.half.cost
	}
	return o.runner.Env.Matrix.Layout().Scan()
}

// Dim returns the order of the matrix.
func (o *Operator) Dim() int { return len(o.runner.Env.Diagonal) }

// Apply returns x A. Progress is reported by the number of the pass.
func (o *Operator) Apply(ctx context.Context, x dense.Mat) (dense.Mat, error) {
	o.Passes++
	runner := *o.runner
	runner.Progress = func(_ string, done, total int64) {
		o.runner.Report(fmt.Sprint("pass ", o.Passes), int(done), int(total))
	}
	var measure Measure
	if o.Passes == 1 {
		measure = Squares()
	}
	norms, product, err := o.pass(ctx, &runner, measure, x)
	if err != nil {
		return product, err
	}
	if o.Passes == 1 {
		o.Squares = floats.Sum(norms)
	}
	if err := fault.CheckSquares(o.Squares); err != nil {
		return product, err
	}
	return product, o.checkSymmetric(x, product)
}

// pass returns measures whose sum is that of the matrix, and x A.
func (o *Operator) pass(ctx context.Context, runner *Runner, m Measure, x dense.Mat) ([]float64, dense.Mat, error) {
	if o.half != nil {
		return o.half.run(ctx, runner, m, x, o.Single)
	}
	return scan(ctx, runner, &RowPass{Measure: m, V: x, Folded: runner.Env.Matrix.Layout().Symmetric, Single: o.Single})
}

// checkSymmetric tests x A x' for symmetry. That covers every entry of a file read
// in place, where opening it looked at a corner.
func (o *Operator) checkSymmetric(x, product dense.Mat) error {
	projected := dense.New(x.Rows, x.Rows)
	dense.Gemm(0, false, true, 1, product, x, 0, projected)
	env := o.runner.Env
	scale := floats.Norm(env.Diagonal, 1) + math.Sqrt(o.Squares)
	tolerance := fault.SymmetryTolerance(env.Matrix.Layout().Precision) * scale
	lengths := make([]float64, x.Rows)
	for a := range lengths {
		lengths[a] = math.Sqrt(dense.SumSquares(dense.Row(x, a)))
		for b, v := range dense.Row(projected, a)[:a] {
			if math.Abs(v-dense.Row(projected, b)[a]) > tolerance*lengths[a]*lengths[b] {
				return errors.New("not symmetric: a pass found that the two triangles differ; gramstore import names an entry, and with --symmetrize averages them")
			}
		}
	}
	return nil
}
