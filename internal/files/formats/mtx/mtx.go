// Package mtx converts Matrix Market files.
//
// A file is a banner, comments, a line of sizes and the entries: "row column
// value" counted from 1 in the coordinate format, and bare values column after
// column in the array format. A symmetric file stores one triangle.
package mtx

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/gramstore/gramstore/internal/files/formats/stage"
	"github.com/gramstore/gramstore/internal/files/formats/text"
	"github.com/gramstore/gramstore/internal/storage/rawfile"
)

// HasBanner reports whether the start of a file has a Matrix Market banner.
func HasBanner(head []byte) bool {
	word := bytes.TrimLeft(head, "\ufeff% \t\r\n")
	const name = "matrixmarket"
	return len(word) >= len(name) && strings.EqualFold(string(word[:len(name)]), name)
}

// Convert writes the matrix into out, and returns the precision of its values.
func Convert(ctx context.Context, lines *text.Lines, out *stage.File) (precision float64, err error) {
	p := &parser{lines: lines, numbers: text.Numbers{Decimal: '.'}, shape: rawfile.Square}
	if err := p.banner(); err != nil {
		return 0, err
	}
	if err := p.sizes(); err != nil {
		return 0, err
	}
	if p.array {
		err = p.columns(ctx, out)
	} else {
		err = p.entries(ctx, out)
	}
	if err != nil {
		return 0, err
	}
	switch err := p.next(); {
	case err == nil:
		return 0, p.fault("there are more than the %d entries declared; correct the line of sizes", p.count)
	case !errors.Is(err, io.EOF):
		return 0, err
	}
	return p.numbers.Precision(), nil
}

type parser struct {
	lines   *text.Lines
	numbers text.Numbers
	line    []byte
	fields  [][]byte // of line

	array, pattern bool
	shape          rawfile.Shape
	n              int
	count, read    int64 // entries declared, and met
}

func (p *parser) fault(format string, args ...any) error {
	return fmt.Errorf("line %d: %s", p.lines.Number(), fmt.Sprintf(format, args...))
}

func (p *parser) banner() error {
	var line []byte
	for len(bytes.TrimSpace(line)) == 0 {
		var err error
		if line, err = p.lines.Next(); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
	}
	if !HasBanner(line) {
		return errors.New(`there is no Matrix Market banner, so the symmetry is unknown; add a first line such as "%%MatrixMarket matrix coordinate real symmetric"`)
	}
	words := strings.Fields(strings.ToLower(string(bytes.TrimLeft(line[:min(len(line), 1024)], "% \t"))))
	if len(words) < 5 {
		return p.fault("the banner %.80q should name the object, format, field and symmetry", line)
	}
	object, format, field, symmetry := words[1], words[2], words[3], words[4]
	switch {
	case object != "matrix":
		return p.fault("the file holds a %.20q, not a matrix", object)
	case format != "coordinate" && format != "array":
		return p.fault("the format %.20q is neither coordinate nor array", format)
	case field == "complex":
		return errors.New("the matrix has complex entries; only real matrices are supported")
	case !slices.Contains([]string{"real", "double", "integer", "unsigned-integer", "pattern"}, field):
		return p.fault("the field %.20q is not real, integer or pattern", field)
	case field == "pattern" && format == "array":
		return p.fault("an array cannot have the field pattern")
	case symmetry == "skew-symmetric":
		return errors.New("the matrix is skew-symmetric, so it is neither symmetric nor psd")
	case symmetry == "symmetric" || symmetry == "hermitian":
		p.shape = rawfile.Lower
	case symmetry != "general":
		return p.fault("the symmetry %.20q is neither general nor symmetric", symmetry)
	}
	p.array, p.pattern = format == "array", field == "pattern"
	return nil
}

// next splits the next line that is neither blank nor a comment.
func (p *parser) next() (err error) {
	const tooMany = 5
	for p.fields = p.fields[:0]; len(p.fields) == 0; {
		if p.line, err = p.lines.Next(); err != nil {
			return err
		}
		for field := range bytes.FieldsSeq(p.line) {
			if field[0] == '%' || len(p.fields) == tooMany {
				break
			}
			p.fields = append(p.fields, field)
		}
	}
	return nil
}

