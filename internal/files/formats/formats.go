// Package formats reads the files that users hold: matrices, points, vectors
// and lists, on disk or in a bucket.
//
// A matrix ends as a rawfile.Layout. A file that already is raw is described
// where it lies; any other is converted into one temporary file. Whether the
// values are finite, symmetric and psd is for the reader of the layout to check.
package formats

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"unicode"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/files/formats/pointset"
	"github.com/gramstore/gramstore/internal/files/formats/table"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/storage/rawfile"
)

// ErrNotInPlace is the answer to Options.InPlace for a file that is not raw.
var ErrNotInPlace = errors.New("cannot be read in place")

// ErrNoFile says that nothing has the name of the matrix.
var ErrNoFile = fmt.Errorf("%w: there is no file, Zarr array or set of GCTA or PLINK files by this name", bucket.ErrNotFound)

// defaultMemory stands in for an unset Options.Memory.
const defaultMemory = 256 << 20

// Options tune the readers. The zero value detects everything.
type Options struct {
	// Memory bounds buffers and results, in bytes.
	Memory int64
	// TempDir holds converted matrices; "" is the system's directory.
	TempDir string
	// InPlace refuses, with ErrNotInPlace, a matrix that has to be converted.
	InPlace bool
	// Select chooses the rows of a matrix, and LabelFile names them.
	Select    Selection
	LabelFile string
	// Triangle is Lower or Upper if only that triangle counts, and Sum if the matrix is
	// T + T'. Without it, a square with one empty triangle is mirrored, unless the
	// caller has the triangles Averaged.
	Triangle string
	Averaged bool
	// Raw is the type of the values in a file that holds nothing else, such as float32.
	Raw string
	// Array names the matrix in a .npz archive.
	Array string
	// Delimiter separates the cells of text. A space stands for any run of
	// spaces and tabs.
	Delimiter rune
	// Decimal is the decimal mark of text, '.' or ','.
	Decimal rune
	// Header, "yes" or "no", says whether text has a row of column names.
	Header string
	// HeaderRows, if set, is the height of the header above points in text.
	HeaderRows int
	// Comments, "yes" or "no", says whether lines of points that start with # are comments.
	Comments string
	// Columns chooses the coordinates and the labels of points.
	Columns pointset.Choice
	// Admit, if set, may refuse an array of n points of d coordinates unread.
	Admit func(n, d int) error
	// Progress, if set, is told how far a conversion has come, in bytes.
	Progress func(done, total int64)

	// maxStaged, if set, refuses to reserve a larger temporary file.
	maxStaged int64
	// pairs says that text is a list of pairs.
	pairs bool
}

// CheckText checks the options for text.
func (o Options) CheckText() error {
	_, err := o.table()
	return err
}

// table checks the options for text.
func (o Options) table() (table.Options, error) {
	d := o.Delimiter
	switch {
	case o.Header != "" && o.Header != "yes" && o.Header != "no":
		return table.Options{}, fmt.Errorf("--header is %q, but should be yes or no", o.Header)
	case o.Comments != "" && o.Comments != "yes" && o.Comments != "no":
		return table.Options{}, fmt.Errorf("--comments is %q, but should be yes or no", o.Comments)
	case o.HeaderRows < 0 || o.HeaderRows > 0 && o.Header == "no":
		return table.Options{}, fmt.Errorf("--header-rows is %d, but should be above 0, and needs a header", o.HeaderRows)
	case o.Decimal != 0 && o.Decimal != '.' && o.Decimal != ',':
		return table.Options{}, fmt.Errorf("--decimal is %q, but should be a point or a comma", o.Decimal)
	case d < 0 || d > unicode.MaxASCII || unicode.IsLetter(d) || unicode.IsDigit(d) || strings.ContainsRune("\"+-.\r\n", d):
		return table.Options{}, fmt.Errorf("--delimiter is %q, but should be an ASCII character that no number contains, such as a comma or a tab", d)
	}
	return table.Options{Delimiter: byte(d), Decimal: byte(o.Decimal), Header: o.Header, HeaderRows: o.HeaderRows, Comments: o.Comments,
		Pairs: o.pairs, Unmirrored: o.Triangle == Sum}, nil
}

// FileFlag returns a flag that is set and that only a matrix file can honour, or "".
func (o Options) FileFlag() string {
	switch {
	case o.Triangle != "":
		return "--triangle"
	case o.Raw != "":
		return "--raw"
	case o.Array != "":
		return "--array"
	}
	return ""
}

// checkMatrix checks the options for a matrix.
func (o Options) checkMatrix() (err error) {
	if o.Triangle != "" && o.Triangle != Lower && o.Triangle != Upper && o.Triangle != Sum {
		return fault.Invalid("--triangle is %q, but should be lower, upper or sum", o.Triangle)
	}
	if _, err := rawElem(o.Raw); err != nil && o.Raw != "" {
		return fault.Mark(err, fault.ErrInvalid)
	}
	_, err = o.table()
	return err
}

func (o Options) progress(done, total int64) {
	if o.Progress != nil {
		o.Progress(done, total)
	}
}

func (o Options) memory() int64 {
	if o.Memory <= 0 {
		return defaultMemory
	}
	return o.Memory
}

// Matrix is an opened matrix file.
type Matrix struct {
	rawfile.Layout
	// Format names the source's format, for people.
	Format string
	// Whole is the order of the source, and Window its rows in range. The layout
	// starts at the source's row and column First, and covers the window at least.
	Whole, First int
	Window       Range
	// Labels is nil or names every row of the window. GCTA and PLINK ids are
	// "FID\tIID", "FID\tIID\tSID", or the IID alone.
	Labels []string
	// Transposed says that the layout's rows are the source's columns.
	Transposed bool
	// Staged says that the layout describes a temporary file.
	Staged bool
	// Precision is the rough relative rounding error of the source's values:
	// the epsilon of their type, or what the digits printed in text allow.
	Precision float64
	// Fingerprint changes with the source's files and with the options that
	// decide how they are read.
	Fingerprint string
	Warnings    []string
	// Absent, if set, names the missing chunk that should hold an entry of the source,
	// or returns "".
	Absent func(row, col int) string
}

// Close removes the temporary file, if there is one.
func (m *Matrix) Close() error {
	if !m.Staged {
		return nil
	}
	if err := os.Remove(m.Parts[0].URL); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
