// Package hail reads windows of a Hail BlockMatrix: the entries between some
// consecutive rows and the same columns.
//
// A BlockMatrix is a folder. metadata.json gives its shape and lists the stored
// blocks, and parts/ has a file for each. An LD matrix stores only the blocks of a
// band along the diagonal, and often only those of the upper triangle.
package hail

import (
	"context"
	"errors"
	"fmt"

	"github.com/gramstore/gramstore/internal/base/budget"
	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/storage/bucket"
)

// MetadataKey is the file that makes a folder a BlockMatrix.
const MetadataKey = "metadata.json"

const (
	successKey  = "_SUCCESS"
	partsPrefix = "parts/"

	// maxMetadata has room for a million blocks. Pan-UKB's largest matrix has 124,281.
	maxMetadata = 64 * size.MiB
	// metadataCopies is the memory that parsing takes, in sizes of the file.
	metadataCopies = 3
	// maxWhole is the largest dense form of a banded matrix that is read without a window.
	maxWhole = 16 * size.GiB
)

// Span is the integers from Lo up to Hi.
type Span struct{ Lo, Hi int }

// Len returns how many they are.
func (s Span) Len() int { return s.Hi - s.Lo }

func (s Span) within(t Span) Span { return Span{max(s.Lo, t.Lo), min(s.Hi, t.Hi)} }

func (s Span) from(origin int) Span { return Span{s.Lo - origin, s.Hi - origin} }

// Matrix is a square BlockMatrix at the root of a bucket.
type Matrix struct {
	meta   *metadata
	info   bucket.Info // of the metadata
	bucket bucket.Bucket
}

// Open reads the metadata. Its error wraps bucket.ErrNotFound if there is none.
func Open(ctx context.Context, b bucket.Bucket, memory int64) (*Matrix, error) {
	info, err := b.Stat(ctx, MetadataKey)
	if errors.Is(err, bucket.ErrHidden) {
		return nil, fmt.Errorf("%w: %w", bucket.ErrNotFound, err)
	}
	if err != nil {
		return nil, err
	}
	if info.Size > maxMetadata {
		return nil, fmt.Errorf("%s has %s, above the limit of %s; write the matrix with larger blocks", MetadataKey, size.Decimal(info.Size), size.Flag(maxMetadata))
	}
	if need := metadataCopies * info.Size; need > memory {
		return nil, fmt.Errorf("%w: reading %s takes %s; %s", fault.ErrMemory, MetadataKey, size.Decimal(need), budget.Raise(need))
	}
	data := make([]byte, info.Size)
	if err := b.ReadAt(ctx, bucket.Range{Key: MetadataKey, Version: info.Version}, data); err != nil {
		return nil, err
	}
	meta, err := parseMetadata(data)
	if err != nil {
		return nil, err
	}
	_, err = b.Stat(ctx, successKey)
	if errors.Is(err, bucket.ErrNotFound) {
		return nil, fmt.Errorf("the BlockMatrix has no %s file, so Hail may not have finished it; if it is whole, create that file, empty", successKey)
	}
	if err != nil {
		return nil, err
	}
	return &Matrix{meta: meta, info: info, bucket: b}, nil
}

// N returns the order of the matrix.
func (m *Matrix) N() int { return m.meta.Rows }

// CheckWhole refuses to read all of a large banded matrix, whose dense form would
// be mostly entries that nobody computed.
func (m *Matrix) CheckWhole() error {
	n := int64(m.N())
	if dense := valueBytes * n * n; dense > maxWhole && m.meta.banded() {
		var stored int64
		for k := range m.meta.Parts {
			b := m.meta.blockAt(k)
			stored += valueBytes * int64(m.meta.span(b.row).Len()) * int64(m.meta.span(b.col).Len())
		}
		return fmt.Errorf("the BlockMatrix has n = %d and stores only a band, %s before compression; as a whole it would take %s: "+
			"choose a window of rows with --range A:B, such as --range 0:2000", n, size.Decimal(stored), size.Decimal(dense))
	}
	return nil
}
