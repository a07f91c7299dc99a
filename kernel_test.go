package gramstore_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore"
	"github.com/gramstore/gramstore/algo"
	mt "github.com/gramstore/gramstore/internal/testing/matrixtest"
)

func normalMatrix(seed uint64, rows, cols int) *mat.Dense {
	rng, m := rand.New(rand.NewPCG(seed, 0)), mat.NewDense(rows, cols, nil)
	m.Apply(func(int, int, float64) float64 { return rng.NormFloat64() }, m)
	return m
}

func csvOf(header string, points *mat.Dense, columns ...int) []byte {
	text := []byte(header)
	for i := range points.RawMatrix().Rows {
		text = fmt.Appendf(text, "\n%v,%v", points.At(i, columns[0]), points.At(i, columns[1]))
	}
	return text
}

// There are more points than one panel of the product holds, and one batch of the file.
func TestPredictionsAreTheKernelTimesTheWeights(t *testing.T) {
	const n, fresh, outputs = 1025, 700, 100
	ctx, dir := t.Context(), t.TempDir()
	points, others, weights := normalMatrix(1, n, 2), normalMatrix(2, fresh, 2), normalMatrix(3, n, outputs)
	var want mat.Dense
	cross := mat.NewDense(fresh, n, nil)
	cross.Apply(func(i, j int, _ float64) float64 {
		return math.Exp(-0.5 * floats.Distance(others.RawRowView(i), points.RawRowView(j), 1))
	}, cross)
	want.Mul(cross, weights)

	options := gramstore.KernelOptions{Kernel: "manhattan", Gamma: 0.5}
	stored, err := gramstore.CreateKernel(ctx, t.TempDir(), points, nil, options)
	check(t, err)
	defer stored.Close()
	got, err := stored.Predict(ctx, others, weights)
	check(t, err)
	if !mat.EqualApprox(got, &want, 1e-10) {
		t.Error("Predict differs from the dense product")
	}
	if _, err := stored.Predict(ctx, normalMatrix(4, 2, 3), weights); !errors.Is(err, algo.ErrInvalid) {
		t.Errorf("points of another dimension gave %v", err)
	}

	options.Lazy = true
	lazy, err := gramstore.ImportKernel(ctx, t.TempDir(), mt.Write(t, dir, "train.csv", csvOf("u,v", points, 0, 1)), gramstore.Columns{}, options)
	check(t, err)
	defer lazy.Close()
	k, err := lazy.Kernel(ctx)
	check(t, err)
	if !k.Lazy || k.Bandwidth != 2 || !slices.Equal(k.Features, []string{"u", "v"}) {
		t.Errorf("the kernel is %+v", k)
	}
	streamed, err := lazy.PredictFile(ctx, mt.Write(t, dir, "new.csv", csvOf("v,u", others, 1, 0)), gramstore.Columns{}, weights)
	check(t, err)
	if !mat.EqualApprox(streamed.Y, &want, 1e-10) {
		t.Error("PredictFile differs from the dense product")
	}
}
