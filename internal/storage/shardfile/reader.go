package shardfile

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/internal/source/price"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/store/block"
)

// Reader reads the objects that a manifest names. For a matrix with shards it
// is a block.Reader.
type Reader struct {
	b bucket.Bucket
	m *Manifest
}

// NewReader returns a reader of the matrix that m describes.
func NewReader(b bucket.Bucket, m *Manifest) *Reader { return &Reader{b, m} }

// Format implements block.Reader.
func (r *Reader) Format() block.Format {
	return block.Format{Grid: r.m.Grid(), Width: r.m.Width(), Narrow: r.m.Width() == 4, Precision: r.m.Precision,
		Symmetric: true, RequestBytes: price.Request(bucket.IsRemote(r.b.URL("")))}
}

// Locate implements block.Reader.
func (r *Reader) Locate(id block.ID) block.Extent { return r.m.Locate(id) }

// Read implements block.Reader.
func (r *Reader) Read(ctx context.Context, runs []block.Run, buf []byte, use block.Use) error {
	route := bucket.Route{Key: r.m.ShardKey(runs[0].Object), Pieces: make([]bucket.Piece, len(runs))}
	for k, run := range runs {
		route.Pieces[k] = bucket.Piece{Offset: run.Offset, Length: run.Length}
	}
	var bad error
	var culprit block.ID
	route.Check = func(k int, p []byte) error {
		for _, id := range runs[k].IDs {
			e := r.m.Locate(id)
			if culprit, bad = id, r.m.checkBlock(id, p[e.Offset-runs[k].Offset:][:e.Length]); bad != nil {
				break
			}
		}
		return bad
	}
	route.Use = func(k int, p []byte) error {
		values := make([]block.Values, len(runs[k].IDs))
		for b, id := range runs[k].IDs {
			_, _, rows, cols := r.m.Grid().Bounds(id)
			start := r.m.Locate(id).Offset - runs[k].Offset + r.m.Shards.HeaderBytes
			values[b] = vec.View(p[start:][:rows*cols*r.m.Width()], r.m.Width())
		}
		return use(k, values)
	}
	err := r.b.Walk(ctx, route, buf)
	if err == nil {
		return nil
	}
	if last := runs[len(runs)-1].IDs; !errors.Is(err, bad) {
		culprit = last[len(last)-1]
	}
	return r.explain(route.Key, r.m.describe(culprit), err, bad)
}

func (m *Manifest) checkBlock(id block.ID, raw []byte) error {
	got, field := m.blockCRC(id, raw)
	if want := binary.LittleEndian.Uint32(field); got != want {
		return fmt.Errorf("checksum %08x, expected %08x", got, want)
	}
	return nil
}

func (m *Manifest) describe(id block.ID) string {
	row, col, rows, cols := m.Grid().Bounds(id)
	return fmt.Sprintf("block %d (rows %d-%d, columns %d-%d, at byte %d)", id, row, row+rows-1, col, col+cols-1, m.Locate(id).Offset)
}

// Damage is a stored object, or part of one, that is missing or wrong.
type Damage struct {
	Object string `json:"object"`
	Place  string `json:"place,omitempty"`
	Cause  string `json:"cause"`
}

func (d *Damage) String() string {
	if d.Place == "" {
		return d.Object + ": " + d.Cause
	}
	return d.Object + ", " + d.Place + ": " + d.Cause
}

func (d *Damage) Error() string {
	return fmt.Sprintf("%v: %s; restore that object from a copy, or remove the matrix and build it again", block.ErrCorrupt, d.String())
}

// Unwrap returns block.ErrCorrupt.
func (d *Damage) Unwrap() error { return block.ErrCorrupt }

func (r *Reader) damage(key, place string, cause error) *Damage {
	return &Damage{r.b.URL(key), place, cause.Error()}
}

// explain turns a failed read into a *Damage if the object is at fault, and
// not the way to it. bad is the last error of the read's check.
func (r *Reader) explain(key, place string, err, bad error) error {
	switch {
	case bad != nil && errors.Is(err, bad):
		return r.damage(key, place, bad)
	case errors.Is(err, bucket.ErrNotFound):
		return r.damage(key, "", errors.New("missing"))
	case errors.Is(err, bucket.ErrShort):
		return r.damage(key, place, errors.New("the object is cut short"))
	case errors.Is(err, bucket.ErrTooLarge):
		return r.damage(key, "", errors.New("longer than it was written"))
	}
	return err
}
