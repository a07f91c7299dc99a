package shardfile

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/store/block"
)

// Rows calls emit with each row of a shard, in order and in the matrix's dtype.
// It is called again if the upload has to start over.
type Rows func(emit func(row block.Values) error) error

// WriteShard streams one shard into the bucket, in constant memory. If the shard is
// there already, it stays, and the error wraps bucket.ErrExists.
func WriteShard(ctx context.Context, b bucket.Writer, m *Manifest, shard int, rows Rows) error {
	f, err := m.frame(shard)
	if err != nil {
		return err
	}
	if f.headerBytes != m.Shards.HeaderBytes || sumOf(f.schema) != m.Shards.Schema || sumOf(f.footer) != m.footer(shard) {
		return errFraming
	}
	first, last := m.shardBlocks(shard)
	return b.Create(ctx, m.ShardKey(shard), m.ShardBytes(shard), func(w io.Writer) error {
		e := &encoder{m: m, frame: f, w: w, next: first, buf: append([]byte(nil), f.schema...)}
		err := rows(func(row block.Values) error {
			if e.next > last || len(vec.Bytes(row)) != m.N*m.Width() {
				return fmt.Errorf("internal error: a row of %d bytes does not fit shard %d", len(vec.Bytes(row)), shard)
			}
			return errors.Join(ctx.Err(), e.add(vec.Bytes(row)))
		})
		if err != nil {
			return err
		}
		_, err = w.Write(append(e.buf, f.footer...))
		return err
	})
}

// encoder frames a stream of values as blocks.
type encoder struct {
	m     *Manifest
	frame *frame
	w     io.Writer

	buf     []byte   // whole blocks that are not yet written, then the open one
	next    block.ID // the open block
	start   int      // of the open block in buf
	lacking int      // bytes of values that the open block still needs
}

func (e *encoder) add(values []byte) error {
	const flushBytes = 256 * size.KiB // stays in a core's cache on its way out
	for len(values) > 0 {
		if e.lacking == 0 {
			e.open()
		}
		n := min(e.lacking, len(values))
		e.buf, values = append(e.buf, values[:n]...), values[n:]
		if e.lacking -= n; e.lacking > 0 {
			break
		}
		if e.seal(); len(e.buf) >= flushBytes {
			if _, err := e.w.Write(e.buf); err != nil {
				return err
			}
			e.buf = e.buf[:0]
		}
	}
	return nil
}

func (e *encoder) open() {
	row, col, rows, cols := e.m.Grid().Bounds(e.next)
	e.start, e.lacking = len(e.buf), rows*cols*e.m.Width()
	e.buf = append(e.buf, e.frame.headers[rows*cols]...)
	binary.LittleEndian.PutUint64(e.buf[len(e.buf)-rowFromEnd:], uint64(row))
	binary.LittleEndian.PutUint64(e.buf[len(e.buf)-columnFromEnd:], uint64(col))
}

func (e *encoder) seal() {
	for len(e.buf)%8 != 0 {
		e.buf = append(e.buf, 0)
	}
	crc, field := e.m.blockCRC(e.next, e.buf[e.start:])
	binary.LittleEndian.PutUint32(field, crc)
	e.next++
}

// CheckFree fails if b already holds a matrix.
func CheckFree(ctx context.Context, b bucket.Bucket) error {
	_, err := b.Stat(ctx, ManifestKey)
	switch {
	case err == nil:
		return taken(b)
	case errors.Is(err, bucket.ErrNotFound):
		return nil
	}
	return err
}

func taken(b bucket.Bucket) error {
	return fmt.Errorf("%s %w, and a matrix is never overwritten: choose another name, or remove it with gramstore rm", b.URL(""), bucket.ErrExists)
}

// Commit writes the files of one value per row, and then the manifest, which it
// completes. norms and labels may be nil. All shards must be in place. If
// another writer got there first, the error wraps bucket.ErrExists.
func Commit(ctx context.Context, b bucket.Bucket, m *Manifest, diagonal, norms []float64, labels []string) error {
	if err := checkColumns(m.N, diagonal, norms, labels); err != nil {
		return fmt.Errorf("cannot store this matrix: %w", err)
	}
	m.Format, m.Version, m.Trace, m.FrobeniusSquared = formatName, m.version(), total(diagonal), total(norms)
	a, bytes := floatArray(diagonal)
	c, err := m.writeColumn(ctx, b, diagonalFile, "diagonal", a, bytes)
	if err != nil {
		return err
	}
	m.Diagonal = *c
	if norms != nil {
		a, bytes := floatArray(norms)
		if m.Norms, err = m.writeColumn(ctx, b, normsFile, "squared_norm", a, bytes); err != nil {
			return err
		}
	}
	if labels != nil {
		a, bytes := stringArray(labels)
		if m.Labels, err = m.writeColumn(ctx, b, labelsFile, "label", a, bytes); err != nil {
			return err
		}
	}
	if err := m.validate(); err != nil {
		return fmt.Errorf("cannot store this matrix: %w", err)
	}
	data, err := m.encode()
	if err != nil {
		return err
	}
	return m.publish(ctx, b, data)
}

func total(values []float64) (sum float64) {
	for _, v := range values {
		sum += v
	}
	return sum
}
