package main

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"
)

// accuracy is how far a result is, or may be, from the converged answer.
type accuracy struct {
	// Error is the largest relative error of any value, or a solution's relative residual.
	Error float64 `json:"error,omitempty"`
	// Degrees is the largest angle between a vector and its converged one.
	Degrees float64 `json:"degrees,omitempty"`
}

func (a accuracy) meets(goal accuracy) bool {
	return a.Error <= goal.Error && a.Degrees <= goal.Degrees
}

func (a accuracy) worst(b accuracy) accuracy {
	return accuracy{max(a.Error, b.Error), max(a.Degrees, b.Degrees)}
}

func (a accuracy) String() string {
	var text string
	switch {
	case a.Error >= 1e-4:
		text = fmt.Sprintf("%.3g%%", 100*a.Error)
	case a.Error > 0:
		text = fmt.Sprintf("%.1e", a.Error)
	}
	if a.Degrees > 0 {
		text += fmt.Sprintf(", %.2f°", a.Degrees)
	}
	return text
}

// A judge finds the accuracy of a result. It never trusts gramstore's own estimate.
type judge func(context.Context, *outcome) (accuracy, error)

// against judges eigenvalues, and also their vectors if the truth has any.
func against(truth *outcome) judge {
	return func(ctx context.Context, o *outcome) (a accuracy, err error) {
		if len(o.Eigenvalues) != len(truth.Eigenvalues) {
			return a, fmt.Errorf("got %d eigenvalues, not %d", len(o.Eigenvalues), len(truth.Eigenvalues))
		}
		for k, want := range truth.Eigenvalues {
			a.Error = max(a.Error, math.Abs(o.Eigenvalues[k]/want-1))
		}
		if truth.vectors == "" {
			return a, nil
		}
		want, err := readArray(ctx, truth.vectors)
		if err != nil {
			return a, err
		}
		got, err := readArray(ctx, o.vectors)
		if err != nil {
			return a, err
		}
		a.Degrees, err = largestAngle(got, want)
		return a, err
	}
}

// largestAngle compares two matrices column by column, whatever their signs and lengths.
func largestAngle(got, want *mat.Dense) (degrees float64, err error) {
	n, k := want.Dims()
	if rows, columns := got.Dims(); rows != n || columns != k {
		return 0, fmt.Errorf("the vectors are %d x %d, not %d x %d", rows, columns, n, k)
	}
	for j := range k {
		u, v := got.ColView(j), want.ColView(j)
		cosine := math.Abs(mat.Dot(u, v)) / (mat.Norm(u, 2) * mat.Norm(v, 2))
		if math.IsNaN(cosine) {
			return 0, fmt.Errorf("vector %d is zero", j)
		}
		degrees = max(degrees, math.Acos(min(1, cosine))*180/math.Pi)
	}
	return degrees, nil
}

// residualOf judges a solution of (A + shift I) x = rhs by one more product.
func (b *bench) residualOf(w workload, shift float64, rhs string) judge {
	return func(ctx context.Context, o *outcome) (accuracy, error) {
		if o.vectors == "" { // SciPy's solution was multiplied in memory
			return accuracy{Error: o.Residuals[0]}, nil
		}
		if _, err := b.gramstore(ctx, "multiply", w.url, o.vectors, "--out", b.temp("check")); err != nil {
			return accuracy{}, err
		}
		var vectors []*mat.Dense
		for _, file := range []string{o.vectors, b.temp("check/product.npy"), rhs} {
			v, err := readArray(ctx, file)
			if err != nil {
				return accuracy{}, err
			}
			vectors = append(vectors, v)
		}
		x, product, want := vectors[0], vectors[1], vectors[2]
		var residual mat.Dense
		residual.Scale(shift, x)
		residual.Add(&residual, product)
		residual.Sub(&residual, want)
		return accuracy{Error: mat.Norm(&residual, 2) / mat.Norm(want, 2)}, nil
	}
}
