package zarr

import "iter"

// window is the part of an array that is being read: rows from top up to bottom, and
// columns from left up to right.
type window struct{ top, bottom, left, right int }

// clip returns the part of a region that lies in the window.
func (w window) clip(at position, region extent) (top, bottom, left, right int) {
	return max(at.row, w.top), min(at.row+region.rows, w.bottom), max(at.col, w.left), min(at.col+region.cols, w.right)
}

// touches reports whether a region has entries in the window.
func (a *Array) touches(at position, region extent) bool {
	top, bottom, left, right := a.window.clip(at, region)
	return top < bottom && left < right
}

// countChunks counts the chunks of a region that touch the window.
func (a *Array) countChunks(at position, region extent) int {
	top, bottom, left, right := a.window.clip(at, region)
	return a.chunk.in(extent{bottom - top/a.chunk.rows*a.chunk.rows, right - left/a.chunk.cols*a.chunk.cols})
}

// tiles yields the tiles of a region that touch the window.
func (a *Array) tiles(from position, region, tile extent) iter.Seq[position] {
	top, bottom, left, right := a.window.clip(from, region)
	return func(yield func(position) bool) {
		for row := top / tile.rows * tile.rows; row < bottom; row += tile.rows {
			for col := left / tile.cols * tile.cols; col < right; col += tile.cols {
				if !yield(position{row, col}) {
					return
				}
			}
		}
	}
}
