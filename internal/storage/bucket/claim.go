package bucket

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"path"
	"strings"
	"time"

	"github.com/minio/minio-go/v7"
)

// This file creates an object on a server that has no conditional PUT. It relies
// on a multipart upload, which touches its key only when it is completed, and which
// anyone can abort until then. A writer
//
//  1. begins an upload, and stores a claim: a small object that names the upload;
//  2. sends the parts;
//  3. lists the claims on the key, and aborts the uploads of all others;
//  4. makes sure that the key is absent;
//  5. completes its upload, and deletes its claim.
//
// Of two writers, the one that lists last sees the other's claim, or the other has
// finished. So it either aborts the other's upload, or finds the other's object in
// step 4. No writer waits for one that is paused or dead, and no clock is trusted.
//
// An upload that is being completed can no longer be aborted, yet its object may not
// show. That is the server's work, which no client can stop, and step 3 waits for it.

const (
	claimPrefix   = tempPrefix + "claim-"
	maxClaimBytes = 4 << 10
	claimPoll     = 50 * time.Millisecond
)

func isClaim(key string) bool { return strings.HasPrefix(path.Base(key), claimPrefix) }

// claimsOn returns the start of the keys of the claims on an object. They lie beside it.
func claimsOn(key string) string {
	sum := sha256.Sum256([]byte(path.Base(key)))
	return fmt.Sprintf("%s%s%x-", folderOf(key), claimPrefix, sum[:8])
}

// claim is the content of a claim.
type claim struct {
	Object string `json:"object"` // the last element of its key
	Upload string `json:"upload"`
}

// claimant is one Create by claim.
type claimant struct {
	*s3Bucket
	*upload
	// inDoubt has its claims whose completion was asked for, and got no clear answer.
	inDoubt []string
}

func (b *s3Bucket) createClaimed(ctx context.Context, u *upload) error {
	c := &claimant{s3Bucket: b, upload: u}
	err := b.retryExcusing(ctx, &u.working, func() error { return c.attempt(ctx) })
	if err == nil || errors.Is(err, ErrExists) {
		for _, key := range c.inDoubt {
			_ = b.remove(ctx, key) // at worst it stays as a leftover
		}
	}
	return err
}

func (c *claimant) attempt(ctx context.Context) error {
	found, err := c.occupantOf(ctx, c.upload)
	if found != nil && found.size != c.size { // it may be growing
		found, err = c.clearWay(ctx, "")
	}
	if err != nil {
		return err
	}
	if found != nil {
		return found.verdict()
	}
	id, err := c.beginParts(ctx, c.upload)
	if err != nil {
		return err
	}
	mine := claimsOn(c.key) + rand.Text()
	parts, found, err := c.prepare(ctx, mine, id)
	if err != nil || found != nil {
		c.withdraw(ctx, mine, id)
		if err != nil {
			return err
		}
		return found.verdict()
	}
	err = c.completeParts(ctx, c.upload, id, parts)
	if evicted := replyOf(err).Code == "NoSuchUpload"; err != nil && !evicted {
		c.inDoubt = append(c.inDoubt, mine)
		return err
	}
	_ = c.remove(ctx, mine) // at worst it stays as a leftover
	return err
}

// prepare takes steps 1 to 4 with an upload that has begun.
func (c *claimant) prepare(ctx context.Context, mine, id string) ([]minio.CompletePart, *occupant, error) {
	content, err := json.Marshal(claim{Object: path.Base(c.key), Upload: id})
	if err != nil {
		return nil, nil, final{err}
	}
	if err := c.put(ctx, heldUpload(mine, content)); err != nil {
		return nil, nil, err
	}
	parts, err := c.sendParts(ctx, c.upload, id)
	if err != nil {
		return nil, nil, err
	}
	found, err := c.clearWay(ctx, mine)
	return parts, found, err
}

// withdraw ends an upload that will not be completed. Whatever it fails to remove,
// the next writer will.
func (c *claimant) withdraw(ctx context.Context, mine, id string) {
	ctx, cancel := lastMoment(ctx)
	defer cancel()
	_ = c.abortParts(ctx, c.key, id)
	_ = c.remove(ctx, mine)
}

// clearWay takes steps 3 and 4. A claim whose upload is gone, and whose object does
// not come in the time that the reply to an upload may take, is a dead writer's.
func (c *claimant) clearWay(ctx context.Context, mine string) (*occupant, error) {
	deadline := time.Now().Add(uploadPatience * c.policy.StallTimeout)
	for wait := claimPoll; ; wait = min(2*wait, time.Second) {
		pending, err := c.evictRivals(ctx, mine, time.Now().After(deadline))
		if err != nil {
			return nil, err
		}
		found, err := c.occupantOf(ctx, c.upload)
		whole := found != nil && found.size == c.size
		if err != nil || !pending || whole {
			return found, err
		}
		if err := pause(ctx, wait); err != nil {
			return nil, err
		}
	}
}

// evictRivals aborts the uploads of the other claims, and deletes those claims. It
// reports whether one may be in the middle of its completion, unless that is overdue.
func (c *claimant) evictRivals(ctx context.Context, mine string, overdue bool) (pending bool, err error) {
	pages := pager{s3Bucket: c.s3Bucket, start: c.prefix + claimsOn(c.key)}
	for !pages.done {
		claims, err := pages.next(ctx)
		if err != nil {
			return false, err
		}
		for _, o := range claims {
			key := strings.TrimPrefix(o.Key, c.prefix)
			if key == mine {
				continue
			}
			ended, err := c.abortClaimed(ctx, key)
			if err == nil && (ended || overdue) {
				err = c.remove(ctx, key)
			} else {
				pending = true
			}
			if err != nil {
				return false, err
			}
		}
	}
	return pending, nil
}

// abortClaimed reports whether it has aborted the upload that a claim names. It has
// not if the claim is gone, or is still being written.
func (b *s3Bucket) abortClaimed(ctx context.Context, key string) (bool, error) {
	content, err := b.reader.getWhole(ctx, key, maxClaimBytes, nil)
	if missing(err) || errors.Is(err, ErrTooLarge) {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	var c claim
	whole := json.Unmarshal(content, &c) == nil && c.Upload != "" && strings.HasPrefix(key, claimsOn(folderOf(key)+c.Object))
	if !whole {
		return false, nil
	}
	err = b.abortParts(ctx, folderOf(key)+c.Object, c.Upload)
	if errors.Is(err, errNoUpload) {
		return false, nil
	}
	return err == nil, err
}
