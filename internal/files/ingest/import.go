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
	"github.com/gramstore/gramstore/internal/source"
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

// Within returns the user's options for reading a file, with the memory, the
// temporary directory and the progress function of a process.
func Within(s process.Resources, read formats.Options) formats.Options {
	read.Memory, read.TempDir, read.Progress = s.Workspace(), s.TempDir, s.Stage("converting")
	return read
}

// Import stores the matrix in the given files. Entries that differ from their
// mirror image by rounding are averaged with it; with symmetrize, all are.
func Import(ctx context.Context, s process.Resources, target Target, urls []string, read formats.Options, symmetrize bool) (*Result, error) {
	if _, err := newWriter(ctx, s, target); err != nil { // before a long conversion
		return nil, err
	}
	file, err := formats.Open(ctx, s.Client, urls, Within(s, read))
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return FromFile(ctx, s, target, file, urls, symmetrize)
}

// FromFile is Import for files that are open.
func FromFile(ctx context.Context, s process.Resources, target Target, file *formats.Matrix, urls []string, symmetrize bool) (*Result, error) {
	warnings := file.Warnings
	from := s
	if file.Staged {
		if s.Remote != nil {
			warnings = append(warnings, "this format has to be converted in one stream, so the import runs here and not on the cluster")
		}
		from, s.Remote = s.Private(), nil
	}
	w, err := newWriter(ctx, s, target)
	if err != nil {
		return nil, err
	}
	c := Copy{File: &inplace.File{Layout: file.Layout, Precision: file.Precision, Transposed: file.Transposed}, Symmetrize: symmetrize}
	if c.source, err = c.File.Open(from.Client, from.Limits()); err != nil {
		return nil, err
	}
	w.labels, w.warnings = file.Labels, warnings
	result, err := w.copy(ctx, c, origin(file.Format, urls), file.Fingerprint)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", urls[0], err)
	}
	return result, nil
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
