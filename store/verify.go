package store

import (
	"context"
	"errors"

	"github.com/gramstore/gramstore/internal/base/guard"
	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/internal/storage/shardfile"
	"github.com/gramstore/gramstore/store/block"
)

// Verify reads the whole matrix, and checks every object and checksum. Its error
// matches block.ErrCorrupt if anything is damaged, and names each place. Attached
// files have no checksums, so of those it checks only that they are unchanged.
func (r *Reader) Verify(ctx context.Context) error {
	found, err := r.objects.CheckObjects(ctx)
	if err != nil || len(found.Damage) > 0 {
		return errors.Join(err, damage(found))
	}
	if r.attached != nil {
		return r.attached.CheckPins(ctx, r.client)
	}
	const shardsAtOnce = 8
	damaged := make([]error, r.manifest.ShardCount())
	g, ctx := guard.WithContext(ctx)
	g.SetLimit(shardsAtOnce)
	for shard := range damaged {
		g.Go(func() error {
			found, err := r.objects.CheckShard(ctx, shard, func(block.ID) bool { return true }, vec.Buffer(shardfile.VerifyBytes))
			damaged[shard] = damage(found)
			return err
		})
	}
	if err := g.Wait(); err != nil {
		return err
	}
	return errors.Join(damaged...)
}

func damage(found shardfile.Findings) error {
	errs := make([]error, len(found.Damage))
	for k := range errs {
		errs[k] = &found.Damage[k]
	}
	return errors.Join(errs...)
}
