package block

import (
	"testing"
)

func TestBlocksTileTheMatrix(t *testing.T) {
	for _, g := range []Grid{{1, 1, 1, false}, {7, 1, 3, false}, {6, 1, 3, false}, {7, 3, 7, false}, {7, 1, 3, true}} {
		entries, want := 0, g.N*g.N
		if g.Lower {
			want = g.N * (g.N + 1) / 2
		}
		for id := range ID(g.Count()) {
			row, col, rows, cols := g.Bounds(id)
			for k := range rows * cols {
				i, j := row+k/cols, col+k%cols
				if entries++; g.At(i, j) != id || max(i, j) >= g.N || g.Lower && j > i {
					t.Fatalf("%+v: block %d holds (%d, %d)", g, id, i, j)
				}
			}
		}
		if entries != want {
			t.Errorf("%+v: %d entries, want %d", g, entries, want)
		}
	}
}
