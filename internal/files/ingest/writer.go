// Package ingest stores matrices: kernels of points, users' files and oracles.
//
// A matrix's ID is a hash of its source and settings, and a finished shard leaves
// a receipt. So a rerun of the same command resumes, and any other starts afresh.
package ingest

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/base/version"
	"github.com/gramstore/gramstore/internal/exec/process"
	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/files/selection"
	"github.com/gramstore/gramstore/internal/source/price"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/storage/digest"
	"github.com/gramstore/gramstore/internal/storage/shardfile"
)

// Target says where and how to store a matrix.
type Target struct {
	URL string
	// DType is float32 or float64; empty leaves it to the source.
	DType string
	// BlockBytes and ShardBytes are sizes to aim for; 0 is the default.
	BlockBytes, ShardBytes int64
	// DryRun lays the matrix out and writes nothing.
	DryRun bool
}

// Result is a matrix that was built.
type Result struct {
	*shardfile.Manifest
	// Resumed counts the shards that an earlier run had finished.
	Resumed  int
	Warnings []string
	// Rows are those that an import chose of its file.
	Rows selection.Rows
	// Reads is the reading that a dry run expects, and ScratchBytes the size of
	// the working files in the target.
	Reads        price.Cost
	ScratchBytes int64
}

// Kinds returns one value of each step of this package, for gob to register.
func Kinds() []step.Untyped {
	return []step.Untyped{step.Erase(&Shards{}), step.Erase(&Transpose{}), step.Erase(&Merge{})}
}

// writer is one attempt at building a matrix.
type writer struct {
	resources        process.Resources
	target           Target
	bucket           bucket.Bucket
	labels, warnings []string
	// held is the memory that the source takes.
	held int64
	// fresh says that the target is a directory that is not there yet.
	fresh bool
	// rounded says that the values are computed or read as float64, and stored as float32.
	rounded bool
}

// shardBytes bounds the memory of a shard in the writing, beside a few rows.
const shardBytes = 7 * size.MiB

// CheckTarget refuses a target that is taken, before a long reading of the source.
func CheckTarget(ctx context.Context, s process.Resources, target Target) error {
	_, err := newWriter(ctx, s, target)
	return err
}

// newWriter makes sure that the target is free, and that its store keeps writers apart.
func newWriter(ctx context.Context, s process.Resources, target Target) (*writer, error) {
	var err error
	if target.DType != "" {
		if _, err := shardfile.Width(target.DType); err != nil {
			return nil, fmt.Errorf("%w: %w", fault.ErrInvalid, err)
		}
	}
	if err := bucket.CheckWritable(target.URL); err != nil {
		return nil, err
	}
	if target.URL, err = bucket.Abs(target.URL); err != nil {
		return nil, err
	}
	info, err := os.Stat(target.URL)
	if err == nil && !info.IsDir() {
		return nil, fmt.Errorf("%s is a file: the last argument names the new matrix, as a directory or s3://bucket/prefix", target.URL)
	}
	fresh := err != nil && !bucket.IsS3(target.URL)
	b, err := s.Client.Open(target.URL)
	if err != nil {
		return nil, err
	}
	err = shardfile.CheckFree(ctx, b)
	if err == nil && !target.DryRun {
		err = b.CheckCreate(ctx)
	}
	return &writer{resources: s, target: target, bucket: b, fresh: fresh}, err
}

// layout returns the manifest of the matrix that identity describes. precision
// is that of the source's values.
func (w *writer) layout(n int, dtype string, precision float64, origin string, identity ...any) (*shardfile.Manifest, error) {
	if w.target.DType != "" {
		dtype = w.target.DType
	}
	id := digest.Of(version.String(), n, dtype, w.target.BlockBytes, w.target.ShardBytes, w.labels, identity)
	m, err := shardfile.NewManifest(id, n, dtype, w.target.BlockBytes, w.target.ShardBytes)
	if err != nil {
		return nil, err
	}
	m.Warnings = w.warnings
	if m.Precision, m.Origin = max(precision, 0x1p-52), origin; m.Width() == 4 {
		m.Precision = max(precision, 0x1p-23)
	}
	return m, nil
}