func (p *parser) sizes() error {
	if err := p.next(); errors.Is(err, io.EOF) {
		return errors.New("the file ends before its line of sizes; copy it again")
	} else if err != nil {
		return err
	}
	want, meaning := 3, "rows, columns and entries"
	if p.array {
		want, meaning = 2, "rows and columns"
	}
	var sizes [3]int64
	ok := len(p.fields) == want
	for i := 0; ok && i < want; i++ {
		sizes[i], ok = text.Whole(p.fields[i])
	}
	switch {
	case !ok:
		return p.fault("expected the numbers of %s, found %.60q", meaning, p.line)
	case sizes[0] != sizes[1]:
		return fmt.Errorf("the matrix is %d x %d, not square", sizes[0], sizes[1])
	case sizes[0] < 1 || sizes[0] > rawfile.MaxN:
		return fmt.Errorf("n = %d is outside the limits, 1 to %d (the dense form would take %.3g bytes)",
			sizes[0], rawfile.MaxN, 8*float64(sizes[0])*float64(sizes[0]))
	}
	p.n, p.count = int(sizes[0]), sizes[2]
	if p.array {
		p.count = p.shape.Before(p.n, p.n)
	}
	return nil
}

// entry reads the line of the next entry.
func (p *parser) entry(fields int) error {
	switch err := p.next(); {
	case errors.Is(err, io.EOF):
		return fmt.Errorf("the file ends after %d of the %d entries declared; copy it again", p.read, p.count)
	case err != nil:
		return err
	case len(p.fields) != fields:
		return p.fault("expected %d fields for an entry, found %.60q", fields, p.line)
	}
	p.read++
	return nil
}

// value parses the last field of the line.
func (p *parser) value(row, col int) (float64, error) {
	if p.pattern {
		return 1, nil
	}
	field := p.fields[len(p.fields)-1]
	v, ok := p.numbers.Parse(field)
	if !ok {
		return 0, p.fault("the entry at row %d, column %d (from 0) is %.40q; Matrix Market needs a finite number with a decimal point", row, col, field)
	}
	return v, nil
}

func (p *parser) columns(ctx context.Context, out *stage.File) error {
	if err := out.Reserve(p.n, p.shape, rawfile.Float64); err != nil {
		return err
	}
	w, err := out.Columns(0, p.n)
	if err != nil {
		return err
	}
	var column []float64
	for col := range p.n {
		column = column[:0]
		row := 0
		if p.shape == rawfile.Lower {
			row = col
		}
		for ; row < p.n; row++ {
			if err := p.entry(1); err != nil {
				return err
			}
			v, err := p.value(row, col)
			if err != nil {
				return err
			}
			column = append(column, v)
		}
		if err := w.Put(ctx, column); err != nil {
			return err
		}
	}
	return nil
}

func (p *parser) entries(ctx context.Context, out *stage.File) error {
	if err := stage.CheckSparse(p.n, rawfile.Float64, p.count); err != nil {
		return err
	}
	if err := out.Reserve(p.n, p.shape, rawfile.Float64); err != nil {
		return err
	}
	w := out.Entries(p.count)
	fields := 3
	if p.pattern {
		fields = 2
	}
	var above, below bool
	for p.read < p.count {
		if err := p.entry(fields); err != nil {
			return err
		}
		i, okRow := text.Whole(p.fields[0])
		j, okCol := text.Whole(p.fields[1])
		if !okRow || !okCol || min(i, j) < 1 || max(i, j) > int64(p.n) {
			return p.fault("the indices in %.60q are not both between 1 and %d", p.line, p.n)
		}
		row, col := int(i-1), int(j-1)
		v, err := p.value(row, col)
		if err != nil {
			return err
		}
		if p.shape == rawfile.Lower {
			// Summing an entry with its own mirror image would double it.
			if above, below = above || col > row, below || col < row; above && below {
				return p.fault("a symmetric file has entries on both sides of the diagonal; if it lists both triangles, write general in the banner")
			}
			row, col = max(row, col), min(row, col)
		}
		if err := w.Add(ctx, row, col, v); err != nil {
			return err
		}
	}
	return w.Flush(ctx)
}
