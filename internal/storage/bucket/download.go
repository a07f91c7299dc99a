package bucket

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"sync"

	"github.com/minio/minio-go/v7"

	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/storage/spill"
)

// maxDownloads is the most that a client downloads from servers that ignore Range.
const maxDownloads = 256 << 20

// downloads has copies of the files that a server sent whole when it was asked for
// a range. Each is fetched once, into one temporary file.
type downloads struct {
	dir    string
	limit  int64
	copies sync.Map // of download, by URL

	turn chan struct{} // held to add a copy
	file *spill.File
	used int64
}

// download is the copy of one file.
type download struct {
	file         *spill.File
	offset, size int64
	header       http.Header
}

func newDownloads(dir string) *downloads {
	return &downloads{dir: dir, limit: maxDownloads, turn: make(chan struct{}, 1)}
}

func (d *downloads) close() {
	d.turn <- struct{}{}
	defer func() { <-d.turn }()
	if d.file != nil {
		d.file.Close()
	}
	d.file, d.used = nil, 0
	d.copies.Clear()
}

// readThrough returns a piece of url: from its copy, or else as send gets it. If the
// reply is the whole file, that becomes the copy.
func (d *downloads) readThrough(ctx context.Context, url string, p Piece, send func() (*http.Response, error)) (response, error) {
	if c, ok := d.copies.Load(url); ok {
		return c.(download).read(p)
	}
	resp, err := send()
	if err != nil {
		return response{}, err
	}
	if resp.Header.Get("Content-Range") != "" {
		return responseOf(resp), nil
	}
	defer resp.Body.Close()
	err = unwatched(ctx, func() error {
		select {
		case d.turn <- struct{}{}:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	})
	if err != nil {
		return response{}, err
	}
	defer func() { <-d.turn }()
	if c, ok := d.copies.Load(url); ok { // another reader was first
		return c.(download).read(p)
	}
	c, err := d.save(resp)
	if err != nil {
		return response{}, err
	}
	d.copies.Store(url, c)
	return c.read(p)
}

func (d *downloads) save(resp *http.Response) (c download, err error) {
	if resp.ContentLength > d.limit-d.used {
		return c, d.errTooLarge()
	}
	if d.file == nil {
		d.file, err = spill.New(d.dir)
	}
	if err != nil {
		return c, final{err}
	}
	c = download{file: d.file, offset: d.used, header: resp.Header}
	buf := make([]byte, 256<<10)
	for {
		n, readErr := resp.Body.Read(buf)
		if c.size+int64(n) > d.limit-d.used {
			return c, d.errTooLarge()
		}
		if err := d.file.WriteAt(buf[:n], c.offset+c.size); err != nil {
			return c, final{err}
		}
		c.size += int64(n)
		if errors.Is(readErr, io.EOF) {
			d.used += c.size
			return c, nil
		}
		if readErr != nil {
			return c, fmt.Errorf("the reply broke off: %w", readErr)
		}
	}
}

func (d *downloads) errTooLarge() error {
	return refusal{
		fmt.Errorf("the server ignores Range, and no more than %s is downloaded whole", size.Flag(d.limit)),
		"download it yourself and name the copy, or use a server that honors Range",
	}
}

// read answers as a server that honors Range would have.
func (c download) read(p Piece) (response, error) {
	header := c.header.Clone()
	length := min(p.Length, c.size-p.Offset)
	switch {
	case length > 0:
		header.Set("Content-Range", fmt.Sprintf("bytes %d-%d/%d", p.Offset, p.Offset+length-1, c.size))
	case p.Offset > 0:
		return response{}, minio.ErrorResponse{StatusCode: http.StatusRequestedRangeNotSatisfiable}
	}
	return response{ReadCloser: io.NopCloser(io.NewSectionReader(c, p.Offset, length)), header: header, length: length}, nil
}

// ReadAt implements io.ReaderAt, within the copy.
func (c download) ReadAt(p []byte, offset int64) (int, error) {
	if err := c.file.ReadAt(p, c.offset+offset); err != nil {
		return 0, err
	}
	return len(p), nil
}
