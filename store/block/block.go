// Package block has the types that the store, the cache and the coordinator share.
// It cuts a matrix into blocks, the unit of fetching, checking and caching.
//
// To put your own storage under gramstore, implement [Reader].
package block

import (
	"context"
	"errors"
)

// ErrCorrupt marks stored bytes that are missing or not what was written.
var ErrCorrupt = errors.New("damaged matrix")

// Format describes the blocks of a symmetric matrix, and the storage that has them.
type Format struct {
	Grid
	// Width is the number of bytes that one value takes in storage.
	Width int
	// Narrow says that a float32 holds every value exactly.
	Narrow bool
	// Symmetric says that entries (i, j) and (j, i) are equal to the last bit. A product
	// may then read one triangle of blocks.
	Symmetric bool
	// Precision is the relative rounding error of the values. With 0 it is that of a
	// float32 if they are Narrow, and else that of a float64.
	Precision float64
	// RequestBytes is how much can be streamed in the time that one request takes.
	// Reads that lie closer may be merged. With 0 it is an object store's 1.25 MiB.
	RequestBytes int64
}

// Extent is a range of bytes in one of a matrix's objects.
type Extent struct {
	Object         int
	Offset, Length int64
}

// End returns the offset just past the extent.
func (e Extent) End() int64 { return e.Offset + e.Length }

// Run is some blocks, ascending, and the bytes that cover them.
type Run struct {
	Extent
	IDs []ID
}

// Use takes the blocks of run k, each with its values in row order.
type Use func(k int, values []Values) error

// Reader is a matrix whose blocks lie, in ID order, in a list of objects. Its
// methods may be called from several goroutines at once.
//
// A Reader that stores the diagonal, or the squared lengths of the rows, should also
// have these methods. They save reads, and the norms allow better methods.
//
//	Diagonal(context.Context) ([]float64, error)
//	Norms(context.Context) ([]float64, error) // nil if there are none
type Reader interface {
	Format() Format
	// Locate returns where a block lies. It does no I/O.
	Locate(ID) Extent
	// Read makes one request for ascending runs of one object, and passes them to
	// use in turn. buf is scratch space that holds the longest run, and is aligned
	// for float64. The values need be valid only during use, except that those of
	// the last run must last until buf is written again.
	Read(ctx context.Context, runs []Run, buf []byte, use Use) error
}
