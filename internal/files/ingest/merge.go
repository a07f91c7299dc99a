package ingest

import (
	"context"
	"errors"
	"slices"

	"github.com/gramstore/gramstore/internal/exec/process"
	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/internal/source/price"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/store/block"
)

// Merge is the step that joins the bands of a Copy into tall ones. A part is a tile.
type Merge struct {
	URL  string
	Copy *Copy

	tiles []rect
}

// Bind implements process.Binder.
func (s *Merge) Bind(at process.Resources) error {
	s.tiles = slices.Collect(s.Copy.mirror().tiles())
	return s.Copy.bindAt(at, s.URL)
}

// readers returns how many pieces a part fetches at once: at most half of its tile.
func (s *Merge) readers() int { return min(pieceReads, s.Copy.FanIn/2) }

// Demand implements step.Step.
func (s *Merge) Demand() step.Demand {
	c := s.Copy
	t := c.mirror()
	pieces := int64(s.readers()) * t.bytes(rect{bottom: c.Band, hi: t.cols})
	return step.Demand{Stage: "merging", Parts: t.countPieces(rect{0, c.N, 0, c.N}), Overlap: 4,
		Cost: price.Cost{Bytes: rewritePrice * float64(t.totalBytes())}, PartBytes: int64(c.bandValues())*int64(c.Width) + pieces}
}

// Run implements step.Step. It reports whether another run had written the tile.
func (s *Merge) Run(ctx context.Context, _ *step.Env, part int) (found bool, err error) {
	c, tile := s.Copy, s.tiles[part]
	found, err = c.hasTile(ctx, c.mirror(), tile)
	if found || err != nil {
		return found, err
	}
	err = s.write(ctx, tile)
	if errors.Is(err, bucket.ErrNotFound) {
		// A second run of the same import may have merged the bands, and removed them.
		if found, _ := c.hasTile(ctx, c.mirror(), tile); found {
			return true, nil
		}
	}
	return false, err
}

func (s *Merge) write(ctx context.Context, tile rect) error {
	c := s.Copy
	joined, release := c.borrow(tile.values())
	clear(vec.Bytes(joined))
	err := c.readPieces(ctx, c.bands(), tile, s.readers(), func(piece rect, values block.Values) error {
		for col := piece.lo; col < piece.hi; col++ {
			piece.column(values, col).CopyTo(tile.column(joined, col).Slice(piece.top-tile.top, piece.bottom-tile.top))
		}
		return nil
	})
	if err == nil {
		err = c.writeTile(ctx, c.mirror(), tile, joined)
	}
	if err == nil {
		release()
	}
	return err
}

// mergedBands returns Transpose.Merged.
func (c *Copy) mergedBands(ctx context.Context, b bucket.Reader) ([]bool, error) {
	if c.FanIn == 0 {
		return nil, nil
	}
	t := c.mirror()
	sizes := map[string]int64{}
	err := b.List(ctx, t.prefix, func(o bucket.Info) error {
		sizes[o.Key] = o.Size
		return nil
	})
	merged := slices.Repeat([]bool{true}, t.bands())
	for tile := range t.tiles() {
		if key, _ := t.locate(tile); sizes[key] != t.bytes(tile) {
			merged[tile.top/t.rows] = false
		}
	}
	return merged, err
}
