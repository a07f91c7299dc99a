package bucket

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/http"
	"slices"
	"strings"

	"github.com/minio/minio-go/v7"
)

const (
	listPage   = 1000 // the most keys that S3 returns at once
	listCopies = 6    // the most copies of a listing fetched in search of two that agree
)

// List holds no slot while it visits, so visit may use the bucket.
func (b *s3Bucket) List(ctx context.Context, prefix string, visit func(Info) error) error {
	if err := checkPrefix(prefix); err != nil {
		return fmt.Errorf("list %s: %w", b.URL(""), err)
	}
	pages := pager{s3Bucket: b, start: b.prefix + prefix}
	for !pages.done {
		var page []Info
		err := b.adapting(func() (err error) {
			page, err = pages.next(ctx)
			return err
		})
		if denied(err) {
			return marked{b.describe("list", prefix, err), ErrNoListing}
		}
		if err != nil {
			return b.describe("list", prefix, err)
		}
		for _, info := range page {
			if err := ctx.Err(); err != nil {
				return b.describe("list", prefix, final{err})
			}
			if err := b.visitListed(ctx, info, visit); err != nil {
				return err
			}
		}
	}
	return nil
}

func (b *s3Bucket) visitListed(ctx context.Context, info Info, visit func(Info) error) error {
	info.Key = info.Key[len(b.prefix):]
	if info.Size == 0 && (info.Key == "" || strings.HasSuffix(info.Key, "/")) {
		return nil // a console's stand-in for a folder
	}
	if info.Version != "" || checkKey(info.Key) != nil {
		return visit(info)
	}
	// A listing's date may differ from the one that reads are compared with.
	info, err := b.Stat(ctx, info.Key)
	if errors.Is(err, ErrNotFound) {
		return nil
	}
	if err != nil {
		return err
	}
	return visit(info)
}

// pager fetches the objects whose full names begin with start.
type pager struct {
	*s3Bucket
	start string
	after string // the last name so far
	done  bool
}

// next returns some more objects, in order and by their full names.
func (p *pager) next(ctx context.Context) ([]Info, error) {
	if p.unordered.Load() {
		return p.rest(ctx)
	}
	page, err := p.confirmed(ctx, minio.ListObjectsOptions{Prefix: p.start, StartAfter: p.after, Recursive: true}, listPage)
	full := len(page) == listPage
	shuffled := full && p.after == "" && !slices.IsSortedFunc(page, byKey)
	if shuffled || p.unsupported(err) {
		page, err = p.rest(ctx)
		p.unordered.Store(err == nil)
		return page, err
	}
	if err != nil {
		return nil, err
	}
	p.done = !full
	if full {
		p.after = page[listPage-1].Key
	}
	slices.SortFunc(page, byKey)
	return page, nil
}

func byKey(a, b Info) int { return strings.Compare(a.Key, b.Key) }

// unsupported reports whether err may refuse what directory buckets lack: StartAfter,
// and a prefix that does not end in a slash.
func (p *pager) unsupported(err error) bool {
	reply := replyOf(err)
	refused := reply.StatusCode == http.StatusNotImplemented || reply.StatusCode == http.StatusBadRequest && !namesRegion(reply)
	return refused && (p.after != "" || p.start != folderOf(p.start))
}

// folderOf returns a name up to and including its last slash.
func folderOf(name string) string { return name[:strings.LastIndex(name, "/")+1] }

// rest returns all the objects that are left. It asks only for whole folders, and
// expects no order.
func (p *pager) rest(ctx context.Context) ([]Info, error) {
	folder := folderOf(p.start)
	whole := folder == p.start
	entries, err := p.confirmed(ctx, minio.ListObjectsOptions{Prefix: folder, Recursive: whole}, math.MaxInt)
	if err != nil {
		return nil, err
	}
	var all []Info
	for _, entry := range entries {
		switch {
		case !strings.HasPrefix(entry.Key, p.start):
		case whole || !strings.HasSuffix(entry.Key, "/"):
			all = append(all, entry)
		default:
			below, err := p.confirmed(ctx, minio.ListObjectsOptions{Prefix: entry.Key, Recursive: true}, math.MaxInt)
			if err != nil {
				return nil, err
			}
			all = append(all, below...)
		}
	}
	all = slices.DeleteFunc(all, func(o Info) bool { return o.Key <= p.after })
	slices.SortFunc(all, byKey)
	p.done = true
	return all, nil
}

// confirmed fetches a listing until two copies agree, since it has no checksum. If
// none do, the objects are being written, and the latest will serve.
func (b *s3Bucket) confirmed(ctx context.Context, opts minio.ListObjectsOptions, limit int) (objects []Info, err error) {
	var copies [][]Info
	for range listCopies {
		err := b.call(ctx, func(ctx context.Context) (err error) {
			objects, err = b.listing(ctx, opts, limit)
			return err
		})
		if err != nil {
			return nil, err
		}
		sorted := slices.SortedFunc(slices.Values(objects), byKey)
		if slices.ContainsFunc(copies, func(earlier []Info) bool { return slices.Equal(earlier, sorted) }) {
			break
		}
		copies = append(copies, sorted)
	}
	return objects, nil
}

// listing returns up to limit objects, by their full names and in the server's order.
func (b *s3Bucket) listing(ctx context.Context, opts minio.ListObjectsOptions, limit int) (objects []Info, err error) {
	opts.MaxKeys, opts.FetchOwner = min(limit, listPage), new(false)
	for o := range b.core().ListObjectsIter(ctx, b.name, opts) {
		if o.Err != nil {
			return nil, o.Err
		}
		if !strings.HasPrefix(o.Key, opts.Prefix) || o.Key == opts.StartAfter {
			return nil, fmt.Errorf("the listing holds %q, which was not asked for", o.Key)
		}
		objects = append(objects, Info{Key: o.Key, Size: o.Size, Version: etagVersion(o.ETag)})
		if len(objects) == limit {
			break
		}
	}
	return objects, ctx.Err() // the iterator ends in silence when canceled
}
