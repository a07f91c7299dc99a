// Package zarr reads two-dimensional arrays of Zarr versions 2 and 3.
package zarr

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"sync"

	"github.com/gramstore/gramstore/internal/base/guard"
	"github.com/gramstore/gramstore/internal/storage/bucket"
)

const (
	maxMetadata = 16 << 20
	// objectCost is about the memory that remembering one object takes.
	objectCost = 192
)

// Array is an array at the root of a bucket.
type Array struct {
	*metadata
	// Files are the metadata and then the stored chunks, in key order.
	Files []bucket.Info
	// Hidden has the keys that were taken for absent, though they may be forbidden.
	Hidden []string

	bucket  bucket.Reader
	objects map[position]int // indices of Files

	window       window
	mu           sync.Mutex        // guards the rest
	missing      int               // chunks
	firstMissing string            // key
	holes        map[position]bool // the missing chunks of shards that are there
	largest      float64           // of the unpacked magnitudes
}

// position is the first row and column of a chunk.
type position struct{ row, col int }

// Open reads the metadata. Its error wraps bucket.ErrNotFound if there is none.
func Open(ctx context.Context, b bucket.Reader) (*Array, error) {
	for _, version := range []struct {
		key   string
		parse func([]byte) (*metadata, error)
	}{
		{"zarr.json", parseV3},
		{".zarray", parseV2},
		{".zgroup", func([]byte) (*metadata, error) { return nil, errGroup }},
	} {
		info, err := b.Stat(ctx, version.key)
		if errors.Is(err, bucket.ErrNotFound) || errors.Is(err, bucket.ErrHidden) {
			continue
		} else if err != nil {
			return nil, err
		}
		data, err := b.Get(ctx, version.key, maxMetadata, nil)
		if err != nil {
			return nil, err
		}
		m, err := version.parse(strictJSON(data))
		if err != nil {
			return nil, err
		}
		a := &Array{metadata: m, Files: []bucket.Info{info}, bucket: b}
		return a, a.readAttributes(ctx)
	}
	return nil, bucket.ErrNotFound
}

// readAttributes applies the scale and the offset that the attributes may give.
func (a *Array) readAttributes(ctx context.Context) error {
	const key = ".zattrs"
	var fill *float64
	if a.version == 2 {
		fill = a.fill
		info, err := a.bucket.Stat(ctx, key)
		switch {
		case errors.Is(err, bucket.ErrHidden):
			a.Hidden = append(a.Hidden, key)
			return nil
		case errors.Is(err, bucket.ErrNotFound):
			return nil
		case err != nil:
			return err
		}
		data, err := a.bucket.Get(ctx, key, maxMetadata, nil)
		if err != nil {
			return err
		}
		a.attributes, a.Files = strictJSON(data), append(a.Files, info)
	}
	if a.attributes == nil {
		return nil
	}
	return a.packing.readAttributes(a.attributes, fill)
}

// Shape returns the rows and columns of the array.
func (a *Array) Shape() (rows, cols int) { return a.shape.rows, a.shape.cols }

// Precision returns the relative rounding error of the values that Convert wrote.
// Packed integers are within half a step.
func (a *Array) Precision() float64 {
	const worst = 0.01
	if a.packing.scale == 1 || a.elem[1] == 'f' || a.largest == 0 {
		return a.elem.Epsilon()
	}
	return max(a.elem.Epsilon(), min(worst, math.Abs(a.packing.scale)/2/a.largest))
}

// Absent names the chunk that should hold an entry, if Convert found it missing.
func (a *Array) Absent(row, col int) string {
	at := position{row / a.object.rows * a.object.rows, col / a.object.cols * a.object.cols}
	if _, present := a.objects[at]; !present {
		return "chunk " + a.key(at)
	}
	if a.holes[position{row / a.chunk.rows * a.chunk.rows, col / a.chunk.cols * a.chunk.cols}] {
		return "a chunk of the shard " + a.key(at)
	}
	return ""
}

// Format names the version.
func (a *Array) Format() string { return "Zarr v" + strconv.Itoa(a.version) }

// list finds the stored objects, so that one that vanishes later is an error
// and never a fill value.
func (a *Array) list(ctx context.Context, memory int64) error {
	a.objects, a.holes = map[position]int{}, map[position]bool{}
	visit := func(info bucket.Info) error {
		first, second, _ := strings.Cut(strings.TrimPrefix(info.Key, a.prefix), a.separator)
		i, _ := strconv.Atoi(first)
		j, _ := strconv.Atoi(second)
		at := position{i * a.object.rows, j * a.object.cols}
		inside := min(i, j) >= 0 && max(i, at.row) < a.shape.rows && max(j, at.col) < a.shape.cols
		if !inside || a.key(at) != info.Key || !a.touches(at, a.object) {
			return nil
		}
		if int64(len(a.Files))*objectCost > memory {
			return fmt.Errorf("the array has more than %d chunks, too many to track; raise --memory", len(a.objects))
		}
		a.objects[at] = len(a.Files)
		a.Files = append(a.Files, info)
		return nil
	}
	err := a.bucket.List(ctx, a.prefix, visit)
	if errors.Is(err, bucket.ErrNoListing) {
		return a.statEach(ctx, visit)
	}
	return err
}

// statEach stands in for a listing, with a request for each object that could be there.
func (a *Array) statEach(ctx context.Context, visit func(bucket.Info) error) error {
	const atOnce = 16
	for row := 0; row < a.shape.rows; row += a.object.rows {
		found := make([]*bucket.Info, (a.shape.cols+a.object.cols-1)/a.object.cols)
		g, ctx := guard.WithContext(ctx)
		g.SetLimit(atOnce)
		for k := range found {
			at := position{row, k * a.object.cols}
			if !a.touches(at, a.object) {
				continue
			}
			g.Go(func() error {
				info, err := a.bucket.Stat(ctx, a.key(at))
				if errors.Is(err, bucket.ErrNotFound) && !errors.Is(err, bucket.ErrHidden) {
					return nil // only a chunk that is surely absent may read as the fill value
				}
				found[k] = &info
				return err
			})
		}
		if err := g.Wait(); err != nil {
			return err
		}
		for _, info := range found {
			if info == nil {
				continue
			}
			if err := visit(*info); err != nil {
				return err
			}
		}
	}
	return nil
}

// key names the object that holds an entry.
func (a *Array) key(at position) string {
	return a.prefix + strconv.Itoa(at.row/a.object.rows) + a.separator + strconv.Itoa(at.col/a.object.cols)
}
