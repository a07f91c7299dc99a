package stage

import (
	"cmp"
	"context"
	"encoding/binary"
	"math"
	"slices"
)

const (
	// maxBatch keeps one sort, which cannot be interrupted, under a second.
	maxBatch = 1 << 20
	// Entries closer than maxGap bytes share one read and write of up to
	// maxWindow bytes.
	maxGap    = 4 << 10
	maxWindow = 256 << 10
	entrySize = 24
)

// Entries sums entries that arrive in any order into a float64 file. Repeats
// are added in their order of arrival, so the result is the same at any memory.
type Entries struct {
	file   *File
	batch  []entry
	window []byte
}

type entry struct {
	offset  int64
	arrival int
	value   float64
}

// Entries returns a writer for about count entries of a reserved file.
func (f *File) Entries(count int64) *Entries {
	size := max(min(count, f.memory/2/entrySize, maxBatch), 1)
	return &Entries{file: f, batch: make([]entry, 0, size), window: make([]byte, maxWindow)}
}

// Add adds value to an entry.
func (e *Entries) Add(ctx context.Context, row, col int, value float64) error {
	e.batch = append(e.batch, entry{e.file.offset(row, col), len(e.batch), value})
	if len(e.batch) < cap(e.batch) {
		return nil
	}
	return e.Flush(ctx)
}

// Flush writes the entries that are still in memory.
func (e *Entries) Flush(ctx context.Context) error {
	slices.SortFunc(e.batch, func(a, b entry) int {
		if a.offset != b.offset {
			return cmp.Compare(a.offset, b.offset)
		}
		return a.arrival - b.arrival
	})
	for rest := e.batch; len(rest) > 0; {
		if err := ctx.Err(); err != nil {
			return err
		}
		n := 1
		for n < len(rest) && rest[n].offset-rest[n-1].offset <= maxGap && rest[n].offset-rest[0].offset < maxWindow {
			n++
		}
		if err := e.apply(rest[:n]); err != nil {
			return diskError(err)
		}
		rest = rest[n:]
	}
	e.batch = e.batch[:0]
	return nil
}

func (e *Entries) apply(run []entry) error {
	start := run[0].offset
	window := e.window[:run[len(run)-1].offset+8-start]
	if _, err := e.file.file.ReadAt(window, start); err != nil {
		return err
	}
	for _, x := range run {
		place := window[x.offset-start:]
		sum := math.Float64frombits(binary.LittleEndian.Uint64(place)) + x.value
		binary.LittleEndian.PutUint64(place, math.Float64bits(sum))
	}
	_, err := e.file.file.WriteAt(window, start)
	return err
}
