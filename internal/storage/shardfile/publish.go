package shardfile

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/storage/digest"
)

// Writers of one ID share their objects. One may want to delete them, having failed,
// just as another is about to publish them. So each first stores a mark, an empty
// object that says what it intends, and then looks for marks of the other kind. At
// least one of the two sees the other's, and gives way.
const (
	publishing = "publishing-"
	discarding = "discarding-"

	// discardPatience is how long a publisher waits for a discarding mark to go.
	discardPatience = 10 * time.Second
)

// marksDir returns the prefix of the marks of a matrix's writers.
func (m *Manifest) marksDir() string { return ScratchPrefix + digest.Of("marks", m.ID) + "/" }

// mark stores a mark, and returns the function that removes it.
func (m *Manifest) mark(ctx context.Context, b bucket.Writer, intent string) (unmark func(), err error) {
	key := m.marksDir() + intent + rand.Text()
	unmark = func() {
		ctx := ctx
		if ctx.Err() != nil {
			var cancel context.CancelFunc
			ctx, cancel = context.WithTimeout(context.WithoutCancel(ctx), time.Second)
			defer cancel()
		}
		_ = b.Delete(ctx, key) // one that stays makes others cautious, and loses nothing
	}
	if err := bucket.PutBytes(ctx, b, key, nil); err != nil {
		unmark()
		return nil, err
	}
	return unmark, nil
}

// marked reports whether some writer has the given intent.
func (m *Manifest) marked(ctx context.Context, b bucket.Reader, intent string) (bool, error) {
	keys, err := listWhere(ctx, b, m.marksDir(), func(key string) bool { return strings.HasPrefix(key, m.marksDir()+intent) })
	return len(keys) > 0, err
}

// publish creates the manifest, once it is sure that all the objects are there to stay.
func (m *Manifest) publish(ctx context.Context, b bucket.Bucket, encoded []byte) error {
	unmark, err := m.mark(ctx, b, publishing)
	if err != nil {
		return err
	}
	err = m.awaitDiscards(ctx, b)
	if err == nil {
		err = m.checkPresent(ctx, b)
	}
	if err != nil {
		unmark()
		return err
	}
	err = bucket.CreateBytes(ctx, b, ManifestKey, encoded)
	if err != nil && !errors.Is(err, bucket.ErrExists) {
		return err // the manifest may yet appear, so the mark stays
	}
	unmark()
	if err != nil {
		return taken(b)
	}
	return nil
}

func (m *Manifest) awaitDiscards(ctx context.Context, b bucket.Bucket) error {
	for start := time.Now(); ; {
		busy, err := m.marked(ctx, b, discarding)
		if err != nil || !busy {
			return err
		}
		if time.Since(start) > discardPatience {
			return fmt.Errorf("another run of this command is removing the files in %s, or was killed while it did: once it has ended, run gramstore rm on it, and start again", b.URL(""))
		}
		select {
		case <-time.After(discardPatience / 50):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// checkPresent makes sure that nobody removed an object while the others were written.
func (m *Manifest) checkPresent(ctx context.Context, b bucket.Bucket) error {
	sizes := map[string]int64{}
	err := b.List(ctx, m.Dir(), func(o bucket.Info) error {
		sizes[o.Key] = o.Size
		return nil
	})
	if err != nil {
		return err
	}
	keys := slices.Sorted(maps.Keys(m.columns()))
	for shard := range m.ShardCount() {
		keys = append(keys, m.ShardKey(shard))
	}
	for _, key := range keys {
		if want, _ := m.object(key); sizes[key] != want {
			return fmt.Errorf("%s was removed while the matrix was being built; run the command again", b.URL(key))
		}
	}
	return nil
}

// published returns the manifest in b if that names m's objects, and otherwise nil.
func (m *Manifest) published(ctx context.Context, b bucket.Bucket) (*Manifest, error) {
	winner, err := ReadManifest(ctx, b)
	if errors.Is(err, bucket.ErrNotFound) || err == nil && winner.ID != m.ID {
		return nil, nil
	}
	return winner, err
}

// errInUse says that objects were not discarded, since a manifest names them or may soon.
var errInUse = errors.New("another run of this command is publishing it, or was killed while it did")

// discard deletes some of m's objects, or fails with errInUse.
func (m *Manifest) discard(ctx context.Context, b bucket.Bucket, keys ...string) error {
	unmark, err := m.mark(ctx, b, discarding)
	if err != nil {
		return err
	}
	defer unmark()
	wanted, err := m.marked(ctx, b, publishing)
	if err != nil {
		return err
	}
	winner, err := m.published(ctx, b) // second, since a publisher unmarks after it publishes
	if err != nil {
		return err
	}
	if wanted || winner != nil {
		return errInUse
	}
	return deleteAll(ctx, b, keys)
}

// DiscardDamaged makes room for a new copy of an object that an earlier writer left damaged.
func DiscardDamaged(ctx context.Context, b bucket.Bucket, m *Manifest, key string) error {
	err := m.discard(ctx, b, key)
	if errors.Is(err, errInUse) {
		return fmt.Errorf("%s is damaged, and %w: once that has ended, run gramstore rm on %s, and start again", b.URL(key), err, b.URL(""))
	}
	return err
}

// createFile stores one of m's objects, unless the same bytes are there.
func (m *Manifest) createFile(ctx context.Context, b bucket.Bucket, key string, data []byte) error {
	err := bucket.CreateBytes(ctx, b, key, data)
	if !errors.Is(err, bucket.ErrExists) {
		return err
	}
	errDiffers := errors.New("it differs")
	_, err = b.Get(ctx, key, int64(len(data)), func(stored []byte) error {
		if !bytes.Equal(stored, data) {
			return errDiffers
		}
		return nil
	})
	if !errors.Is(err, errDiffers) && !errors.Is(err, bucket.ErrTooLarge) {
		return err
	}
	if err := CheckFree(ctx, b); err != nil {
		return err
	}
	if err := DiscardDamaged(ctx, b, m, key); err != nil {
		return err
	}
	return bucket.CreateBytes(ctx, b, key, data)
}

// Tidy deletes what a writer of m no longer needs, now that it has committed or
// given up for good. Its data stays if that is the matrix's data, or is about to be:
// a writer of the same source and settings has the very same objects.
func Tidy(ctx context.Context, b bucket.Bucket, m *Manifest) error {
	winner, err := m.published(ctx, b)
	if err != nil {
		return err
	}
	if winner != nil {
		working := func(key string) bool {
			_, named := winner.object(key) // m lacks its columns until it is committed
			return ours(key) && !named
		}
		return errors.Join(deleteWhere(ctx, b, m.Dir(), working), DeletePrefix(ctx, b, m.marksDir(), ""))
	}
	keys, err := listWhere(ctx, b, m.Dir(), ours)
	if err != nil || len(keys) == 0 {
		return err
	}
	if err := m.discard(ctx, b, keys...); !errors.Is(err, errInUse) {
		return err
	}
	return nil
}
