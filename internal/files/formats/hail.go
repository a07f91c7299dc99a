package formats

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/files/formats/hail"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/storage/rawfile"
	"github.com/gramstore/gramstore/internal/storage/spill"
)

// openName takes url for a BlockMatrix if it is named like one, or if it is nothing else.
func (o *opener) openName(ctx context.Context, url string) error {
	url, err := bucket.Abs(url)
	if err != nil {
		return err
	}
	folder := url
	if filepath.Base(url) == hail.MetadataKey {
		folder = strings.TrimSuffix(url, hail.MetadataKey)
	}
	named := folder != url || strings.HasSuffix(strings.ToLower(url), ".bm")
	if named {
		if found, err := o.openHail(ctx, folder); found || err != nil {
			return err
		}
	}
	err = o.openOne(ctx, url)
	if !named && errors.As(err, new(nothingThere)) {
		if found, err := o.openHail(ctx, folder); found {
			return err
		}
	}
	return err
}

// openHail converts the rows in range of a BlockMatrix, if there is one at url.
func (o *opener) openHail(ctx context.Context, url string) (found bool, err error) {
	b, err := o.client.Open(url)
	if err != nil {
		return false, err
	}
	m, err := hail.Open(ctx, b, o.opt.memory())
	if errors.Is(err, bucket.ErrNotFound) {
		return false, nil
	}
	if err != nil {
		return true, err
	}
	w, err := o.chooseWindow(m)
	if err != nil {
		return true, err
	}
	if err := o.convertWindow(ctx, w); err != nil {
		return true, err
	}
	for _, info := range w.Files {
		o.sources = append(o.sources, &file{bucket: b, Info: info})
	}
	return true, nil
}

// chooseWindow refuses, before any block is read, a window that is out of reach.
func (o *opener) chooseWindow(m *hail.Matrix) (*hail.Window, error) {
	if o.opt.Select.Range == (Range{}) {
		if err := m.CheckWhole(); err != nil {
			return nil, err
		}
	}
	rows, err := o.narrow(m.N())
	if err != nil {
		return nil, err
	}
	dir := cmp.Or(o.opt.TempDir, os.TempDir())
	need := 8 * int64(rows.Len()) * int64(rows.Len())
	if free, known := spill.Free(dir); known && need > free {
		return nil, fmt.Errorf("rows %v of the BlockMatrix take %s, and %s has %s free; choose fewer with --range A:B, or point --temp-dir at a larger disk",
			rows, size.Decimal(need), dir, size.Decimal(free))
	}
	return m.Window(hail.Span(rows))
}

func (o *opener) convertWindow(ctx context.Context, w *hail.Window) error {
	if err := o.startStaging("Hail BlockMatrix"); err != nil {
		return err
	}
	o.Precision = rawfile.Float64.Epsilon()
	if err := o.staged.Reserve(w.N(), rawfile.Square, rawfile.Float64); err != nil {
		return err
	}
	if err := w.Read(ctx, o.staged, o.opt.memory(), o.opt.progress); err != nil {
		return err
	}
	band, err := w.CheckBand(ctx, o.staged)
	o.Warnings = append(o.Warnings, band...)
	if err != nil || o.opt.Triangle != "" {
		return err
	}
	mirrored, err := w.Complete(ctx, o.staged)
	o.Warnings = append(o.Warnings, mirrored...)
	return err
}
