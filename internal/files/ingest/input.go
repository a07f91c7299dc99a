package ingest

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/exec/process"
	"github.com/gramstore/gramstore/internal/files/formats"
	"github.com/gramstore/gramstore/internal/files/selection"
	"github.com/gramstore/gramstore/internal/storage/inplace"
)

// Within returns the user's options for reading a file, with the memory, the
// temporary directory and the progress function of a process.
func Within(s process.Resources, read formats.Options) formats.Options {
	read.Memory, read.TempDir, read.Progress = s.Workspace(), s.TempDir, s.Stage("converting")
	return read
}

// Input is a user's matrix file, with the rows that were chosen of it.
type Input struct {
	*formats.Matrix
	URLs []string
	Rows selection.Rows
}

// OpenInput opens the files of a matrix, and applies the selection. The caller closes it.
func OpenInput(ctx context.Context, s process.Resources, urls []string, read formats.Options) (*Input, error) {
	file, err := formats.Open(ctx, s.Client, urls, Within(s, read))
	if err != nil {
		return nil, err
	}
	in := &Input{Matrix: file, URLs: urls}
	from := in.reader(s)
	in.Rows, err = selection.Choose(ctx, s.Client, read.Select, selection.Matrix{
		Whole: file.Whole, Window: file.Window,
		Labels: func(context.Context) ([]string, error) { return file.Labels, nil },
		Missing: func(ctx context.Context, rows []int) ([]int, error) {
			return in.Raw().Missing(ctx, from.Client, from.Limits(), rows, s.Stage("looking for missing rows"))
		},
	})
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	in.Warnings = append(in.Warnings, in.Rows.Warnings...)
	return in, nil
}

// reader returns the resources with which the values are read.
func (in *Input) reader(s process.Resources) process.Resources {
	if in.Staged {
		return s.Private()
	}
	return s
}

// Raw returns the window of the file, with zeros for the rows that were not chosen.
func (in *Input) Raw() *inplace.File {
	return &inplace.File{Layout: in.Layout, Precision: in.Precision, Transposed: in.Transposed,
		First: in.Window.Lo - in.First, N: in.Window.Len(), Kept: in.Rows.Keep}
}

// explain names the file in an error, and places an entry as the file does. inWhole
// returns the file's row for a row of the error.
func (in *Input) explain(err error, labels []string, inWhole func(int) int) error {
	if entry, ok := errors.AsType[*fault.EntryError](err); ok {
		entry.Labels, entry.Number = labels, inWhole
		in.blameAbsent(entry)
		err = entry
	}
	return fmt.Errorf("%s: %w", in.URLs[0], err)
}

// blameAbsent replaces the advice about an entry that, or whose mirror image, the file lacks.
func (in *Input) blameAbsent(e *fault.EntryError) {
	if in.Absent == nil {
		return
	}
	row, col := e.InWhole()
	if chunk := cmp.Or(in.Absent(row, col), in.Absent(col, row)); chunk != "" {
		e.After = fmt.Sprintf(", because %s is missing and was read as the fill value; copy or write it again", chunk)
	}
}
