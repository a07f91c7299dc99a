package formats

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/files/formats/mtx"
	"github.com/gramstore/gramstore/internal/files/formats/npy"
	"github.com/gramstore/gramstore/internal/files/formats/npz"
	"github.com/gramstore/gramstore/internal/files/formats/stage"
	"github.com/gramstore/gramstore/internal/files/formats/table"
	"github.com/gramstore/gramstore/internal/files/formats/text"
	"github.com/gramstore/gramstore/internal/files/formats/zarr"
	"github.com/gramstore/gramstore/internal/storage/bucket"
)

// opener holds the state of one call of Open.
type opener struct {
	Matrix
	client  *bucket.Client
	opt     Options
	sources []*file // everything that the matrix depends on
	staged  *stage.File
	// text says that the source is delimited text, and gapsPass that it may lack values.
	text, gapsPass bool
	// square0 says that the source's tool may write zeros above the diagonal.
	square0 bool
}

// Open finds the format of a matrix by content and name, and describes it. urls
// is one file, one Zarr array, the base name of GCTA or PLINK files, or the
// parts of one matrix. The error wraps bucket.ErrNotFound if nothing is there.
// The caller closes the matrix.
func Open(ctx context.Context, c *bucket.Client, urls []string, opt Options) (*Matrix, error) {
	if len(urls) == 0 {
		return nil, errors.New("no matrix file was named")
	}
	if err := opt.checkMatrix(); err != nil {
		return nil, err
	}
	o := &opener{client: c, opt: opt, gapsPass: opt.Select.Any() || opt.Triangle != ""}
	defer func() { // also after a panic
		if o.staged != nil {
			o.staged.Discard()
		}
	}()
	err := o.open(ctx, urls)
	if err == nil && opt.Array != "" && !strings.HasPrefix(o.Format, archiveFormat) {
		err = fault.Invalid("this is %s, not a .npz archive; leave out --array", o.Format)
	}
	if err == nil {
		err = o.adoptStaged(ctx)
	}
	if err == nil {
		err = o.Validate()
	}
	if err == nil {
		err = o.settleRows(ctx)
	}
	if err == nil {
		err = o.applyTriangle(ctx)
	}
	if err != nil {
		if len(urls) > 1 {
			return nil, fmt.Errorf("%s and %d more: %w", urls[0], len(urls)-1, err)
		}
		return nil, about(urls[0], err)
	}
	o.warnOfServer()
	m := o.Matrix
	m.Fingerprint = o.fingerprint()
	o.staged = nil // the matrix owns the file now
	return &m, nil
}

// about puts the name of a file before an error that lacks it.
func about(url string, err error) error {
	if abs, _ := bucket.Abs(url); err == nil || abs != "" && strings.Contains(err.Error(), abs) {
		return err
	}
	return fmt.Errorf("%s: %w", bucket.Redact(url), err)
}

// warnOfServer says what the files' server has left in doubt.
func (o *opener) warnOfServer() {
	unpinned := slices.IndexFunc(o.sources, func(f *file) bool { return !bucket.Pinned(f.Version) })
	if unpinned >= 0 {
		o.warn("%s", bucket.Unpinned(o.sources[unpinned].url()))
	}
	for _, f := range o.sources {
		if len(f.hidden) > 0 {
			o.warnOfHidden(f.hidden[len(f.hidden)-1])
		}
	}
}

func (o *opener) warnOfHidden(url string) { o.warn("%s", hiddenWarning(url)) }

func hiddenWarning(url string) string {
	return url + " is absent or forbidden, and the server does not say which; it was taken for absent"
}

func (o *opener) open(ctx context.Context, urls []string) error {
	// A glob also brings the ids and the SNP counts.
	if kept := slices.DeleteFunc(slices.Clone(urls), isCompanion); len(kept) > 0 {
		urls = kept
	}
	if len(urls) == 1 {
		return o.openName(ctx, urls[0])
	}
	files := make([]*file, len(urls))
	seen := map[string]bool{}
	for i, url := range urls {
		f, err := statFile(ctx, o.client, url)
		if err != nil {
			return err
		}
		if seen[f.url()] {
			return fmt.Errorf("%s is named twice", f.url())
		}
		files[i], seen[f.url()] = f, true
	}
	return o.openFiles(ctx, files)
}

// openOne takes url for a file, else for a Zarr array, else for a base name.
func (o *opener) openOne(ctx context.Context, url string) error {
	url, err := bucket.Abs(url)
	if err != nil {
		return err
	}
	if root, ok := zarrRoot(url); ok {
		return o.openZarr(ctx, root)
	}
	b, key, err := o.client.OpenFile(url)
	if err != nil { // the root of a bucket
		return o.openZarr(ctx, url)
	}
	info, statErr := b.Stat(ctx, key)
	hidden := errors.Is(statErr, bucket.ErrHidden)
	switch {
	case statErr == nil:
		return o.openFiles(ctx, []*file{{bucket: b, Info: info}})
	case !hidden && !errors.Is(statErr, bucket.ErrNotFound):
		return statErr
	}
	if err := o.openZarr(ctx, url); o.Format != "" || !errors.Is(err, bucket.ErrNotFound) {
		return err
	}
	files, err := findGenetic(ctx, b, key)
	if err != nil {
		return err
	}
	if len(files) == 0 && (hidden || bucket.IsWeb(url)) {
		return nothingThere{statErr}
	}
	if len(files) == 0 {
		return nothingThere{ErrNoFile}
	}
	return o.openFiles(ctx, files)
}

// nothingThere says that openOne found nothing under a name, in the server's words
// where those tell more than ErrNoFile.
type nothingThere struct{ error }

func (e nothingThere) Unwrap() error { return e.error }

