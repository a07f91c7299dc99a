package shardfile

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"strconv"
	"strings"

	"github.com/gramstore/gramstore/internal/base/guard"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/store/block"
)

// ScratchPrefix starts the directories, inside a matrix, that cluster runs and
// imports work in. Sixteen hexadecimal digits complete the name.
const ScratchPrefix = "scratch-"

var (
	ownDir  = regexp.MustCompile(`^(data|scratch)-[0-9a-f]{16}/`)
	ownFile = regexp.MustCompile(`^(shard-[0-9]{6,}\.(arrow|done)|(diagonal|norms|labels|points)\.arrow|features\.json)$`)
)

// ReceiptKey names the object by which a writer records that a shard is
// finished. It exists only until the manifest does.
func (m *Manifest) ReceiptKey(shard int) string {
	return strings.TrimSuffix(m.ShardKey(shard), "arrow") + "done"
}

// ours reports whether gramstore would have written a key.
func ours(key string) bool {
	dir := ownDir.FindString(key)
	rest := key[len(dir):]
	if !strings.Contains(rest, "/") && bucket.IsTemp(rest) {
		return true
	}
	return strings.HasPrefix(dir, ScratchPrefix) || dir != "" && ownFile.MatchString(rest)
}

// columns returns the manifest's files that are read whole, by key.
func (m *Manifest) columns() map[string]*Column {
	files := map[string]*Column{m.Dir() + diagonalFile: &m.Diagonal, m.Dir() + normsFile: m.Norms, m.Dir() + labelsFile: m.Labels}
	if k := m.Kernel; k != nil {
		files[m.Dir()+pointsFile], files[m.Dir()+featuresFile] = &k.Points, &Column{Sum: k.Features}
	}
	maps.DeleteFunc(files, func(_ string, c *Column) bool { return c == nil })
	return files
}

// object returns the size of an object, if the manifest names it. It computes
// the answer, since a list of shards could be as long as a manifest cared to say.
func (m *Manifest) object(key string) (bytes int64, named bool) {
	if c := m.columns()[key]; c != nil {
		return c.Bytes, true
	}
	shard, err := strconv.Atoi(strings.TrimSuffix(strings.TrimPrefix(key, m.Dir()+"shard-"), ".arrow"))
	if err != nil || shard < 0 || shard >= m.ShardCount() || key != m.ShardKey(shard) {
		return 0, false
	}
	return m.ShardBytes(shard), true
}

// Removal counts what Remove deleted, and what it left as none of its business.
type Removal struct {
	Objects int
	Bytes   int64
	Foreign int
	// Hidden says that the bucket keeps deleted objects as old versions.
	Hidden bool
	// N is the matrix's order, if its manifest could be read.
	N int
}

// Remove deletes a matrix, even a damaged or unfinished one, or with
// leftoversOnly just what unfinished writers and jobs left beside it. It
// touches no object with a name that gramstore would not have written, and
// never an attached source. A dry run only counts.
func Remove(ctx context.Context, b bucket.Bucket, leftoversOnly, dryRun bool) (Removal, error) {
	var r Removal
	if err := bucket.CheckWritable(b.URL("")); err != nil {
		return r, err
	}
	m, err := ReadManifest(ctx, b)
	absent := errors.Is(err, bucket.ErrNotFound)
	if err != nil && !absent && (leftoversOnly || !errors.Is(err, block.ErrCorrupt)) {
		return r, fmt.Errorf("%w; nothing was removed", err)
	}
	if m != nil {
		r.N = m.N
	}
	var doomed []string
	err = b.List(ctx, "", func(o bucket.Info) error {
		kept := false
		if m != nil && leftoversOnly {
			_, kept = m.object(o.Key)
		}
		switch {
		case kept, o.Key == ManifestKey && leftoversOnly:
		case o.Key == ManifestKey || ours(o.Key):
			r.Objects, r.Bytes = r.Objects+1, r.Bytes+o.Size
			doomed = append(doomed, o.Key)
		default:
			r.Foreign++
		}
		return nil
	})
	if err != nil {
		return Removal{}, err
	}
	if absent && len(doomed) == 0 {
		return r, fmt.Errorf("no gramstore matrix at %s (%s %w); nothing was removed", b.URL(""), ManifestKey, bucket.ErrNotFound)
	}
	if dryRun {
		return r, nil
	}
	if !leftoversOnly {
		if err := b.Delete(ctx, ManifestKey); err != nil {
			return Removal{}, err
		}
	}
	err = deleteAll(ctx, b, doomed)
	r.Hidden = bucket.KeepsVersions(b)
	return r, err
}

// DeletePrefix deletes the objects under a prefix whose keys end in suffix.
func DeletePrefix(ctx context.Context, b bucket.Bucket, prefix, suffix string) error {
	return deleteWhere(ctx, b, prefix, func(key string) bool { return strings.HasSuffix(key, suffix) })
}

func deleteWhere(ctx context.Context, b bucket.Bucket, prefix string, doomed func(key string) bool) error {
	keys, err := listWhere(ctx, b, prefix, doomed)
	if err != nil {
		return err
	}
	return deleteAll(ctx, b, keys)
}

func listWhere(ctx context.Context, b bucket.Reader, prefix string, wanted func(key string) bool) (keys []string, err error) {
	err = b.List(ctx, prefix, func(o bucket.Info) error {
		if wanted(o.Key) {
			keys = append(keys, o.Key)
		}
		return nil
	})
	return keys, err
}

func deleteAll(ctx context.Context, b bucket.Writer, keys []string) error {
	g, ctx := guard.WithContext(ctx)
	g.SetLimit(16)
	for _, key := range keys {
		if key != ManifestKey {
			g.Go(func() error { return b.Delete(ctx, key) })
		}
	}
	return g.Wait()
}
