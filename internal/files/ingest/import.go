package ingest

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"path"
	"path/filepath"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/exec/process"
	"github.com/gramstore/gramstore/internal/files/formats"
	"github.com/gramstore/gramstore/internal/files/selection"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/storage/digest"
	"github.com/gramstore/gramstore/internal/storage/inplace"
)

// origin describes some files without the path to them.
func origin(format string, urls []string) string {
	s := fmt.Sprintf("%s (%s)", path.Base(filepath.ToSlash(urls[0])), format)
	if len(urls) > 1 {
		s += fmt.Sprintf(" and %d more parts", len(urls)-1)
	}
	return s
}

// Import stores the chosen rows of the matrix in the given files. Entries that differ
// from their mirror image by rounding are averaged with it; with symmetrize, all are.
func Import(ctx context.Context, s process.Resources, target Target, urls []string, read formats.Options, symmetrize bool) (*Result, error) {
	if err := CheckTarget(ctx, s, target); err != nil {
		return nil, err
	}
	read.Averaged = symmetrize
	in, err := OpenInput(ctx, s, urls, read)
	if err != nil {
		return nil, err
	}
	defer in.Close()
	if in.Rows.Reordered {
		in.Warnings = append(in.Warnings, selection.ReorderedWarning)
	}
	raw, labels := in.Raw(), selection.Pick(in.Rows, in.Labels)
	raw.Compact = true
	result, err := in.store(ctx, s, target, Copy{File: raw, Symmetrize: symmetrize}, labels)
	if err != nil {
		return nil, in.explain(err, labels, in.Rows.InWhole)
	}
	result.Rows = in.Rows
	return result, nil
}

// StoreWindow stores the whole window, with zeros for the rows that were not chosen.
func (in *Input) StoreWindow(ctx context.Context, s process.Resources, target Target) (*Result, error) {
	result, err := in.store(ctx, s, target, Copy{File: in.Raw()}, in.Labels)
	if err != nil {
		return nil, in.explain(err, in.Labels, in.Rows.InWindow)
	}
	return result, nil
}

func (in *Input) store(ctx context.Context, s process.Resources, target Target, c Copy, labels []string) (*Result, error) {
	from, wanted := in.reader(s), s.Remote
	s.Remote = from.Remote
	w, err := newWriter(ctx, s, target)
	if err != nil {
		return nil, err
	}
	c.source, err = c.File.Open(from.Client, from.Limits())
	if err != nil {
		return nil, err
	}
	w.labels, w.warnings = labels, in.Warnings
	described, fingerprint := origin(in.Format, in.URLs), in.Fingerprint
	if c.File.Compact && in.Rows.Dropped() > 0 {
		last := in.Rows.Count() - 1
		described += fmt.Sprintf(", %d of its %d rows, from %d to %d", last+1, in.Whole, in.Rows.InWhole(0), in.Rows.InWhole(last))
		fingerprint = digest.Of(fingerprint, in.Rows.Keep)
	}
	result, err := w.copy(ctx, c, described, fingerprint)
	if err == nil && wanted != nil && in.Staged {
		result.Warnings = append(result.Warnings, "this format has to be converted in one stream, so the import runs here and not on the cluster")
	}
	return result, err
}

// FromSource stores a matrix that only this process can read. Nothing identifies
// its content, so it is never resumed.
func FromSource(ctx context.Context, s process.Resources, target Target, src source.Source, labels []string, symmetrize bool) (*Result, error) {
	s.Remote = nil
	w, err := newWriter(ctx, s, target)
	if err != nil {
		return nil, err
	}
	w.labels = labels
	return w.copy(ctx, Copy{source: src, Symmetrize: symmetrize}, "", rand.Text())
}

// copy first streams the rows as they are, if a look at the corner suggests that
// they are symmetric. Otherwise, or if that proves wrong, it takes the way through
// a transposed copy.
func (w *writer) copy(ctx context.Context, c Copy, origin, fingerprint string) (result *Result, err error) {
	l := c.source.Layout()
	c.N, c.Lower, w.held = l.N, l.Triangular(), 8*6*int64(l.N)
	// The floor covers both ways, since the first may give way to the second.
	spare, err := w.resources.Spare(w.held + 32*8*int64(l.N) + shardBytes)
	if err != nil {
		return nil, err
	}
	exact, err := inplace.Corner(ctx, c.source)
	if c.Symmetrize && errors.Is(err, inplace.ErrOneTriangle) {
		w.warnings = append(w.warnings, inplace.ErrOneTriangle.Error())
	}
	// With Symmetrize, the copy meets again any fault that matters.
	if err != nil && !c.Symmetrize {
		fault.Label(err, w.labels)
		return nil, err
	}
	if exact && !c.Symmetrize && !l.Triangular() {
		if result, err = w.attempt(ctx, c, origin, fingerprint); !errors.Is(err, errAsymmetric) {
			return result, err
		}
	}
	// Two parts run at once, each with a band and the pieces on their way to it.
	if c.Width = l.ValueWidth(); w.target.DType == "float64" || w.target.DType == "" && !l.Narrow {
		c.Width = 8
	}
	c.Band = int(min((spare+shardBytes/2)/3/(int64(l.N)*int64(c.Width))+8, int64(tallestBand(l.N))))
	return w.attempt(ctx, c, origin, fingerprint)
}

func (w *writer) attempt(ctx context.Context, c Copy, origin, fingerprint string) (*Result, error) {
	l, dtype, mirror := c.source.Layout(), "float64", c.Band > 0
	if l.Narrow {
		dtype = "float32"
	}
	m, err := w.layout(l.N, dtype, l.Precision, origin, fingerprint, mirror, c.Symmetrize)
	if err != nil {
		return nil, err
	}
	if w.rounded = m.Width() == 4 && !l.Narrow; !mirror {
		c.Width = m.Width()
		return w.write(ctx, &Shards{Manifest: m, Copy: &c})
	}
	c.FanIn = c.bestFanIn(m)
	c.Scratch = fmt.Sprintf("%s%dx%d-", scratchDir(m), c.FanIn, c.Band)
	if !w.target.DryRun {
		if err := w.transpose(ctx, &c); err != nil {
			return nil, w.fail(ctx, m, err, false)
		}
	}
	return w.write(ctx, &Shards{Manifest: m, Copy: &c})
}
