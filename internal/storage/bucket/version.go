package bucket

import (
	"cmp"
	"context"
	"fmt"
	"hash/crc32"
	"net/http"
	"slices"
	"strings"
	"time"
)

// The version of an object on a server is the best of these that the server gives:
//
//	TAG                a strong ETag, without its quotes
//	W/TAG              a weak one
//	date:SIZE:SECONDS  the size, and Last-Modified as Unix time
//	size:SIZE:CRC      the size, and a checksum of three samples of the content
//
// Every reply is compared with the ETag, or with the size and any date. Only Stat
// takes the samples.
const (
	weakKind = "W/"
	dateKind = "date:"
	sizeKind = "size:"

	sampleBytes = 4 << 10
)

// Pinned reports whether any replacement of an object changes a version of this kind.
func Pinned(version string) bool { return version != "" && !strings.HasPrefix(version, sizeKind) }

// Unpinned is the warning about a file whose version is not [Pinned].
func Unpinned(url string) string {
	return "the server gives neither an ETag nor a date for " + url + ", so a replacement of the same size may go unnoticed; import it to be safe"
}

// Is reports whether the object is the one that had the given size and version.
// Release 1 recorded no version for an object without an ETag.
func (i Info) Is(size int64, version string) bool {
	return i.Size == size && (version == "" || opaqueTag(version) == opaqueTag(i.Version))
}

// opaqueTag drops the mark of a weak ETag, which a cache may add to some replies.
func opaqueTag(version string) string { return strings.TrimPrefix(version, weakKind) }

func isETag(version string) bool { return Pinned(version) && !strings.HasPrefix(version, dateKind) }

// isStrong reports whether If-Match can ask for a version.
func isStrong(version string) bool { return isETag(version) && !strings.HasPrefix(version, weakKind) }

// etagVersion returns the version that an ETag stands for, or "" for an empty one.
func etagVersion(etag string) string {
	tag, weak := strings.CutPrefix(etag, weakKind)
	tag = strings.Trim(tag, `"`)
	if weak && tag != "" {
		return weakKind + tag
	}
	return tag
}

// lastModified does not count the dates that stand for "unknown".
func lastModified(h http.Header) (time.Time, bool) {
	modified, err := http.ParseTime(h.Get("Last-Modified"))
	return modified, err == nil && modified.Unix() > 1
}

// justModified reports whether a reply left in the second of the object's date, so
// that the next write could get the same date.
func justModified(h http.Header) bool {
	modified, dated := lastModified(h)
	now, err := http.ParseTime(h.Get("Date"))
	if err != nil {
		now = time.Now().Truncate(time.Second)
	}
	return dated && now.Equal(modified)
}

// checkVersion fails unless a reply is from the pinned version, or none is pinned.
func checkVersion(pinned string, r response) error {
	pinned, _, _ = strings.Cut(pinned, queryMark)
	if isETag(pinned) {
		now := etagVersion(r.header.Get("ETag"))
		if opaqueTag(now) == opaqueTag(pinned) || now == "" && r.matched {
			return nil
		}
		return final{fmt.Errorf("%w: its ETag was %s, and is now %s", ErrChanged, pinned, cmp.Or(oneLine(now), "missing"))}
	}
	fields := strings.Split(pinned, ":")
	if len(fields) != 3 {
		return nil
	}
	if size := r.objectSize(); size >= 0 && fmt.Sprint(size) != fields[1] {
		return final{fmt.Errorf("%w: it was %s, and now has %d bytes", ErrChanged, pinned, size)}
	}
	modified, _ := lastModified(r.header)
	if strings.HasPrefix(pinned, dateKind) && fmt.Sprint(modified.Unix()) != fields[2] {
		return final{fmt.Errorf("%w: it was %s, and now has another date", ErrChanged, pinned)}
	}
	return nil
}

// pin describes an object, from the size and the reply's header that look gives.
func (b remote) pin(ctx context.Context, key string, look func() (int64, http.Header, error)) (Info, error) {
	size, header, err := look()
	if err == nil && etagVersion(header.Get("ETag")) == "" && justModified(header) {
		if err := pause(ctx, time.Second); err != nil {
			return Info{}, err
		}
		size, header, err = look()
	}
	if err != nil {
		return Info{}, err
	}
	info := Info{Key: key, Size: size, Version: etagVersion(header.Get("ETag"))}
	if info.Version != "" {
		return info, nil
	}
	// A date that is still the present one is the server's clock, not the object's.
	if modified, dated := lastModified(header); dated && !justModified(header) {
		info.Version = fmt.Sprintf("%s%d:%d", dateKind, size, modified.Unix())
		return info, nil
	}
	sum, err := b.sample(ctx, key, size)
	info.Version = fmt.Sprintf("%s%d:%08x", sizeKind, size, sum)
	return info, err
}

// sample returns the CRC-32C of an object's start, middle and end.
func (b remote) sample(ctx context.Context, key string, size int64) (sum uint32, err error) {
	if size == 0 {
		return 0, nil
	}
	buf := make([]byte, min(size, sampleBytes))
	last := size - int64(len(buf))
	for _, offset := range slices.Compact([]int64{0, last / 2, last}) {
		err := b.call(ctx, func(ctx context.Context) error { return b.getRange(ctx, Range{Key: key, Offset: offset}, buf) })
		if err != nil {
			return 0, err
		}
		sum = crc32.Update(sum, crc32.MakeTable(crc32.Castagnoli), buf)
	}
	return sum, nil
}
