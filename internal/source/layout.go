package source

import (
	"errors"
	"sort"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/source/price"
	"github.com/gramstore/gramstore/store/block"
)

// Layout is what steps and the planner need to know of a Source.
type Layout struct {
	// N is the order of the matrix, and Index the stored row behind each of its
	// rows; nil means the same number.
	N     int
	Index []int
	Shape
	price.Model
	// Narrow says that every value is a float32.
	Narrow bool
	// Symmetric says that both triangles are stored, and agree to the last bit.
	Symmetric bool
	// RequestBytes is as in block.Format, for a matrix in blocks.
	RequestBytes int64
	// Resident is the memory that the source holds in place of a cache and read buffers.
	Resident int64
	// Precision is the relative rounding error of the values.
	Precision float64
	// Transposed says that rows are the columns of the user's file.
	Transposed bool
}

// Shape says which entries a source has at hand, and which come together.
type Shape interface {
	// Triangular reports whether each row ends at the diagonal, so that the rest of
	// it has to be gathered from the later rows.
	Triangular() bool
	// GroupStart returns the first row that is read together with row i.
	GroupStart(i int) int
	// ColumnCuts returns 0, N and the columns between them at which tiles start.
	ColumnCuts() []int
	// Whole returns the order and the bytes of the matrix, whatever part of it is kept.
	Whole() (n int, bytes float64)
}

// GridShape returns the Shape of a matrix in blocks.
func GridShape(f block.Format) Shape { return gridShape{f} }

type gridShape struct{ block.Format }

func (g gridShape) Triangular() bool { return g.Lower }

func (g gridShape) GroupStart(i int) int { return i / g.Rows * g.Rows }

func (g gridShape) ColumnCuts() (cuts []int) {
	for col := 0; col < g.N; col += g.Cols {
		cuts = append(cuts, col)
	}
	return append(cuts, g.N)
}

func (g gridShape) Whole() (int, float64) { return g.N, price.StoredBytes(g.Format) }

// subsetShape is the Shape of some ascending rows of another.
type subsetShape struct {
	Shape
	keep []int
}

func (s subsetShape) GroupStart(i int) int {
	return sort.SearchInts(s.keep, s.Shape.GroupStart(s.keep[i]))
}

func (s subsetShape) ColumnCuts() []int {
	cuts := []int{0}
	for _, col := range s.Shape.ColumnCuts() {
		if cut := sort.SearchInts(s.keep, col); cut > cuts[len(cuts)-1] {
			cuts = append(cuts, cut)
		}
	}
	return cuts
}

// Bytes returns the size of the stored values, whatever part of them is kept.
func (l Layout) Bytes() float64 {
	_, bytes := l.Whole()
	return bytes
}

// ValueWidth returns the bytes that hold one value without loss.
func (l Layout) ValueWidth() int {
	if l.Narrow {
		return 4
	}
	return 8
}

// Stored returns the stored row behind row i.
func (l Layout) Stored(i int) int {
	if l.Index == nil {
		return i
	}
	return l.Index[i]
}

// CheckSymmetric is fault.CheckSymmetric, with places as the user knows them.
func (l Layout) CheckSymmetric(row, col int, a, b, scale float64) error {
	if l.Transposed {
		a, b = b, a
	}
	return fault.CheckSymmetric(l.Stored(row), l.Stored(col), a, b, scale, l.Precision)
}

// InWhole moves the place of an entry error from a view to the whole matrix.
func (l Layout) InWhole(err error) error {
	if e, ok := errors.AsType[*fault.EntryError](err); ok {
		e.Row, e.Col = l.Stored(e.Row), l.Stored(e.Col)
	}
	return err
}
