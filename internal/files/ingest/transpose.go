package ingest

import (
	"context"
	"errors"
	"math"
	"path"

	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/exec/process"
	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/source/price"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/storage/digest"
	"github.com/gramstore/gramstore/internal/storage/shardfile"
	"github.com/gramstore/gramstore/store/block"
)

// transpose writes the transposed copy, or what an earlier run left undone of it,
// and sets c.Roots. A working file counts as done only if it is there, whole.
func (w *writer) transpose(ctx context.Context, c *Copy) error {
	if err := bucket.MakeFolder(ctx, w.bucket, path.Dir(c.Scratch)+"/"); err != nil {
		return err
	}
	merged, err := c.mergedBands(ctx, w.bucket)
	if err != nil {
		return err
	}
	var roots []float64
	err = process.Map(ctx, w.resources, &Transpose{URL: w.target.URL, Copy: c, Merged: merged}, w.held, func(_ int, share []float64) error {
		roots = append(roots, share...)
		return nil
	})
	if err == nil && c.FanIn > 0 {
		err = w.merge(ctx, c)
	}
	c.Roots = roots // only now, so that Merge does not carry them to a cluster
	return err
}

// merge joins the bands, and then frees their room for the shards.
func (w *writer) merge(ctx context.Context, c *Copy) error {
	err := process.Map(ctx, w.resources, &Merge{URL: w.target.URL, Copy: c}, w.held, func(int, bool) error { return nil })
	if err != nil {
		return err
	}
	return shardfile.DeletePrefix(ctx, w.bucket, c.bands().prefix, tileSuffix)
}

// Transpose is the step that writes the bands of a Copy.
type Transpose struct {
	URL  string
	Copy *Copy
	// Merged says of each tall band whether all its tiles are there, so that the
	// bands in it are no longer needed. It is nil if bands are not merged.
	Merged []bool
}

// Bind implements process.Binder.
func (s *Transpose) Bind(at process.Resources) error { return s.Copy.bindAt(at, s.URL) }

func (c *Copy) bindAt(at process.Resources, url string) error {
	b, err := at.Client.Open(url)
	if err != nil {
		return err
	}
	return c.bind(at, b)
}

// Demand implements step.Step.
func (s *Transpose) Demand() step.Demand {
	c := s.Copy
	return step.Demand{Stage: "transposing", Parts: c.bands().bands(), Overlap: 4,
		Cost: price.Cost{Bytes: rewritePrice * float64(c.bands().totalBytes())}, PartBytes: int64(c.bandValues()) * int64(c.Width)}
}

// Run implements step.Step. It gives the band's share of Copy.Roots, and keeps that
// in a receipt.
func (s *Transpose) Run(ctx context.Context, _ *step.Env, k int) (roots []float64, err error) {
	if roots, ok, err := s.resume(ctx, k); ok || err != nil {
		return roots, err
	}
	c := s.Copy
	band := c.bands().band(k)
	values, release := c.borrow(band.values())
	if err := c.readColumns(ctx, band, values); err != nil {
		return nil, err
	}
	for i := band.top; i < band.bottom; i++ {
		roots = append(roots, math.Sqrt(math.Abs(band.column(values, i).At(i-band.top))))
	}
	if err := c.writeTile(ctx, c.bands(), band, values); err != nil {
		return nil, err
	}
	release()
	return roots, digest.Put(ctx, c.bucket, s.receiptKey(k), roots)
}

func (s *Transpose) receiptKey(k int) string {
	key, _ := s.Copy.bands().locate(s.Copy.bands().band(k))
	return key + ".done"
}

// resume returns the receipt of a band that need not be written again.
func (s *Transpose) resume(ctx context.Context, k int) (roots []float64, ok bool, err error) {
	c := s.Copy
	err = digest.Get(ctx, c.bucket, s.receiptKey(k), 9*int64(c.Band)+size.KiB, &roots)
	switch {
	case errors.Is(err, bucket.ErrNotFound), errors.Is(err, block.ErrCorrupt), errors.Is(err, bucket.ErrTooLarge):
		return nil, false, nil
	case err != nil:
		return nil, false, err
	case s.Merged != nil && s.Merged[k/c.FanIn]:
		return roots, true, nil
	}
	ok, err = c.hasTile(ctx, c.bands(), c.bands().band(k))
	return roots, ok, err
}

func (c *Copy) hasTile(ctx context.Context, t tiling, tile rect) (bool, error) {
	key, _ := t.locate(tile)
	info, err := c.bucket.Stat(ctx, key)
	if errors.Is(err, bucket.ErrNotFound) {
		return false, nil
	}
	return err == nil && info.Size == t.bytes(tile), err
}

func (c *Copy) writeTile(ctx context.Context, t tiling, tile rect, values block.Values) error {
	t.seal(tile, values)
	key, _ := t.locate(tile)
	return bucket.PutBytes(ctx, c.bucket, key, vec.Bytes(values))
}

// columnsQuery asks for what the source has of a rectangle.
func columnsQuery(r rect) source.Query {
	return source.Query{Rows: source.Span(r.top, r.bottom), Lo: r.lo, Hi: r.hi, Stored: true, Once: true, Tall: true}
}

// readColumns fills values with a rectangle of the source, column by column. What
// a triangle lacks of it is zero.
func (c *Copy) readColumns(ctx context.Context, r rect, values block.Values) error {
	clear(vec.Bytes(values))
	return c.source.Rows(ctx, columnsQuery(r), func(t source.Tile) error {
		scatter(values.Slice((t.Col-r.lo)*r.stride()+t.At, values.Len()), r.stride(), t.Rows)
		return ctx.Err()
	})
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
