package ingest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/gramstore/gramstore/internal/base/guard"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/exec/process"
	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/storage/inplace"
	"github.com/gramstore/gramstore/store/block"
)

// pieceReads is the most pieces of tiles that a part fetches at once.
const pieceReads = 8

// Copy reads the rows of a source and, if Band is set, completes or averages them
// with its columns.
//
// Reading a column where it lies would take a request for each row. So the Transpose
// step first rewrites each band of rows, column by column. A group of rows then
// finds its mirror image in one range of each band.
//
// Memory holds b rows, for a band or a group, so that takes (n/b)^2 requests. Where
// those are too many, the Merge step first joins every f bands into a tall one, cut
// into f tiles that each fit in memory. That takes about f n/b requests, and leaves
// the groups (n/b)^2 / f: together 2 (n/b)^1.5, at f = sqrt(n/b). A triangle takes
// half of each figure.
type Copy struct {
	File       *inplace.File
	N, Width   int
	Symmetrize bool
	// Lower says that the source has only its lower triangle.
	Lower bool
	// Band is b, and FanIn is f, or 0 if bands are not merged.
	Band, FanIn int
	// Scratch starts the key of every working file.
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
	c.bucket = b
	if c.source == nil {
		c.source, err = c.File.Open(s.Client, s.Limits())
	}
	return err
}

// borrow returns memory for count values, with anything in it, and the function
// that gives it back.
func (c *Copy) borrow(count int) (block.Values, func()) {
	v := c.buffers.Get().(*block.Values)
	if v.Len() < count {
		*v = vec.Make(max(count, c.bandValues()), c.Width)
	}
	return v.Slice(0, count), func() { c.buffers.Put(v) }
}

// bandValues returns the most values in a band, or in a tile of merged bands.
func (c *Copy) bandValues() int { return (c.Band + 1) * c.N }

func (c *Copy) group() (rows, width int) {
	if c.Band > 0 {
		return c.Band, c.Width
	}
	return max(1, 4*size.MiB/(c.N*c.Width)), c.Width
}

// bands returns the tiling that Transpose writes, in which a band is one tile.
func (c *Copy) bands() tiling {
	return tiling{prefix: c.Scratch + "band-", n: c.N, width: c.Width, rows: c.Band, cols: c.N, lower: c.Lower}
}

// mirror returns the tiling in which groups of rows find their mirror images.
func (c *Copy) mirror() tiling {
	t := c.bands()
	if c.FanIn > 0 {
		t.prefix, t.rows = c.Scratch+"merged-", c.FanIn*c.Band
		t.cols = c.bandValues() / (t.rows + 1)
	}
	return t
}

// pieceBytes returns the memory that fill takes beside its rows.
func (c *Copy) pieceBytes(rows int) int64 {
	if c.Band == 0 {
		return 0
	}
	t := c.mirror()
	return pieceReads * t.bytes(rect{bottom: t.rows, hi: rows})
}

func (c *Copy) fill(ctx context.Context, lo int, rows []block.Values) error {
	hi := lo + len(rows)
	if err := source.Copy(ctx, c.source, c.groupQuery(lo, hi), rows); err != nil || c.Band == 0 {
		return err
	}
	return c.readPieces(ctx, c.mirror(), rect{0, c.N, lo, hi}, pieceReads, func(piece rect, values block.Values) error {
		for i := piece.lo; i < piece.hi; i++ {
			if err := c.complete(i, rows[i-lo], piece.top, piece.column(values, i)); err != nil {
				return err
			}
		}
		return nil
	})
}

// groupQuery asks for what the source has of some rows.
func (c *Copy) groupQuery(lo, hi int) source.Query {
	return source.Query{Rows: source.Span(lo, hi), Hi: c.N, Stored: true, Once: true}
}

// complete brings a stretch of column i, from row top on, into row i.
func (c *Copy) complete(i int, row block.Values, top int, column block.Values) error {
	bottom := top + column.Len()
	if c.Lower {
		from := max(top, i+1)
		column.Slice(from-top, bottom-top).CopyTo(row.Slice(from, bottom))
		return nil
	}
	l := c.source.Layout()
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
	return nil
}

// readPieces passes each piece of a rectangle to use, on several goroutines. Of the
// errors of use it returns the first piece's, whichever piece arrived first.
func (c *Copy) readPieces(ctx context.Context, t tiling, of rect, readers int, use func(piece rect, values block.Values) error) error {
	pieces := slices.Collect(t.pieces(of))
	faults := make([]error, len(pieces))
	var next atomic.Int64
	g, ctx := guard.WithContext(ctx)
	for range min(readers, len(pieces)) {
		g.Go(func() error {
			memory := vec.Make((t.rows+1)*(of.hi-of.lo), c.Width)
			for k := int(next.Add(1)) - 1; k < len(pieces); k = int(next.Add(1)) - 1 {
				values := memory.Slice(0, pieces[k].values())
				if err := c.readPiece(ctx, t, pieces[k], values); err != nil {
					return err
				}
				faults[k] = use(pieces[k], values)
			}
			return nil
		})
	}
	if err := g.Wait(); err != nil {
		return err
	}
	return cmp.Or(faults...)
}

// readPiece fills values with a piece of a tile. If that is damaged, it takes the
// piece from the source, at a request for each row.
func (c *Copy) readPiece(ctx context.Context, t tiling, piece rect, values block.Values) error {
	key, offset := t.locate(piece)
	check := func(p []byte) error { return t.check(piece, vec.View(p, c.Width)) }
	err := c.bucket.ReadAt(ctx, bucket.Range{Key: key, Offset: offset, Check: check}, vec.Bytes(values))
	switch {
	case errors.Is(err, block.ErrCorrupt), errors.Is(err, bucket.ErrShort):
		return c.readColumns(ctx, piece, values)
	case errors.Is(err, bucket.ErrNotFound):
		return fmt.Errorf("%w; run the command again, which redoes that working file", err)
	}
	return err
}
