package formats

import (
	"bytes"
	"compress/bzip2"
	"context"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"github.com/gramstore/gramstore/internal/files/formats/text"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/storage/rawfile"
)

const (
	// headSize is how much of a file decides its format.
	headSize = 4 << 10

	gzipMagic = "\x1f\x8b\x08"
	zstdMagic = "\x28\xb5\x2f\xfd"
	// minWindow is the zstd window that every level up to 19 stays within.
	minWindow = 8 << 20
)

// bzip2Magic has the block size in its middle.
var bzip2Magic = regexp.MustCompile(`^BZh[1-9]1AY&SY`)

var errBinary = errors.New("the file is neither text nor .npy")

// file is one version of a source file.
type file struct {
	bucket bucket.Bucket
	bucket.Info
	head []byte // its first bytes, once read
	// hidden has the siblings that were taken for absent, though they may be forbidden.
	hidden []string
}

func statFile(ctx context.Context, c *bucket.Client, url string) (*file, error) {
	b, key, err := c.OpenFile(url)
	if err != nil {
		return nil, err
	}
	info, err := b.Stat(ctx, key)
	if err != nil {
		return nil, err
	}
	return &file{bucket: b, Info: info}, nil
}

// sibling returns another file of the same directory, or nil if there is none.
func (f *file) sibling(ctx context.Context, key string) (*file, error) {
	info, err := f.bucket.Stat(ctx, key)
	switch {
	case errors.Is(err, bucket.ErrHidden):
		f.hidden = append(f.hidden, f.bucket.URL(key))
		return nil, nil
	case errors.Is(err, bucket.ErrNotFound):
		return nil, nil
	case err != nil:
		return nil, err
	}
	return &file{bucket: f.bucket, Info: info}, nil
}

func (f *file) url() string { return f.bucket.URL(f.Key) }

func (f *file) part(offset int64, firstRow int) rawfile.Part {
	return rawfile.Part{URL: f.url(), Size: f.Size, Version: f.Version, Offset: offset, FirstRow: firstRow}
}

func (f *file) readAt(ctx context.Context, offset int64, buf []byte) error {
	if len(buf) == 0 {
		return ctx.Err()
	}
	return f.bucket.ReadAt(ctx, bucket.Range{Key: f.Key, Offset: offset, Version: f.Version}, buf)
}

func (f *file) readHead(ctx context.Context) error {
	if f.head != nil {
		return nil
	}
	head := make([]byte, min(f.Size, headSize))
	if err := f.readAt(ctx, 0, head); err != nil {
		return err
	}
	f.head = head
	return nil
}

// compressed needs the head.
func (f *file) compressed() bool {
	return bytes.HasPrefix(f.head, []byte(gzipMagic)) || bytes.HasPrefix(f.head, []byte(zstdMagic)) || bzip2Magic.Match(f.head)
}

// content reads a file from its start, decompressed. It asks for nothing past
// the head until that has been consumed.
type content struct {
	io.Reader
	close func()
}

// open starts reading. advance, if set, is told of the stored bytes consumed.
func (f *file) open(ctx context.Context, memory int64, advance func(int)) (content, error) {
	if err := f.readHead(ctx); err != nil {
		return content{}, err
	}
	skip := int64(len(f.head))
	rest := bucket.NewStream(ctx, shifted{f.bucket, skip}, bucket.Info{Key: f.Key, Size: f.Size - skip, Version: f.Version})
	stored := &watched{ctx: ctx, r: io.MultiReader(bytes.NewReader(f.head), rest), advance: advance}
	c := content{Reader: stored, close: func() {}}
	var inflated io.Reader
	var err error
	switch {
	case !f.compressed():
		return c, nil
	case bytes.HasPrefix(f.head, []byte(gzipMagic)):
		inflated, err = gzip.NewReader(stored)
	case bzip2Magic.Match(f.head):
		inflated = bzip2.NewReader(stored)
	default:
		var z *zstd.Decoder
		window := uint64(min(max(memory/2, minWindow), 1<<31))
		if z, err = zstd.NewReader(stored, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(window)); err == nil {
			inflated, c.close = z, z.Close
		}
	}
	// A failed read is reported as it is, and not as damage.
	explain := func(err error) error {
		switch {
		case stored.failure != nil:
			return stored.failure
		case errors.Is(err, zstd.ErrWindowSizeExceeded), errors.Is(err, zstd.ErrDecoderSizeExceeded):
			return fmt.Errorf("%s was compressed with a long window; raise --memory, or decompress it", f.Key)
		}
		// The cause is quoted, not wrapped: nobody may take it for an early end.
		return fmt.Errorf("the compressed data of %s is damaged or cut short (%s); copy it again", f.Key, err.Error())
	}
	if err != nil {
		return content{}, explain(err)
	}
	c.Reader = &watched{ctx: ctx, r: inflated, explain: explain}
	return c, nil
}

