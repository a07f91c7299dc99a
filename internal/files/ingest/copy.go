package ingest

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"sync"
	"sync/atomic"

	"github.com/gramstore/gramstore/internal/base/guard"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/exec/process"
	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/source/price"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/storage/digest"
	"github.com/gramstore/gramstore/internal/storage/inplace"
	"github.com/gramstore/gramstore/store/block"
)

// pieceReads is how many pieces of bands a part fetches at once.
const pieceReads = 8

// Copy reads the rows of a source and, if Band is set, completes or averages them
// with its columns.
//
// Reading a column where it lies would take a request for each row. So the
// Transpose step first rewrites each band of rows as a scratch object, column by
// column. A group of rows then finds its mirror image in one range of each band:
//
//	column 0: the band's values, crc32c | column 1: ... | ...
type Copy struct {
	File       *inplace.File
	N, Width   int
	Symmetrize bool
	// Band is the number of rows in a band, and Scratch starts the key of each.
	Band    int
	Scratch string
	// Roots has sqrt|A_ii|, the scale of rounding errors. Transpose finds them.
	Roots []float64

	source source.Source
	bucket bucket.Bucket
	// buffers has the memory of bands that are done with. As garbage, a few of
	// them would take the process past its budget.
	buffers *sync.Pool
}

func (c *Copy) bind(s process.Resources, b bucket.Bucket) (err error) {
	if c.buffers == nil {
		c.buffers = &sync.Pool{New: func() any { return new(block.Values) }}
	}
	if c.bucket = b; c.source == nil {
		c.source, err = c.File.Open(s.Client, s.Limits())
	}
	return err
}

// borrow returns memory for count values, with anything in it, and the function
// that gives it back.
func (c *Copy) borrow(count int) (block.Values, func()) {
	v := c.buffers.Get().(*block.Values)
	if v.Len() < count {
		*v = vec.Make(max(count, (c.Band+1)*c.N), c.Width)
	}
	return v.Slice(0, count), func() { c.buffers.Put(v) }
}

func (c *Copy) group() (rows, width int) {
	if c.Band > 0 {
		return c.Band, c.Width
	}
	return max(1, 4*size.MiB/(c.N*c.Width)), c.Width
}

func (c *Copy) bands() int { return (c.N + c.Band - 1) / c.Band }

func (c *Copy) bandRows(band int) (lo, hi int) { return band * c.Band, min(c.N, (band+1)*c.Band) }

func (c *Copy) bandKey(band int) string { return fmt.Sprint(c.Scratch, band) }

// price adds the reads and the working files of the copy to a dry run's result.
func (c *Copy) price(r *Result) {
	l := c.source.Layout()
	rows, _ := c.group()
	rows = min(rows, r.Shards.Rows)
	groups := float64(r.ShardCount() * ((r.Shards.Rows + rows - 1) / rows))
	r.Reads.Requests += max(groups, l.Bytes()/price.ReadBytes)
	if r.Reads.Bytes = l.Bytes(); c.Band == 0 {
		return
	}
	share, bands := 1.0, float64(c.bands())
	if l.Triangular() {
		share = (bands + 1) / (2 * bands)
	}
	r.ScratchBytes = int64(share * float64(c.N) * (float64(c.N) + bands) * float64(c.Width))
	r.Reads.Requests += bands + max(bands, l.Bytes()/price.ReadBytes) + share*groups*bands
	r.Reads.Bytes += l.Bytes() + float64(r.ScratchBytes)
}

// columnCRC returns the checksum that a band's column should have, and its place.
func (c *Copy) columnCRC(band, col int, column []byte) (crc uint32, field []byte) {
	end := len(column) - c.Width
	return digest.CRC(uint32(band*c.N+col), column[:end]), column[end:]
}

func (c *Copy) fill(ctx context.Context, lo int, rows []block.Values) error {
	q := source.Query{Rows: source.Span(lo, lo+len(rows)), Hi: c.N, Stored: true, Once: true}
	if err := source.Copy(ctx, c.source, q, rows); err != nil || c.Band == 0 {
		return err
	}
	var next atomic.Int64
	if c.source.Layout().Triangular() {
		next.Store(int64(lo / c.Band))
	}
	faults := make([]error, c.bands())
	g, ctx := guard.WithContext(ctx)
	for range pieceReads {
		g.Go(func() error {
			buf := vec.Buffer(len(rows) * (c.Band + 1) * c.Width)
			for band := int(next.Add(1)) - 1; band < c.bands(); band = int(next.Add(1)) - 1 {
				mirror, err := c.readPiece(ctx, band, lo, len(rows), buf)
				if err != nil {
					return err
				}
				faults[band] = c.merge(band, lo, rows, mirror)
			}
			return nil
		})
	}
	err := g.Wait()
	for band := 0; err == nil && band < len(faults); band++ {
		err = faults[band]
	}
	return err
}

