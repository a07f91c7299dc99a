package bucket

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/minio/minio-go/v7"
)

const (
	listPage   = 1000 // the most keys that S3 returns at once
	listCopies = 6    // the most copies of a page fetched in search of two that agree
)

// List holds no slot while it visits, so visit may use the bucket.
func (b *s3Bucket) List(ctx context.Context, prefix string, visit func(Info) error) error {
	if err := checkPrefix(prefix); err != nil {
		return fmt.Errorf("list %s: %w", b.URL(""), err)
	}
	for after := ""; ; {
		page, err := b.confirmedPage(ctx, b.prefix+prefix, after)
		if err != nil {
			return b.describe("list", prefix, err)
		}
		for _, info := range page {
			if err := ctx.Err(); err != nil {
				return b.describe("list", prefix, final{err})
			}
			if info.Size == 0 && (info.Key == "" || strings.HasSuffix(info.Key, "/")) {
				continue // a console's stand-in for a folder
			}
			if err := visit(info); err != nil {
				return err
			}
		}
		if len(page) < listPage {
			return nil
		}
		after = b.prefix + page[listPage-1].Key
	}
}

// confirmedPage fetches a page until two copies agree, since a listing has no
// checksum. If none do, the objects are being written, and the latest will serve.
func (b *s3Bucket) confirmedPage(ctx context.Context, prefix, after string) (page []Info, err error) {
	var copies [][]Info
	for range listCopies {
		err := b.call(ctx, func(ctx context.Context) (err error) {
			page, err = b.page(ctx, prefix, after)
			return err
		})
		if err != nil {
			return nil, err
		}
		if slices.ContainsFunc(copies, func(earlier []Info) bool { return slices.Equal(earlier, page) }) {
			break
		}
		copies = append(copies, page)
	}
	return page, nil
}

// page lists up to listPage objects. prefix and after are full names.
func (b *s3Bucket) page(ctx context.Context, prefix, after string) (page []Info, err error) {
	opts := minio.ListObjectsOptions{Prefix: prefix, StartAfter: after, Recursive: true, MaxKeys: listPage, FetchOwner: new(false)}
	for o := range b.core.ListObjectsIter(ctx, b.name, opts) {
		if o.Err != nil {
			return nil, o.Err
		}
		if !strings.HasPrefix(o.Key, prefix) || o.Key == after {
			return nil, fmt.Errorf("the listing holds %q, which was not asked for", o.Key)
		}
		if page = append(page, Info{Key: o.Key[len(b.prefix):], Size: o.Size, Version: o.ETag}); len(page) == listPage {
			break
		}
	}
	return page, ctx.Err() // the iterator ends in silence when canceled
}
