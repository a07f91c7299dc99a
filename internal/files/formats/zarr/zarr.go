// Package zarr converts square arrays of Zarr versions 2 and 3.
package zarr

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/storage/rawfile"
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

	bucket  bucket.Reader
	objects map[position]int // indices of Files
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
		if errors.Is(err, bucket.ErrNotFound) {
			continue
		} else if err != nil {
			return nil, err
		}
		data, err := b.Get(ctx, version.key, maxMetadata, nil)
		if err != nil {
			return nil, err
		}
		m, err := version.parse(data)
		if err != nil {
			return nil, err
		}
		return &Array{metadata: m, Files: []bucket.Info{info}, bucket: b}, nil
	}
	return nil, bucket.ErrNotFound
}

// Format names the version.
func (a *Array) Format() string { return "Zarr v" + strconv.Itoa(a.version) }

// Elem returns the type of the values.
func (a *Array) Elem() rawfile.Elem { return a.elem }

// list finds the stored objects, so that one that vanishes later is an error
// and never a fill value.
func (a *Array) list(ctx context.Context, memory int64) error {
	a.Files, a.objects = a.Files[:1], map[position]int{}
	return a.bucket.List(ctx, a.prefix, func(info bucket.Info) error {
		first, second, _ := strings.Cut(strings.TrimPrefix(info.Key, a.prefix), a.separator)
		i, _ := strconv.Atoi(first)
		j, _ := strconv.Atoi(second)
		at := position{i * a.object.rows, j * a.object.cols}
		if min(i, j) < 0 || max(i, j, at.row, at.col) >= a.n || a.key(at) != info.Key {
			return nil
		}
		if int64(len(a.Files))*objectCost > memory {
			return fmt.Errorf("the array has more than %d chunks, too many to track; raise --memory", len(a.objects))
		}
		a.objects[at] = len(a.Files)
		a.Files = append(a.Files, info)
		return nil
	})
}

// key names the object that holds an entry.
func (a *Array) key(at position) string {
	return a.prefix + strconv.Itoa(at.row/a.object.rows) + a.separator + strconv.Itoa(at.col/a.object.cols)
}
