package hail

import (
	"context"
	"fmt"
)

// CheckBand returns a warning if the window reaches past the entries that were
// computed. out is the Square that Read wrote.
//
// The metadata tell of absent blocks. But Hail also cuts a band inside the blocks
// that it stores, and leaves exact zeros there. The corner of a window lies
// farthest from the diagonal, so the first row meets those zeros if any row does.
func (w *Window) CheckBand(ctx context.Context, out Square) (warnings []string, err error) {
	meta := w.matrix.meta
	if meta.Stored == nil {
		return nil, nil
	}
	reach, err := w.reach(ctx, out)
	if err != nil {
		return nil, err
	}
	all := int64(w.blocks.Len()) * int64(w.blocks.Len()+1) / 2
	absent := all
	for _, k := range w.parts {
		if meta.counts(meta.blockAt(k)) {
			absent--
		}
	}
	var evidence string
	switch {
	case absent > 0:
		evidence = fmt.Sprintf("%d of the %d blocks in its triangle were not computed, and are read as zeros", absent, all)
	case reach < w.rows.Hi:
		evidence = fmt.Sprintf("row %d has only zeros from column %d on, as Hail leaves for entries that were not computed", w.rows.Lo, reach)
	default:
		return nil, nil
	}
	warning := fmt.Sprintf("the window %d:%d reaches past the band: %s. It need not be psd", w.rows.Lo, w.rows.Hi, evidence)
	if reach < w.rows.Hi {
		warning += fmt.Sprintf("; the band of its first row ends with --range %d:%d", w.rows.Lo, reach)
	}
	return []string{warning}, nil
}

// reach returns the column after the last entry of the window's first row, or of
// its first column, that is not zero.
func (w *Window) reach(ctx context.Context, out Square) (int, error) {
	t := &tile{square: out}
	first := Span{0, 1}
	for hi := w.rows.Len(); hi > 1; hi -= tileSide {
		stretch := Span{max(1, hi-tileSide), hi}
		last := -1
		for _, sides := range [][2]Span{{first, stretch}, {stretch, first}} {
			if err := t.read(ctx, sides[0], sides[1]); err != nil {
				return 0, err
			}
			for k, x := range t.values {
				if x != 0 {
					last = max(last, k)
				}
			}
		}
		if last >= 0 {
			return w.rows.Lo + stretch.Lo + last + 1, nil
		}
	}
	return w.rows.Lo + 1, nil
}