// shifted hides the start of every object.
type shifted struct {
	bucket.Reader
	by int64
}

func (s shifted) ReadAt(ctx context.Context, r bucket.Range, buf []byte) error {
	r.Offset += s.by
	return s.Reader.ReadAt(ctx, r, buf)
}

// watched is a reader that stops with its context, and reports what it reads.
type watched struct {
	ctx     context.Context
	r       io.Reader
	advance func(int)
	explain func(error) error
	failure error
}

func (w *watched) Read(p []byte) (n int, err error) {
	if w.failure != nil {
		return 0, w.failure
	}
	if err = w.ctx.Err(); err == nil {
		n, err = w.r.Read(p)
	}
	if w.advance != nil {
		w.advance(n)
	}
	switch {
	case err == nil || err == io.EOF: //nolint:errorlint // only a bare EOF is the end of the file
		return n, err
	case w.explain != nil && w.ctx.Err() == nil:
		w.failure = w.explain(err)
	case errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
		// A dropped connection must not pass for the end of the file.
		w.failure = errors.New(err.Error())
	default:
		w.failure = err
	}
	return n, w.failure
}

// peek returns the start of the content, and the same decoded as text.
func (f *file) peek(ctx context.Context, memory int64) (raw, decoded []byte, err error) {
	c, err := f.open(ctx, memory, nil)
	if err != nil {
		return nil, nil, err
	}
	defer c.close()
	if raw, err = io.ReadAll(io.LimitReader(c, headSize)); err != nil {
		return nil, nil, err
	}
	r, err := text.Decode(bytes.NewReader(raw))
	if err == nil {
		decoded, err = io.ReadAll(r)
	}
	return raw, decoded, err
}

// joined is the decoded text of several files, with a line end after each.
type joined struct {
	open    func(*file) (content, error)
	files   []*file
	current content
}

// readLines calls use with the lines of the files.
func readLines(ctx context.Context, files []*file, opt Options, use func(*text.Lines) error) error {
	advance := meter(files, opt)
	j := &joined{files: files, open: func(f *file) (content, error) { return f.open(ctx, opt.memory(), advance) }}
	defer j.closeCurrent()
	return use(text.NewLines(j, opt.memory()))
}

func (j *joined) closeCurrent() {
	if j.current.close != nil {
		j.current.close()
	}
	j.current = content{}
}

func (j *joined) Read(p []byte) (n int, err error) {
	if j.current.Reader == nil {
		if len(j.files) == 0 {
			return 0, io.EOF
		}
		if j.current, err = j.open(j.files[0]); err != nil {
			return 0, err
		}
		decoded, err := text.Decode(j.current.Reader)
		if err != nil {
			return 0, err
		}
		j.current.Reader, j.files = io.MultiReader(decoded, strings.NewReader("\n")), j.files[1:]
	}
	if n, err = j.current.Read(p); errors.Is(err, io.EOF) {
		j.closeCurrent()
		return n, nil
	}
	return n, err
}

// meter returns a function that adds up the bytes read, and reports each MiB.
func meter(files []*file, opt Options) func(int) {
	var done, reported int64
	total := totalSize(files)
	return func(n int) {
		if done += int64(n); done-reported >= 1<<20 || done == total && n > 0 {
			reported = done
			opt.progress(done, total)
		}
	}
}

func totalSize(files []*file) (total int64) {
	for _, f := range files {
		total += f.Size
	}
	return total
}

// refuseBinary names a file that is neither .npy nor text.
func refuseBinary(raw, decoded []byte) error {
	for _, foreign := range []struct{ magic, advice string }{
		{"PK\x03\x04", "a zip archive (.npz, .xlsx or .zip); unpack it, or save it as .npy or CSV"},
		{"\xd0\xcf\x11\xe0", "an Excel workbook; save it as CSV"},
		{"\x89HDF", "an HDF5 file; save it as .npy or Zarr"},
		{"MATLAB 5.0", "a MATLAB file; save it as .npy or CSV"},
		{"PAR1\x15", "a Parquet file; save it as .npy or CSV"},
		{"ARROW1\x00", "an Arrow file; save it as .npy or CSV"},
		{"X\n\x00\x00", "an R data file; save it with write.csv"},
		{"RDX3\n", "an R data file; save it with write.csv"},
		{"\xfd7zXZ", "compressed with xz; decompress it, or use gzip, zstd or bzip2"},
	} {
		if bytes.HasPrefix(raw, []byte(foreign.magic)) {
			return errors.New("the file is " + foreign.advice)
		}
	}
	if text.IsBinary(decoded) {
		return errBinary
	}
	return nil
}
