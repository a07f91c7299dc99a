package main

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"runtime/debug"
	"time"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/numeric/dense"
)

// scalingColumns is the fixed budget at which n grows.
const scalingColumns = 128

// scaling runs one budget at n and at a tenth of it: on the stored matrix, and on
// a function oracle that is larger than any disk here.
func (b *bench) scaling(ctx context.Context) error {
	// Short blocks keep a row a read of its own, as it is at the full size.
	if _, err := b.gramstore(ctx, b.endpoint, b.kernel("tenth.npy", "tenth", "--block-size", "8KiB")...); err != nil {
		return err
	}
	self, err := os.Executable()
	if err != nil {
		return err
	}
	for k, name := range []string{"tenth", "matrix"} {
		_, err := b.record(fmt.Sprint("stored-", k), fmt.Sprintf("`eigen --top 20 --method rpcholesky --columns %d`, n = %d", scalingColumns, []int{b.n / 10, b.n}[k]), false, func() (*row, error) {
			r, err := b.gramstore(ctx, b.endpoint, "eigen", b.url(name), "--top=20", "--method=rpcholesky", fmt.Sprint("--columns=", scalingColumns))
			if err == nil {
				r.Eigenvalues = nil
			}
			return r, err
		})
		if err != nil {
			return err
		}
	}
	for k, n := range []int{200_000, 2_000_000} {
		_, err := b.record(fmt.Sprint("function-", k), fmt.Sprint("the same on a function oracle, n = ", n), false, func() (*row, error) {
			r, _, err := execute(ctx, b.endpoint, self, "-memory", b.memory, "-function", fmt.Sprint(n))
			return r, err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// functionJob prints a JSON result for the covariance of Brownian motion, which
// has full rank and costs next to nothing to compute.
func functionJob(ctx context.Context, n int, memory string) error {
	budget, err := size.Parse(memory)
	if err != nil {
		return err
	}
	debug.SetMemoryLimit(budget)
	start := time.Now()
	e, err := algo.Eigen(ctx, algo.Function(n, func(i, j int) float64 { return float64(1 + min(i, j)) }), rank,
		algo.SpectralOptions{Options: algo.Options{Memory: budget}, Method: algo.RPCholesky, Columns: scalingColumns})
	if err != nil {
		return err
	}
	r := row{Seconds: time.Since(start).Seconds()}
	r.IO.Bytes = 8 * int64(n) * int64(e.Columns)
	return json.NewEncoder(os.Stdout).Encode(r)
}

// gemmOrder is the order of the square matrices that are multiplied.
const gemmOrder = 2000

// products times the matrix-product kernel, and OpenBLAS's, on all cores.
func (b *bench) products(ctx context.Context) error {
	x, y := dense.New(gemmOrder, gemmOrder), dense.New(gemmOrder, gemmOrder)
	for i := range x.Data {
		x.Data[i] = math.Sin(float64(i))
	}
	_, err := b.record("gemm", fmt.Sprintf("float64 product of order %d", gemmOrder), false, func() (*row, error) {
		best := math.Inf(1)
		for range 8 {
			start := time.Now()
			dense.Gemm(0, false, false, 1, x, x, 0, y)
			best = min(best, time.Since(start).Seconds())
		}
		return &row{Seconds: best}, nil
	})
	if err != nil || b.noDask {
		return err
	}
	r, err := b.record("openblas", "the same by OpenBLAS", false, func() (*row, error) { return b.peer(ctx, b.endpoint, "gemm", fmt.Sprint(gemmOrder)) })
	if err == nil {
		r.job = "the same by " + r.Method
	}
	return err
}
