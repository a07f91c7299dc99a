package algo

import (
	"context"
	"errors"

	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/internal/source/price"
	"github.com/gramstore/gramstore/store/block"
)

// Product is the result of Multiply.
type Product struct {
	Report
	// Y is A X, and has the shape of X.
	Y *mat.Dense
}

// Multiply computes A X in one pass over the matrix. X is n x k, and may be a
// *mat.VecDense. Under Options.Keep it has the kept rows only, in ascending order.
func Multiply(ctx context.Context, a Oracle, x mat.Matrix, opts Options) (*Product, error) {
	out := new(Product)
	report, err := run(ctx, a, opts, func(j *job) error {
		k, err := j.checkVectors("the vectors", x)
		if err != nil {
			return err
		}
		j.chose(Scan, "")
		bytes := j.vectors(3*k) + 8*int64(k)*int64(k) + step.ScanBytes(j.layout, k)
		operator, err := j.operator(ctx, bytes, 1, false)
		if err != nil {
			return err
		}
		if opts.DryRun {
			j.plan(false, func(price.Model) price.Cost { return operator.Cost() })
			return nil
		}
		y, err := operator.Apply(ctx, vectorRows(x))
		if err != nil {
			return err
		}
		out.Y, err = vectorColumns(y)
		return err
	})
	if err != nil {
		return nil, err
	}
	out.Report = report
	return out, nil
}

// checkVectors refuses columns that do not fit the job's matrix, and counts them.
func (j *job) checkVectors(what string, x mat.Matrix) (int, error) {
	if x == nil {
		return 0, fault.Invalid("%s are nil", what)
	}
	rows, k := x.Dims()
	if rows != j.n || k < 1 {
		matrix := "the matrix"
		if j.report.Index != nil {
			matrix = "the kept part of the matrix"
		}
		return 0, fault.Invalid("%s are %d x %d, but %s has %d rows: give each vector as a column of that length", what, rows, k, matrix, j.n)
	}
	for i := range rows {
		for c := range k {
			if v := x.At(i, c); !vec.Finite(v) {
				return 0, fault.Invalid("%s have %v at row %d, column %d: fill it in, or leave that row out with --keep", what, v, i, c)
			}
		}
	}
	return k, nil
}

// vectorRows returns a copy of x', as the methods take their vectors.
func vectorRows(x mat.Matrix) dense.Mat { return mat.DenseCopyOf(x.T()).RawMatrix() }

// vectorColumns turns the rows of a result into columns, in place.
func vectorColumns(y dense.Mat) (*mat.Dense, error) {
	if vec.FirstNonFinite(block.Values{F64: y.Data}) >= 0 {
		return nil, errors.New("the result overflows a float64: scale the vectors down")
	}
	return dense.Columns(y), nil
}
