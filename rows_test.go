package gramstore_test

import (
	"math"
	"path/filepath"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore"
	"github.com/gramstore/gramstore/algo"
	mt "github.com/gramstore/gramstore/internal/testing/matrixtest"
)

func TestSelect(t *testing.T) {
	const n = 20
	ctx, dir, a := t.Context(), t.TempDir(), mt.Entry(mt.Smooth)
	file, stored := mt.Write(t, dir, "a.npy", a.With(8, 8, math.NaN()).NPY(8, n)), filepath.Join(dir, "stored")
	closing(t)(gramstore.Import(ctx, stored, []string{mt.Write(t, dir, "whole.npy", a.NPY(8, n))}, gramstore.CreateOptions{}))
	opts := gramstore.Options{LabelFile: mt.Write(t, dir, "ids", mt.IDs(n)),
		Select: gramstore.Selection{Lo: 5, Hi: 11, Remove: []int{6, 19}, DropMissing: true}}
	listed := opts
	listed.Select = gramstore.Selection{Keep: []int{10, 9, 7, 5}}
	rows := []int{5, 7, 9, 10}
	want := mat.NewSymDense(len(rows), nil)
	for i := range rows {
		for j := range rows {
			want.SetSym(i, j, a(rows[i], rows[j]))
		}
	}
	var exact mat.EigenSym
	exact.Factorize(want, false)
	for name, m := range map[string]*gramstore.Matrix{
		"file":     closing(t)(gramstore.Open(ctx, file, opts)),
		"stored":   closing(t)(gramstore.Open(ctx, stored, listed)),
		"imported": closing(t)(gramstore.Import(ctx, filepath.Join(dir, "m"), []string{file}, gramstore.CreateOptions{Options: opts})),
	} {
		labels, err := m.Labels(ctx)
		info := m.Info()
		if err != nil || !slices.Equal(m.Index(), rows) || labels[1] != "f7\ts7" || info.N != 4 || info.Dropped != n-4 || math.Abs(info.Trace-mat.Trace(want)) > 1e-12 {
			t.Errorf("%s: rows %v, labels %q, %+v (%v)", name, m.Index(), labels, info, err)
		}
		got := mat.NewDense(4, 4, nil)
		if err := m.Oracle().Rows(ctx, []int{0, 1, 2, 3}, 0, 4, got); err != nil || !mat.Equal(got, want) {
			t.Errorf("%s: got %v (%v)", name, got, err)
		}
		s, err := algo.Eigen(ctx, m.Oracle(), 1, algo.SpectralOptions{})
		if err != nil || math.Abs(s.Values[0]-exact.Values(nil)[3]) > 1e-9 {
			t.Errorf("%s: got %+v (%v)", name, s, err)
		}
		drawn, err := algo.Sample(ctx, m.Oracle(), 100, algo.SampleOptions{})
		if err != nil || slices.Max(drawn.Indices) != 3 {
			t.Errorf("%s: drew %+v (%v)", name, drawn, err)
		}
	}
}
