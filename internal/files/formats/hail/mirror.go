package hail

import (
	"context"
	"iter"
	"slices"
)

// tileSide is the side of the squares in which entries are mirrored.
const tileSide = 512

// Complete fills in the triangle that the matrix leaves out, if it leaves one out,
// in the Square that Read wrote. It returns warnings.
//
// A block whose mirror image is not stored stands for both. Blocks on the diagonal,
// and pairs of stored blocks, are mirrored if they have only zeros on one side of
// the diagonal. Otherwise they stay as they are, for the caller to check.
func (w *Window) Complete(ctx context.Context, out Square) (warnings []string, err error) {
	meta := w.matrix.meta
	var single, paired []blockID
	for _, k := range w.parts {
		if b := meta.blockAt(k); meta.stores(b.mirror()) {
			paired = append(paired, b)
		} else {
			single = append(single, b)
		}
	}
	t := &tile{square: out}
	above, below, err := t.findSides(ctx, w.tiles(paired))
	if err != nil {
		return nil, err
	}
	if above != below {
		for _, b := range paired {
			if b.row == b.col || (b.row < b.col) == above {
				single = append(single, b)
			}
		}
		if !meta.triangular() {
			warnings = append(warnings, "every entry on one side of the diagonal is zero, so the other triangle was mirrored")
		}
	}
	for rows, cols := range w.tiles(single) {
		onDiagonalBlock := (w.rows.Lo+rows.Lo)/meta.BlockSize == (w.rows.Lo+cols.Lo)/meta.BlockSize
		if onDiagonalBlock && rows != cols && (rows.Lo < cols.Lo) != above {
			continue // the empty side
		}
		if err := t.read(ctx, rows, cols); err != nil {
			return nil, err
		}
		if err := t.writeMirror(above); err != nil {
			return nil, err
		}
	}
	return warnings, nil
}

// tiles yields the rows and columns of tiles that cover the window's share of some blocks.
func (w *Window) tiles(blocks []blockID) iter.Seq2[Span, Span] {
	return func(yield func(rows, cols Span) bool) {
		for _, b := range blocks {
			rows, cols := w.place(b.row), w.place(b.col)
			for i := rows.Lo; i < rows.Hi; i += tileSide {
				for j := cols.Lo; j < cols.Hi; j += tileSide {
					if !yield(Span{i, i + tileSide}.within(rows), Span{j, j + tileSide}.within(cols)) {
						return
					}
				}
			}
		}
	}
}

// tile is a rectangle of a Square, in memory. It lies on the diagonal, with equal
// rows and columns, or wholly on one side of it.
type tile struct {
	square     Square
	rows, cols Span
	values     []float64
	scratch    []byte
}

func (t *tile) row(i int) []float64 { return t.values[i*t.cols.Len():][:t.cols.Len()] }

func (t *tile) read(ctx context.Context, rows, cols Span) error {
	t.rows, t.cols = rows, cols
	t.values = slices.Grow(t.values[:0], rows.Len()*cols.Len())[:rows.Len()*cols.Len()]
	err := ctx.Err()
	for i := 0; i < rows.Len() && err == nil; i++ {
		t.scratch, err = t.square.ReadRow(rows.Lo+i, cols.Lo, t.row(i), t.scratch)
	}
	return err
}

// findSides reports on which sides of the diagonal the tiles have anything but zeros.
func (t *tile) findSides(ctx context.Context, tiles iter.Seq2[Span, Span]) (above, below bool, err error) {
	for rows, cols := range tiles {
		if rows.Lo < cols.Lo && above || rows.Lo > cols.Lo && below || above && below {
			continue
		}
		if err := t.read(ctx, rows, cols); err != nil {
			return false, false, err
		}
		for i := range rows.Len() {
			diagonal := rows.Lo + i - cols.Lo
			below = below || slices.ContainsFunc(t.row(i)[:min(max(diagonal, 0), cols.Len())], nonzero)
			above = above || slices.ContainsFunc(t.row(i)[min(max(diagonal+1, 0), cols.Len()):], nonzero)
		}
	}
	return above, below, nil
}

func nonzero(x float64) bool { return x != 0 }

// writeMirror writes the tile's transpose across the diagonal. Of a tile on the
// diagonal it writes only the image of the upper triangle, or else of the lower.
func (t *tile) writeMirror(upper bool) (err error) {
	column := make([]float64, t.rows.Len())
	for j := 0; j < t.cols.Len() && err == nil; j++ {
		part := Span{0, t.rows.Len()}
		switch {
		case t.rows != t.cols:
		case upper:
			part.Hi = j
		default:
			part.Lo = j + 1
		}
		for i := part.Lo; i < part.Hi; i++ {
			column[i] = t.values[i*t.cols.Len()+j]
		}
		t.scratch, err = t.square.WriteRow(t.cols.Lo+j, t.rows.Lo+part.Lo, column[part.Lo:part.Hi], t.scratch)
	}
	return err
}
