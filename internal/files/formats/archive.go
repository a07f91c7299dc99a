package formats

import (
	"context"
	"io"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/files/formats/npz"
	"github.com/gramstore/gramstore/internal/files/formats/stage"
	"github.com/gramstore/gramstore/internal/storage/rawfile"
)

const archiveFormat = "NumPy archive"

// openNPZ converts the matrix in a NumPy archive.
func (o *opener) openNPZ(ctx context.Context, f *file) error {
	const streams = 4 // of a sparse matrix, and one to spare
	pages, err := lru.New[int64, []byte](streams)
	if err != nil {
		return err
	}
	m, err := npz.Open(&paged{ctx, f, pages, meter([]*file{f}, o.opt)}, f.Size, o.opt.Array)
	if err != nil {
		return err
	}
	// Sums of repeated sparse entries take float64.
	elem := m.Elem
	if m.Format != "dense" {
		elem = rawfile.Float64
		window, err := o.opt.Select.Range.In(m.N)
		if err != nil {
			return err
		}
		if err := stage.CheckSparse(window.Len(), elem, m.Stored); err != nil {
			return err
		}
	}
	window, err := o.reserveWindow(archiveFormat+", "+m.Format, m.N, rawfile.Square, elem)
	if err != nil {
		return err
	}
	o.Precision, o.Transposed = m.Elem.Epsilon(), m.Transposed
	return m.Convert(ctx, window.Lo, window.Hi, o.staged)
}

// paged serves the small reads of a few streams from large requests.
type paged struct {
	ctx     context.Context
	file    *file
	pages   *lru.Cache[int64, []byte]
	advance func(int)
}

func (p *paged) ReadAt(buf []byte, offset int64) (n int, err error) {
	const pageSize = 2 * size.MiB
	for n < len(buf) {
		at := offset + int64(n)
		if at < 0 || at >= p.file.Size {
			return n, io.EOF
		}
		start := at / pageSize * pageSize
		page, held := p.pages.Get(start)
		if !held {
			page = make([]byte, min(pageSize, p.file.Size-start))
			if err := p.file.readAt(p.ctx, start, page); err != nil {
				return n, err
			}
			p.pages.Add(start, page)
			p.advance(len(page))
		}
		n += copy(buf[n:], page[at-start:])
	}
	return n, nil
}
