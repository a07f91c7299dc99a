package matrix

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/exec/process"
	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/numeric/random"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/source/price"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/storage/inplace"
	"github.com/gramstore/gramstore/internal/storage/shardfile"
	"github.com/gramstore/gramstore/store/block"
)

// Verify checks the structure of a stored or attached matrix, and each block of
// its data with the given chance.
func Verify(ctx context.Context, s process.Resources, b bucket.Bucket, m *shardfile.Manifest, chance float64, seed uint64) (shardfile.Findings, error) {
	reader := shardfile.NewReader(b, m)
	found, err := reader.CheckObjects(ctx)
	if err != nil || m.Lazy() {
		return found, err
	}
	check := &Check{URL: b.URL(""), Manifest: m, Chance: chance, Stream: random.New(seed).Fork("verify")}
	if m.Source != nil {
		err = check.source(ctx, s, reader, &found)
		return found, err
	}
	listed := map[shardfile.Damage]bool{}
	for _, d := range found.Damage {
		listed[d] = true
	}
	err = process.Map(ctx, s, check, 0, func(_ int, shard shardfile.Findings) error {
		found.Blocks += shard.Blocks
		for _, d := range shard.Damage {
			if !listed[d] {
				found.Damage = append(found.Damage, d)
			}
		}
		return nil
	})
	return found, err
}

// Check is the step that verifies shards.
type Check struct {
	URL      string
	Manifest *shardfile.Manifest
	Chance   float64
	Stream   random.Stream

	reader  *shardfile.Reader
	buffers sync.Pool
}

// Bind implements process.Binder.
func (c *Check) Bind(s process.Resources) error {
	b, err := s.Client.Open(c.URL)
	c.reader = shardfile.NewReader(b, c.Manifest)
	c.buffers.New = func() any { return new([shardfile.VerifyBytes]byte) }
	return err
}

// Demand implements step.Step.
func (c *Check) Demand() step.Demand {
	m := c.Manifest
	bytes := c.Chance * float64(m.N) * float64(m.N) * float64(m.Width())
	return step.Demand{Stage: "verifying", Parts: m.ShardCount(), PartBytes: shardfile.VerifyBytes, Overlap: 16,
		Cost: price.Cost{Requests: 3*float64(m.ShardCount()) + c.Chance*(1-c.Chance)*float64(m.Grid().Count()), Bytes: bytes}}
}

// Run implements step.Step.
func (c *Check) Run(ctx context.Context, _ *step.Env, shard int) (shardfile.Findings, error) {
	buf := c.buffers.Get().(*[shardfile.VerifyBytes]byte)
	defer c.buffers.Put(buf)
	return c.reader.CheckShard(ctx, shard, func(id block.ID) bool { return c.Stream.Float(int64(id)) < c.Chance }, buf[:])
}

// source checks attached files, which have no checksums: that they are unchanged,
// and that the chosen rows are finite and have the stored diagonal.
func (c *Check) source(ctx context.Context, s process.Resources, reader *shardfile.Reader, found *shardfile.Findings) (err error) {
	if len(found.Damage) > 0 {
		return nil
	}
	m := c.Manifest
	file := inplace.File{Layout: *m.Source, Precision: m.Precision}
	if file.Diagonal, err = reader.Diagonal(ctx); err != nil {
		return err
	}
	src, err := file.Open(s.Client, s.Limits())
	if err != nil {
		return err
	}
	if err = file.CheckPins(ctx, s.Client); err == nil {
		rows := slices.DeleteFunc(source.Span(0, m.N), func(i int) bool { return c.Stream.Float(int64(i)) >= c.Chance })
		err = src.Rows(ctx, source.Query{Rows: rows, Hi: m.N, Stored: true, Once: true}, func(source.Tile) error { return nil })
	}
	if fault.Label(err, nil) || errors.Is(err, bucket.ErrChanged) || errors.Is(err, bucket.ErrNotFound) {
		found.Damage, err = append(found.Damage, shardfile.Damage{Object: m.Source.Parts[0].URL, Cause: err.Error()}), nil
	}
	return err
}
