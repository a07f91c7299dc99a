package main

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/gramstore/gramstore/internal/files/formats"
	"github.com/gramstore/gramstore/internal/files/results"
	"github.com/gramstore/gramstore/internal/files/selection"
)

// fileFlags choose the rows of a matrix, name them, and say how a file holds it.
type fileFlags struct {
	selection                    formats.Selection
	labels, triangle, raw, array string
}

// selectionFlags choose a principal submatrix, and layoutFlags describe a matrix file.
var (
	selectionFlags = []string{"keep", "remove", "range", "drop-missing"}
	layoutFlags    = []string{"labels", "triangle", "raw", "array"}
)

func (s *fileFlags) flags() *pflag.FlagSet {
	f := newFlagSet()
	f.StringVar(&s.selection.KeepFile, "keep", "", "work on the rows and columns listed in `FILE`, by index or label")
	f.StringVar(&s.selection.RemoveFile, "remove", "", "work on all but those listed in `FILE`")
	f.Var((*rowRange)(&s.selection.Range), "range", "work on rows A to B - 1")
	f.BoolVar(&s.selection.DropMissing, "drop-missing", false, "leave out the rows of NaN, such as monomorphic variants")
	f.StringVar(&s.labels, "labels", "", "name the rows from `FILE`: a list, .fam, .psam, .bim or .pvar")
	f.StringVar(&s.triangle, "triangle", "", "`lower|upper|sum`: only that triangle of a file counts, or the matrix is T + T'")
	f.StringVar(&s.raw, "raw", "", "the file holds bare values of this `TYPE`, such as float32")
	f.StringVar(&s.array, "array", "", "the `NAME` of the matrix in a .npz file that holds several")
	return f
}

// addTo completes the options for reading a file.
func (s *fileFlags) addTo(read formats.Options) formats.Options {
	read.Select, read.LabelFile = s.selection, s.labels
	read.Triangle, read.Raw, read.Array = s.triangle, s.raw, s.array
	return read
}

// rowRange is a flag such as 1000:2500. Either end may be left out.
type rowRange formats.Range

func (r *rowRange) Type() string { return "A:B" }

func (r *rowRange) String() string {
	if *r == (rowRange{}) {
		return ""
	}
	return formats.Range(*r).String()
}

func (r *rowRange) Set(text string) error {
	errForm := errors.New("write A:B for the rows A to B - 1, counted from 0, such as 1000:2500")
	from, to, ok := strings.Cut(text, ":")
	if !ok || from+to == "" {
		return errForm
	}
	var ends [2]int
	for k, digits := range []string{from, to} {
		end, err := strconv.Atoi(strings.NewReplacer(",", "", "_", "").Replace(digits))
		if digits != "" && (err != nil || end < 0) {
			return errForm
		}
		ends[k] = end
	}
	if to != "" && ends[1] <= ends[0] {
		return errors.New("the range is empty: B is the row after the last, and must be above A")
	}
	r.Lo, r.Hi = ends[0], ends[1]
	return nil
}

// refusesRows is refuses for a command that has no use for any flag about the rows
// of a matrix, nor for the others given.
func (a *app) refusesRows(others ...string) error {
	return a.refuses(append(append(others, selectionFlags...), layoutFlags...)...)
}

// noteRows records a selection for the JSON result.
func (a *app) noteRows(rows selection.Rows) {
	a.selected = fields{}
	if a.read.Select.Any() {
		a.selected["dropped"] = rows.Dropped()
	}
	if a.read.Select.DropMissing {
		a.selected["missing"] = append([]int{}, rows.Missing...)
	}
}

// warnOfOrder is for a command that writes a value for each row.
func (a *app) warnOfOrder(where string) {
	if a.matrix.Rows.Reordered {
		a.warn(selection.ReorderedWarning + "; " + where + " names each row")
	}
}

// warnOfEigenvec is warnOfIDs for a file that nobody asked for by name. Those who have
// a kernel of points seldom give it to PLINK.
func (a *app) warnOfEigenvec(ctx context.Context) error {
	if a.matrix.Kernel != nil {
		return nil
	}
	return a.warnOfIDs(ctx, "pca.eigenvec")
}

// warnOfIDs tells where a file for GCTA or PLINK will not match their other files.
func (a *app) warnOfIDs(ctx context.Context, file string) error {
	labels, err := a.labelsOf(ctx, a.matrix.Rows.Keep)
	if err != nil {
		return err
	}
	if labels == nil {
		a.warn(fmt.Sprintf("the ids in %s match nobody, since the rows have no labels; for PLINK or GCTA, pass --labels with the .fam file", file))
	}
	if count, first := results.ChangedIDs(labels); count > 0 {
		a.warn(fmt.Sprintf("%s alters %s, such as %q, since an id of GCTA or PLINK is one word", file, counted(count, "label"), first))
	}
	return nil
}
