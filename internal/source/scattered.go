package source

import (
	"context"

	"gonum.org/v1/gonum/mat"
)

// scattered is a submatrix whose rows are asked for entry by entry.
type scattered struct{ submatrix }

// isScattered reports whether rows that span the kept columns would compute over twice
// the entries that are kept. A matrix that is fetched has them in its blocks anyway.
func (s submatrix) isScattered() bool {
	l := s.whole.Layout()
	return !l.Fetched() && !l.Triangular() && len(s.keep) > 0 && s.keep[len(s.keep)-1]-s.keep[0] >= 2*len(s.keep)
}

func (s scattered) tiles() Plain { return Plain{N: len(s.keep), Oracle: byEntries{s.submatrix}} }

func (s scattered) Layout() Layout {
	l := s.submatrix.Layout()
	l.Shape = scatteredShape{s.tiles().Layout().Shape, l.Shape}
	return l
}

func (s scattered) Rows(ctx context.Context, q Query, visit func(Tile) error) error {
	return s.tiles().Rows(ctx, q, visit)
}

// scatteredShape is the Shape of a submatrix that cuts its own tiles.
type scatteredShape struct {
	Shape
	whole Shape
}

func (s scatteredShape) Whole() (int, float64) { return s.whole.Whole() }

// byEntries is an oracle that answers for rows with their entries.
type byEntries struct{ Source }

func (b byEntries) Rows(ctx context.Context, rows []int, lo, hi int, dst *mat.Dense) error {
	at := make([]Pair, hi-lo)
	for k, i := range rows {
		for j := range at {
			at[j] = Pair{Row: i, Col: lo + j}
		}
		if err := b.Entries(ctx, at, dst.RawRowView(k)); err != nil {
			return err
		}
	}
	return nil
}
