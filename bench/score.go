package main

import (
	"context"
	"fmt"
	"math"
	"path/filepath"

	"gonum.org/v1/gonum/floats"

	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/exec/process"
	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/files/formats"
	"github.com/gramstore/gramstore/internal/files/matrix"
	"github.com/gramstore/gramstore/internal/numeric/dense"
)

// truth is what errors are measured against: the norm that the writer summed, and
// eigenvalues from passes that ran to convergence.
type truth struct {
	squares     float64
	eigenvalues []float64
}

func (t truth) eigenError(r *row) float64 {
	return floats.Distance(r.Eigenvalues, t.eigenvalues, math.Inf(1)) / math.Sqrt(t.squares)
}

// score finds the exact error of every pair of factors, with a pass for each.
func (b *bench) score(ctx context.Context) error {
	m, err := matrix.Open(ctx, process.Resources{Client: b.client, Memory: size.GiB, Concurrency: 8}, b.url("matrix"), formats.Options{})
	if err != nil {
		return err
	}
	diagonal, err := m.Diagonal(ctx)
	if err != nil {
		return err
	}
	runner := &step.Runner{Env: step.Env{Matrix: m.Oracle().(step.Provider).Backend().Source, Diagonal: diagonal, Memory: size.GiB}}
	for _, r := range b.rows {
		if r.factors == "" || r.proxied {
			continue
		}
		var factors [2]dense.Mat // transposed
		for k, name := range []string{"X.npy", "Y.npy"} {
			p, err := formats.ReadPoints(ctx, b.client, filepath.Join(r.factors, name), formats.Options{})
			if err != nil {
				return fmt.Errorf("%s: %w", r.job, err)
			}
			factors[k] = dense.New(p.D, p.N)
			for at, v := range p.Values {
				dense.Row(factors[k], at%p.D)[at/p.D] = v
			}
		}
		x, y := factors[0], factors[1]
		_, ya, err := step.Scan(ctx, runner, step.Squares(), y)
		if err != nil {
			return err
		}
		xx, yy := dense.New(rank, rank), dense.New(rank, rank)
		dense.Gemm(0, false, true, 1, x, x, 0, xx)
		dense.Gemm(0, false, true, 1, y, y, 0, yy)
		r.excess = (dense.SumSquares(b.truth.eigenvalues) - 2*dense.Dot(ya.Data, x.Data) + dense.Dot(xx.Data, yy.Data)) / b.truth.squares
	}
	return nil
}