// readPiece returns count columns of a band, from lo on.
func (c *Copy) readPiece(ctx context.Context, band, lo, count int, buf []byte) ([]block.Values, error) {
	top, bottom := c.bandRows(band)
	stride := (bottom - top + 1) * c.Width
	if c.source.Layout().Triangular() {
		count = min(count, bottom-lo)
	}
	columns := make([]block.Values, count)
	check := func(p []byte) error {
		for k := range columns {
			column := p[k*stride:][:stride]
			if crc, field := c.columnCRC(band, lo+k, column); crc != binary.LittleEndian.Uint32(field) {
				return fmt.Errorf("%w: a working file has a wrong checksum; remove it with gramstore rm, and start again", block.ErrCorrupt)
			}
		}
		return nil
	}
	err := c.bucket.ReadAt(ctx, bucket.Range{Key: c.bandKey(band), Offset: int64(lo) * int64(stride), Check: check}, buf[:count*stride])
	for k := range columns {
		columns[k] = vec.View(buf[k*stride:][:stride-c.Width], c.Width)
	}
	return columns, err
}

// merge brings the mirror images from one band into the rows from lo on.
func (c *Copy) merge(band, lo int, rows, mirror []block.Values) error {
	top, bottom := c.bandRows(band)
	l := c.source.Layout()
	for k, column := range mirror {
		i, row := lo+k, rows[k]
		if l.Triangular() {
			from := max(top, i+1)
			column.Slice(from-top, bottom-top).CopyTo(row.Slice(from, bottom))
			continue
		}
		for j := top; j < bottom; j++ {
			a, b := row.At(j), column.At(j-top)
			if math.Float64bits(a) == math.Float64bits(b) {
				continue
			}
			if !c.Symmetrize {
				if err := l.CheckSymmetric(i, j, a, b, c.Roots[i]*c.Roots[j]); err != nil {
					return err
				}
			}
			row.Set(j, (a+b)/2)
		}
	}
	return nil
}

// Transpose is the step that writes the bands of a Copy.
type Transpose struct {
	URL  string
	Copy *Copy
}

// Bind implements process.Binder.
func (s *Transpose) Bind(at process.Resources) error {
	b, err := at.Client.Open(s.URL)
	if err != nil {
		return err
	}
	return s.Copy.bind(at, b)
}

// Demand implements step.Step.
func (s *Transpose) Demand() step.Demand {
	c := s.Copy
	rowBytes := int64(c.N) * int64(c.Width)
	return step.Demand{Stage: "transposing", Parts: c.bands(), Overlap: 4,
		Cost: price.Cost{Bytes: 2 * float64(c.N) * float64(rowBytes)}, PartBytes: int64(c.Band+1) * rowBytes}
}

// Run implements step.Step. It gives the band's share of Copy.Roots.
func (s *Transpose) Run(ctx context.Context, _ *step.Env, band int) (r step.Result, err error) {
	c := s.Copy
	receipt := c.bandKey(band) + ".done"
	if err := digest.Get(ctx, c.bucket, receipt, 9*int64(c.Band)+size.KiB, &r); !errors.Is(err, bucket.ErrNotFound) {
		return r, err
	}
	top, bottom := c.bandRows(band)
	cols, stride := c.N, bottom-top+1
	if c.source.Layout().Triangular() {
		cols = bottom
	}
	out, release := c.borrow(cols * stride)
	clear(vec.Bytes(out))
	err = c.source.Rows(ctx, source.Query{Rows: source.Span(top, bottom), Hi: cols, Stored: true, Once: true, Tall: true}, func(t source.Tile) error {
		scatter(out.Slice(t.Col*stride+t.At, out.Len()), stride, t.Rows)
		return ctx.Err()
	})
	if err != nil {
		return r, err
	}
	for i := top; i < bottom; i++ {
		r.Floats = append(r.Floats, math.Sqrt(math.Abs(out.At(i*stride+i-top))))
	}
	data := vec.Bytes(out)
	for col := range cols {
		crc, field := c.columnCRC(band, col, data[col*stride*c.Width:][:stride*c.Width])
		binary.LittleEndian.PutUint32(field, crc)
	}
	if err := bucket.PutBytes(ctx, c.bucket, c.bandKey(band), data); err != nil {
		return r, err
	}
	release()
	return r, digest.Put(ctx, c.bucket, receipt, r)
}

// scatter sets dst[j*stride+k] to rows[k][j], in strips that stay in the cache.
func scatter(dst block.Values, stride int, rows []block.Values) {
	const strip = 64
	for lo := 0; lo < rows[len(rows)-1].Len(); lo += strip {
		for k, row := range rows {
			if row.Len() <= lo {
				continue
			}
			from, to := row.Slice(lo, min(lo+strip, row.Len())), dst.Slice(lo*stride+k, dst.Len())
			if to.F32 != nil {
				spread(to.F32, stride, from)
			} else {
				spread(to.F64, stride, from)
			}
		}
	}
}

func spread[T float32 | float64](dst []T, stride int, v block.Values) {
	for j, x := range v.F32 {
		dst[j*stride] = T(x)
	}
	for j, x := range v.F64 {
		dst[j*stride] = T(x)
	}
}