// errAsymmetric says that the rows written do not make an exactly symmetric matrix.
var errAsymmetric = errors.New("the two triangles differ: the source changed, or was damaged on its way; run the command again")

// write stores the shards, and then the manifest.
func (w *writer) write(ctx context.Context, shards *Shards) (*Result, error) {
	m := shards.Manifest
	if w.target.DryRun {
		result := &Result{Manifest: m, Warnings: w.warnings, Reads: price.Cost{Requests: float64(m.ShardCount())}}
		if shards.Copy != nil {
			shards.Copy.price(result)
		}
		return result, nil
	}
	if err := bucket.MakeFolder(ctx, w.bucket, m.Dir()); err != nil {
		return nil, err
	}
	shards.URL = w.target.URL
	result := &Result{Manifest: m, Warnings: w.warnings}
	diagonal, norms := make([]float64, 0, m.N), make([]float64, 0, m.N)
	var imbalance int64
	err := process.Map(ctx, w.resources, shards, w.held, func(_ int, r Receipt) error {
		diagonal, norms = append(diagonal, r.Diagonal...), append(norms, r.Norms...)
		imbalance += r.Imbalance
		if r.Resumed {
			result.Resumed++
		}
		return nil
	})
	if err == nil && imbalance != 0 {
		err = errAsymmetric
	}
	if err != nil {
		return nil, w.fail(ctx, m, err, false)
	}
	if err := w.checkDiagonal(diagonal); err != nil {
		return nil, w.fail(ctx, m, err, true)
	}
	if err := shardfile.Commit(ctx, w.bucket, m, diagonal, norms, w.labels); err != nil {
		return nil, w.fail(ctx, m, err, false)
	}
	if err := w.tidy(ctx, m); err != nil {
		result.Warnings = append(result.Warnings, fmt.Sprintf("the matrix is whole, but its working files remain (%v); gramstore rm --leftovers removes them", err))
	}
	return result, nil
}

// checkDiagonal also refuses a scale at which float32 has lost digits.
func (w *writer) checkDiagonal(diagonal []float64) error {
	const least = 1e-30
	if w.rounded && slices.Max(diagonal) < least {
		return fmt.Errorf("the whole diagonal is below %g, so this is the zero matrix or too small for float32: rescale it, or use --dtype float64", least)
	}
	return fault.CheckDiagonal(diagonal, false)
}

func scratchDir(m *shardfile.Manifest) string { return shardfile.ScratchPrefix + m.ID + "/" }

func (w *writer) tidy(ctx context.Context, m *shardfile.Manifest) error {
	return errors.Join(shardfile.Tidy(ctx, w.bucket, m), shardfile.DeletePrefix(ctx, w.bucket, scratchDir(m), ""))
}

// fail returns err with labels. If no rerun could succeed, it first removes what
// was written; otherwise that stays, to be resumed.
func (w *writer) fail(ctx context.Context, m *shardfile.Manifest, err error, final bool) error {
	if ctx.Err() != nil {
		return err
	}
	if entry, ok := errors.AsType[*fault.EntryError](err); ok {
		err = entry // the shard that was being written is not at fault
	}
	// A rival that has won removes the working files that it shared with us.
	if taken := shardfile.CheckFree(ctx, w.bucket); errors.Is(taken, bucket.ErrExists) {
		err = taken
	}
	if fault.Label(err, w.labels) || final || errors.Is(err, errAsymmetric) || errors.Is(err, bucket.ErrExists) {
		_ = w.tidy(ctx, m) // the first error is the one to tell; rm finds what is left
		if w.fresh {
			os.Remove(w.target.URL) // only if it is empty
		}
	}
	return err
}