func (o *opener) openFiles(ctx context.Context, files []*file) error {
	first := files[0]
	if isCompanion(first.Key) {
		return refuseCompanion(first.Key)
	}
	if _, ok := parseGeneticName(first.Key); ok {
		return o.openGenetic(ctx, files)
	}
	if o.opt.Raw != "" {
		return o.openRaw(ctx, files)
	}
	raw, decoded, err := first.peek(ctx, o.opt.memory())
	switch {
	case err != nil:
		return err
	case bytes.HasPrefix(raw, []byte(npy.Magic)), hasExtension(first.Key, ".npy"):
		return o.openNPY(ctx, files)
	case len(files) > 1:
		return errors.New("only .npy files, raw files and numbered GCTA or PLINK parts can be joined; name one file")
	}
	o.sources = files
	if bytes.HasPrefix(first.head, []byte(npz.Magic)) {
		if err := o.openNPZ(ctx, first); !errors.Is(err, npz.ErrNotNPZ) {
			return err
		}
	}
	if err := refuseBinary(raw, decoded); errors.Is(err, errBinary) && !first.compressed() {
		return fmt.Errorf("%w; %s", err, adviseRaw(first.Size))
	} else if err != nil {
		return err
	}
	if mtx.HasBanner(decoded) || hasExtension(first.Key, ".mtx") || hasExtension(first.Key, ".mm") {
		return o.openMatrixMarket(ctx, files)
	}
	if hasExtension(first.Key, ".grm.sp") {
		return o.openSparseGRM(ctx, files)
	}
	if libsvmStart.Match(decoded) {
		return o.openPrecomputed(ctx, files)
	}
	return o.openText(ctx, files, "delimited text")
}

// compressors are the extensions of compressed files.
var compressors = []string{".gz", ".zst", ".bz2"}

// hasExtension looks past a compressor's extension, and ignores case.
func hasExtension(key, extension string) bool {
	key = strings.ToLower(key)
	for _, compressor := range compressors {
		key = strings.TrimSuffix(key, compressor)
	}
	return strings.HasSuffix(key, extension)
}

func (o *opener) warn(format string, args ...any) {
	o.Warnings = append(o.Warnings, fmt.Sprintf(format, args...))
}

// startStaging creates the temporary file for a format that is not raw.
func (o *opener) startStaging(format string) (err error) {
	o.Format = format
	if o.opt.InPlace {
		return fmt.Errorf("%s %w; copy it with gramstore import", format, ErrNotInPlace)
	}
	o.staged, err = stage.Create(o.opt.TempDir, o.opt.memory(), o.opt.maxStaged)
	return err
}

// adoptStaged describes the finished temporary file, if there is a new one.
func (o *opener) adoptStaged(ctx context.Context) error {
	if o.staged == nil || o.Staged {
		return nil
	}
	path, layout, err := o.staged.Finish()
	if err != nil {
		return err
	}
	f, err := statFile(ctx, o.client, path)
	if err != nil {
		return err
	}
	layout.Parts = append(layout.Parts, f.part(0, 0))
	o.Layout, o.Staged = layout, true
	return nil
}

func (o *opener) openMatrixMarket(ctx context.Context, files []*file) error {
	if err := o.startStaging("Matrix Market"); err != nil {
		return err
	}
	return readLines(ctx, files, o.opt, func(lines *text.Lines) (err error) {
		o.Precision, err = mtx.Convert(ctx, lines, o.staged)
		return err
	})
}

func readTable(ctx context.Context, files []*file, opt Options, use func(*table.Reader) error) error {
	dialect, err := opt.table()
	if err != nil {
		return err
	}
	return readLines(ctx, files, opt, func(lines *text.Lines) error {
		r, err := table.NewReader(lines, dialect)
		if err != nil {
			return err
		}
		return use(r)
	})
}

// zarrRoot returns the array that a URL names by its metadata.
func zarrRoot(url string) (root string, ok bool) {
	base := filepath.Base(url)
	return strings.TrimSuffix(url, base), base == ".zarray" || base == "zarr.json"
}

func (o *opener) openZarr(ctx context.Context, url string) error {
	b, err := o.client.Open(url)
	if err != nil {
		return err
	}
	array, err := zarr.Open(ctx, b)
	if err != nil {
		return err
	}
	n, cols := array.Shape()
	if n != cols {
		return fmt.Errorf("the array has the shape [%d %d], not that of a square matrix; use gramstore kernel for points", n, cols)
	}
	if err := o.startStaging(array.Format()); err != nil {
		return err
	}
	window, err := o.narrow(n)
	if err != nil {
		return err
	}
	o.Warnings, err = array.Convert(ctx, window.Lo, window.Hi, o.staged, o.opt.memory(), o.opt.progress)
	if err != nil {
		return err
	}
	o.Precision, o.Absent = array.Precision(), array.Absent
	for _, info := range array.Files {
		o.sources = append(o.sources, &file{bucket: b, Info: info})
	}
	for _, key := range array.Hidden {
		o.warnOfHidden(b.URL(key))
	}
	return nil
}

func (o *opener) fingerprint() string {
	h := sha256.New()
	fmt.Fprintf(h, "%q %q %q\n", o.opt.Delimiter, o.opt.Decimal, o.opt.Header)
	if o.opt.FileFlag() != "" {
		fmt.Fprintf(h, "%q %q %q\n", o.opt.Triangle, o.opt.Raw, o.opt.Array)
	}
	if o.Window.Len() < o.Whole {
		fmt.Fprintln(h, o.Window)
	}
	for _, f := range o.sources {
		fmt.Fprintf(h, "%q %d %q\n", f.url(), f.Size, f.Version)
	}
	return hex.EncodeToString(h.Sum(nil))
}
