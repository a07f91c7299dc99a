package shardfile

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/source/price"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/store/block"
)

// Findings is what a check of some objects turned up.
type Findings struct {
	Damage []Damage
	// Leftovers are objects of unfinished writers and jobs, and Foreign those
	// that gramstore did not write. Neither harms the matrix.
	Leftovers, Foreign []string
	Blocks             int64 // whose checksums were compared
}

// note records err if it is damage, and returns it if it is not.
func (f *Findings) note(err error) error {
	if d, ok := errors.AsType[*Damage](err); ok {
		f.Damage = append(f.Damage, *d)
		return nil
	}
	return err
}

// maxMissing bounds the missing shards that are named one by one.
const maxMissing = 10_000

// CheckObjects compares a listing with the manifest, and checks every file but
// the shards.
func (r *Reader) CheckObjects(ctx context.Context) (Findings, error) {
	var f Findings
	seen := map[string]bool{}
	visit := func(o bucket.Info) error {
		want, named := r.m.object(o.Key)
		switch {
		case o.Key == ManifestKey, r.m.columns()[o.Key] != nil: // read whole
		case named:
			if seen[o.Key] = true; o.Size != want {
				f.Damage = append(f.Damage, *r.damage(o.Key, "", fmt.Errorf("%d bytes, expected %d", o.Size, want)))
			}
		case ours(o.Key):
			f.Leftovers = append(f.Leftovers, r.b.URL(o.Key))
		default:
			f.Foreign = append(f.Foreign, r.b.URL(o.Key))
		}
		return nil
	}
	err := r.b.List(ctx, "", visit)
	if errors.Is(err, bucket.ErrNoListing) {
		err = r.statShards(ctx, visit)
	}
	if err != nil {
		return f, err
	}
	missing := r.m.ShardCount() - len(seen)
	for shard, told := 0, 0; told < min(missing, maxMissing); shard++ {
		if key := r.m.ShardKey(shard); !seen[key] {
			f.Damage, told = append(f.Damage, *r.damage(key, "", errors.New("missing"))), told+1
		}
	}
	if missing > maxMissing {
		f.Damage = append(f.Damage, *r.damage(strings.TrimSuffix(r.m.Dir(), "/"), "", fmt.Errorf("%d more shards are missing", missing-maxMissing)))
	}
	_, diagonal := r.Diagonal(ctx)
	_, norms := r.Norms(ctx)
	_, labels := r.Labels(ctx)
	err = errors.Join(f.note(diagonal), f.note(norms), f.note(labels), r.checkKernel(ctx, &f))
	return f, err
}

// statShards stands in for a listing. It gives up after as many missing shards as are named.
func (r *Reader) statShards(ctx context.Context, visit func(bucket.Info) error) error {
	for shard, missing := 0, 0; shard < r.m.ShardCount() && missing <= maxMissing; shard++ {
		info, err := r.b.Stat(ctx, r.m.ShardKey(shard))
		if errors.Is(err, bucket.ErrNotFound) {
			missing++
			continue
		}
		if err == nil {
			err = visit(info)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// VerifyBytes is the size of the buffer that CheckShard needs.
const VerifyBytes = max(8*size.MiB, maxFooterBytes, maxBlockBytes+maxFramingBytes)

// CheckShard checks a shard's schema, its footer, its first block, which gives
// away a swapped shard, and the other blocks that choose picks.
func (r *Reader) CheckShard(ctx context.Context, shard int, choose func(block.ID) bool, buf []byte) (Findings, error) {
	var f Findings
	key := r.m.ShardKey(shard)
	first, last := r.m.shardBlocks(shard)
	framing := func(place string, offset int64, sum Sum) error {
		var bad error
		check := func(p []byte) error { bad = sum.check(p); return bad }
		err := r.b.ReadAt(ctx, bucket.Range{Key: key, Offset: offset, Check: check}, buf[:sum.Bytes])
		return f.note(r.explain(key, place, err, bad))
	}
	if err := framing("the schema", 0, r.m.Shards.Schema); err != nil {
		return f, err
	}
	if len(f.Damage) > 0 && f.Damage[0].Place == "" { // nothing is there to check
		return f, nil
	}
	for lo := first; lo <= last; lo++ {
		if lo != first && !choose(lo) {
			continue
		}
		hi := r.runEnd(lo, last, price.ReadBytes, choose)
		from, err := r.skim(ctx, lo, hi, buf)
		for f.Blocks += int64(from - lo); err == nil && from <= hi; {
			to := r.runEnd(from, hi, int64(len(buf)), choose)
			err, from = r.checkRun(ctx, from, to, buf, &f), to+1
		}
		if err != nil {
			return f, err
		}
		lo = hi
	}
	err := framing("the footer", r.m.Locate(last).End(), r.m.footer(shard))
	return f, err
}

// runEnd returns the end of the run of chosen blocks that starts at lo, and stays
// within last and so many bytes.
func (r *Reader) runEnd(lo, last block.ID, bytes int64, choose func(block.ID) bool) block.ID {
	hi, start := lo, r.m.Locate(lo).Offset
	for hi < last && choose(hi+1) && r.m.Locate(hi+1).End()-start <= bytes {
		hi++
	}
	return hi
}

// skim streams the blocks from lo to hi, inclusive. It returns the first that it
// cannot vouch for, or hi+1.
func (r *Reader) skim(ctx context.Context, lo, hi block.ID, buf []byte) (block.ID, error) {
	errSuspect := errors.New("suspect")
	route := bucket.Route{Key: r.m.ShardKey(r.m.Locate(lo).Object)}
	for id := lo; id <= hi; {
		start, end := r.m.Locate(id).Offset, r.runEnd(id, hi, price.WindowBytes, func(block.ID) bool { return true })
		route.Pieces, id = append(route.Pieces, bucket.Piece{Offset: start, Length: r.m.Locate(end).End() - start}), end+1
	}
	route.Use = func(_ int, p []byte) error {
		for ; len(p) > 0; lo++ {
			length := r.m.Locate(lo).Length
			if r.m.checkBlock(lo, p[:length]) != nil {
				return errSuspect
			}
			p = p[length:]
		}
		return nil
	}
	err := r.b.Walk(ctx, route, buf)
	if errors.Is(err, errSuspect) || errors.Is(r.explain(route.Key, "", err, nil), block.ErrCorrupt) {
		err = nil
	}
	return lo, err
}

// checkRun names the damage in the blocks from lo to hi, inclusive, which fit in buf.
func (r *Reader) checkRun(ctx context.Context, lo, hi block.ID, buf []byte, f *Findings) error {
	start := r.m.Locate(lo)
	key := r.m.ShardKey(start.Object)
	errBlocks := errors.New("damaged blocks")
	var found []Damage
	err := r.b.ReadAt(ctx, bucket.Range{Key: key, Offset: start.Offset, Check: func(p []byte) error {
		found = found[:0]
		for id := lo; id <= hi; id++ {
			e := r.m.Locate(id)
			if bad := r.m.checkBlock(id, p[e.Offset-start.Offset:][:e.Length]); bad != nil {
				found = append(found, *r.damage(key, r.m.describe(id), bad))
			}
		}
		if len(found) > 0 {
			return errBlocks
		}
		return nil
	}}, buf[:r.m.Locate(hi).End()-start.Offset])
	if err == nil || errors.Is(err, errBlocks) {
		f.Damage, f.Blocks = append(f.Damage, found...), f.Blocks+int64(hi-lo+1)
		return nil
	}
	return f.note(r.explain(key, fmt.Sprintf("blocks %d to %d", lo, hi), err, nil))
}
