// Package price is the cost model: what reading entries, rows or all of a matrix
// takes. Its constants were measured on MinIO, and are close to those reported for S3.
package price

import "github.com/gramstore/gramstore/internal/base/size"

const (
	// RequestBytes is the streaming that takes as long as one request to an object store.
	RequestBytes = 1280 * size.KiB
	// LocalRequestBytes is the same for one read of a local disk.
	LocalRequestBytes = 32 * size.KiB
	// ReadBytes is the size of the requests that a scan makes.
	ReadBytes = 16 * size.MiB
	// WindowBytes is about how much of a long read is taken at a time: little enough
	// to be checked and used before it leaves the processor's cache.
	WindowBytes = 256 * size.KiB
	// FlopsPerByte is the arithmetic that takes as long as a byte of streaming.
	FlopsPerByte = 50
)

// Request returns RequestBytes for an object store, and LocalRequestBytes for a disk.
func Request(remote bool) int64 {
	if remote {
		return RequestBytes
	}
	return LocalRequestBytes
}

// Cost is an amount of reading.
type Cost struct {
	Requests, Bytes float64
	// Computed is the part of Bytes that a lazy kernel computes in place of reading
	// it, and Flops is the arithmetic of that.
	Computed, Flops float64
}

// Plus returns the sum of two costs.
func (c Cost) Plus(d Cost) Cost {
	return Cost{c.Requests + d.Requests, c.Bytes + d.Bytes, c.Computed + d.Computed, c.Flops + d.Flops}
}

// Times returns k times the cost.
func (c Cost) Times(k float64) Cost {
	return Cost{c.Requests * k, c.Bytes * k, c.Computed * k, c.Flops * k}
}

// Weight returns the cost as bytes of streaming.
func (c Cost) Weight() float64 {
	return c.Bytes - c.Computed + c.Requests*RequestBytes + c.Flops/FlopsPerByte
}

// Model prices the reads of one matrix.
type Model interface {
	// Scan returns the cost of reading every row once.
	Scan() Cost
	// Entries returns the expected cost of m entries at random places, in one batch.
	Entries(m float64) Cost
	// Rows returns the expected cost of m random rows, in one batch.
	Rows(m float64) Cost
	// Fetched reports whether entries come from storage, so that a local copy saves
	// reads. Otherwise they are in memory, or computed when they are wanted.
	Fetched() bool
	// Subset returns the model of a principal submatrix of order n.
	Subset(n int) Model
	// Nominal returns the model at an object store's prices. Choices that shape a
	// result are made on it, so that a directory and a bucket give the same result.
	Nominal() Model
}

// Computed is the Model of a matrix of order N that costs only the entries touched,
// each Width bytes.
type Computed struct{ N, Width int }

// Scan implements Model.
func (c Computed) Scan() Cost { return c.Rows(float64(c.N)) }

// Entries implements Model.
func (c Computed) Entries(m float64) Cost { return Cost{Bytes: m * float64(c.Width)} }

// Rows implements Model.
func (c Computed) Rows(m float64) Cost { return c.Entries(min(m, float64(c.N)) * float64(c.N)) }

// Fetched implements Model.
func (Computed) Fetched() bool { return false }

// Subset implements Model.
func (c Computed) Subset(n int) Model { return Computed{n, c.Width} }

// Nominal implements Model.
func (c Computed) Nominal() Model { return c }
