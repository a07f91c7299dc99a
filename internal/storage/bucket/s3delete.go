package bucket

import (
	"context"
	"net/http"
	"strings"

	"github.com/minio/minio-go/v7"
)

// Delete ends the upload behind a claim as well, which frees its parts.
func (b *s3Bucket) Delete(ctx context.Context, key string) error {
	return b.do(ctx, "delete", key, func() error {
		if isClaim(key) {
			if _, err := b.abortClaimed(ctx, key); err != nil {
				return err
			}
		}
		return b.remove(ctx, key)
	})
}

func (b *s3Bucket) remove(ctx context.Context, key string) error {
	if absent, err := b.absentBelowObject(ctx, key); absent || err != nil {
		return err
	}
	send := func(ctx context.Context) error {
		err := b.core().RemoveObject(ctx, b.name, b.prefix+key, minio.RemoveObjectOptions{})
		if err == nil && leftMarker(replyHeader(ctx)) {
			b.versioned.Store(true)
		}
		return err
	}
	err := b.retry(ctx, func() error {
		err := b.try(ctx, b.requests, send)
		if replyOf(err).Code != "InternalError" {
			return err
		}
		// rclone fails so on the name of a folder, which is no object.
		if _, _, absence := b.head(ctx, key); missing(absence) {
			return absence
		}
		return err
	})
	if missing(err) {
		return nil
	}
	return err
}

// absentBelowObject reports whether key is absent, and its folder's name is that of an
// object. Asked to delete such a key, rclone takes the object for an empty folder, and
// deletes that. Each folder is looked at once.
func (b *s3Bucket) absentBelowObject(ctx context.Context, key string) (bool, error) {
	folder := strings.TrimSuffix(folderOf(b.prefix+key), "/")
	if _, known := b.folders.Load(folder); known || folder == "" {
		return false, nil
	}
	root := &s3Bucket{service: b.service, site: b.site}
	_, _, err := root.head(ctx, folder)
	if missing(err) || denied(err) {
		b.folders.Store(folder, true)
	}
	if err == nil {
		_, _, err = b.head(ctx, key)
		if missing(err) {
			return true, nil
		}
	}
	if replyOf(err).StatusCode != 0 { // the reply to the delete will say more
		return false, nil
	}
	return false, err
}

func missing(err error) bool { return replyOf(err).Code == "NoSuchKey" }

// leftMarker reports whether the reply to a delete says that the object was only hidden.
func leftMarker(h http.Header) bool {
	version := h.Get("X-Amz-Version-Id")
	return h.Get("X-Amz-Delete-Marker") == "true" || version != "" && version != "null"
}
