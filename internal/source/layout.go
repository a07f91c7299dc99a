package source

import (
	"errors"
	"math"
	"sort"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/store/block"
)

// The cost model, measured on MinIO and close to the figures reported for S3.
const (
	// RequestBytes is the streaming that takes as long as one request.
	RequestBytes = 1280 * size.KiB
	// ReadBytes is the size of the requests that a scan makes.
	ReadBytes = 16 * size.MiB
)

// Layout is what planning needs to know of a Source.
type Layout struct {
	// N is the order of the matrix, and Index the stored row behind each of its
	// rows; nil means the same number.
	N     int
	Index []int
	// Grid and Width, the bytes of an entry, describe the storage.
	Grid  block.Grid
	Width int
	// Narrow says that every value is a float32.
	Narrow bool
	// Precision is the relative rounding error of the values.
	Precision float64
	// Gap is the distance across which reads are merged. It is 0 for a matrix
	// in memory or computed on demand, where only the entries touched count.
	Gap int64
	// Transposed says that rows are the columns of the user's file.
	Transposed bool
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

// firstFrom returns the first row whose stored row is at least stored.
func (l Layout) firstFrom(stored int) int {
	if l.Index == nil {
		return min(stored, l.N)
	}
	return sort.SearchInts(l.Index, stored)
}

// StripeStart returns the first row that shares its blocks with row i.
func (l Layout) StripeStart(i int) int {
	return l.firstFrom(l.Stored(i) / l.Grid.Rows * l.Grid.Rows)
}

// ColumnCuts returns 0, N and the block boundaries between them.
func (l Layout) ColumnCuts() []int {
	cuts := []int{0}
	for s := 1; s <= l.Grid.Segments(); s++ {
		if cut := l.firstFrom(s * l.Grid.Cols); cut > cuts[len(cuts)-1] {
			cuts = append(cuts, cut)
		}
	}
	return cuts
}

// Bytes returns the size of the stored values, whatever part of them is kept.
func (l Layout) Bytes() float64 {
	n := float64(l.Grid.N)
	if l.Grid.Lower {
		return n * (n + 1) / 2 * float64(l.Width)
	}
	return n * n * float64(l.Width)
}

// Cost is an amount of reading.
type Cost struct{ Requests, Bytes float64 }

// Plus returns the sum of two costs.
func (c Cost) Plus(d Cost) Cost { return Cost{c.Requests + d.Requests, c.Bytes + d.Bytes} }

// Times returns k times the cost.
func (c Cost) Times(k float64) Cost { return Cost{c.Requests * k, c.Bytes * k} }

// Weight returns the cost as bytes of streaming.
func (c Cost) Weight() float64 { return c.Bytes + c.Requests*RequestBytes }

// Nominal returns the layout with an object store's way of merging. Choices
// that shape a result are made on it, so that a matrix gives the same result
// from a directory as from a bucket.
func (l Layout) Nominal() Layout {
	if l.Gap > 0 {
		l.Gap = RequestBytes
	}
	return l
}

// Scan returns the cost of reading every stored row of the matrix once.
func (l Layout) Scan() Cost {
	if l.Gap == 0 {
		return Cost{Bytes: float64(l.N) * float64(l.N) * float64(l.Width)}
	}
	return l.pieces(float64(l.N), l.Bytes()/float64(l.Grid.N))
}

// Entries returns the expected cost of m entries at random places.
func (l Layout) Entries(m float64) Cost {
	if l.Gap == 0 {
		return Cost{Bytes: m * float64(l.Width)}
	}
	blockBytes := float64(l.Grid.Rows) * float64(l.Grid.Cols) * float64(l.Width)
	blocks := max(1, l.Bytes()/blockBytes*float64(l.N)/float64(l.Grid.N))
	return l.pieces(-blocks*math.Expm1(-m/blocks), blockBytes)
}

// Rows returns the expected cost of m random rows, read in one batch.
func (l Layout) Rows(m float64) Cost {
	m = min(m, float64(l.N))
	if l.Gap == 0 {
		return Cost{Bytes: m * float64(l.N) * float64(l.Width)}
	}
	if l.Grid.Lower { // the half of each row that is a column is scattered
		return l.Entries(m * float64(l.N) / 2)
	}
	stripes := math.Ceil(float64(l.Grid.N) / float64(l.Grid.Rows))
	return l.pieces(min(m, stripes), l.Bytes()/stripes)
}

// pieces prices m disjoint pieces spread at random, whose gaps are therefore
// exponential, as the coordinator would merge them.
func (l Layout) pieces(m, each float64) Cost {
	if m <= 0 {
		return Cost{}
	}
	used := min(m*each, l.Bytes())
	free := l.Bytes() - used
	merged := func(gap int64) Cost {
		x := float64(gap) * m / max(free, 1)
		apart := math.Exp(-x)
		bytes := used + free*(1-apart*(1+x))
		return Cost{math.Ceil(max(m*apart, bytes/max(ReadBytes, each))), bytes}
	}
	narrow, wide := merged(NarrowGap(l.Gap)), merged(l.Gap)
	if PreferWide(narrow, wide, l.Gap) {
		return wide
	}
	return narrow
}

// NarrowGap returns the gap that is merged even in a sparse batch.
func NarrowGap(gap int64) int64 { return gap / 5 }

// PreferWide says whether merging across the whole gap, at which a request and
// the bytes skipped cost the same, saves enough to be worth the extra bytes.
func PreferWide(narrow, wide Cost, gap int64) bool {
	weight := func(c Cost) float64 { return c.Bytes + c.Requests*float64(gap) }
	return weight(wide) < 0.8*weight(narrow)
}
