// Package table reads matrices, points and lists from delimited text.
//
// The first lines decide the delimiter, the header and the label column. Every
// later line is held to that decision, so a wrong guess ends in an error, and
// whatever is skipped is reported in a warning.
package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"unicode"

	"github.com/gramstore/gramstore/internal/files/formats/text"
)

const (
	// The sample ends after sampleLines lines or, if it holds several of its
	// longest, after sampleBytes.
	sampleLines = 200
	sampleBytes = 1 << 20
	// maxCellLines is the most lines that one quoted cell may span.
	maxCellLines = 100
	// maxTitles is the most lines that may precede the numbers.
	maxTitles = 100
	// maxComments is the most comments in a row that are kept for a second look.
	maxComments = 10_000
)

// Options override detection; zero values leave it on.
type Options struct {
	Delimiter, Decimal byte
	Header             string // "yes" or "no"
	// Pairs says that the table is a list of pairs, however short.
	Pairs bool
	// Unmirrored leaves a zero at the mirror image of a pair that is listed once.
	Unmirrored bool
	// HeaderRows is the height of the header of a table of points.
	HeaderRows int
	// Comments, "yes" or "no", says whether the lines that start with # are comments.
	Comments string
}

type line struct {
	text   []byte
	number int
}

// record is one row of cells.
type record struct {
	cells  [][]byte // without the empty ones at the end
	width  int      // with them
	quoted bool     // the first cell was in quotes
	line   int
}

// cell returns the i-th cell, which is empty past the end.
func (r record) cell(i int) []byte {
	if i < len(r.cells) {
		return r.cells[i]
	}
	return nil
}

// Reader reads one table.
type Reader struct {
	lines    *text.Lines
	opt      Options
	detected bool // the delimiter was not given
	numbers  text.Numbers
	labels   text.Labels

	sample   []line   // lines read ahead, not yet split
	head     []record // records read ahead, not yet consumed
	cells    [][]byte
	bare     int    // the line of the first row that has only delimiters
	comments []line // passed over, though they might be a header or points
	warnings []string
	warned   map[string]bool
}

// NewReader reads ahead and settles the delimiter.
func NewReader(lines *text.Lines, opt Options) (*Reader, error) {
	r := &Reader{lines: lines, opt: opt, numbers: text.Numbers{Decimal: opt.Decimal, Grouping: opt.Decimal != 0}}
	var sample []line
	for total, longest := 0, 0; len(sample) < sampleLines && (total < sampleBytes || total < 4*longest); {
		l, err := r.nextLine()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		if delimiter, ok := declaredDelimiter(l.text); ok && len(sample) == 0 {
			if r.opt.Delimiter == 0 {
				r.opt.Delimiter = delimiter
			}
			continue
		}
		sample = append(sample, line{bytes.Clone(l.text), l.number})
		total, longest = total+len(l.text), max(longest, len(l.text))
	}
	if r.opt.Delimiter == 0 {
		r.opt.Delimiter, r.detected = detectDelimiter(sample, opt.Decimal), true
	}
	for r.sample = sample; len(r.sample) > 0; {
		rec, err := r.read(true)
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		r.head = append(r.head, rec)
	}
	if len(r.head) == 0 {
		return nil, errors.New("the file is empty")
	}
	return r, nil
}

// nextLine passes over filler.
func (r *Reader) nextLine() (line, error) {
	if len(r.sample) > 0 {
		l := r.sample[0]
		r.sample = r.sample[1:]
		return l, nil
	}
	for {
		raw, err := r.lines.Next()
		if err != nil {
			return line{}, err
		}
		hashed := bytes.HasPrefix(trim(raw), []byte("#"))
		switch {
		case hashed && r.opt.Comments == "yes":
		case hashed && r.opt.Comments == "no", !isFiller(raw):
			return line{raw, r.lines.Number()}, nil
		case hashed && len(r.comments) < maxComments:
			r.comments = append(r.comments, line{bytes.Clone(raw), r.lines.Number()})
		}
	}
}

// isFiller reports whether a line is blank, a comment or Markdown's code fence.
// "#N/A" and "#1" are cells.
func isFiller(line []byte) bool {
	t := trim(line)
	return len(t) == 0 || t[0] == '#' && (len(t) == 1 || t[1] == ' ') || bytes.HasPrefix(t, []byte("```"))
}

// next returns the next record, valid until the following call, or io.EOF.
func (r *Reader) next() (record, error) {
	if len(r.head) == 0 {
		return r.read(false)
	}
	rec := r.head[0]
	r.head[0], r.head = record{}, r.head[1:]
	return rec, nil
}

// read splits the next row that is not blank. With keep, the record has memory
// of its own.
func (r *Reader) read(keep bool) (record, error) {
	for {
		l, err := r.nextLine()
		if err != nil {
			return record{}, err
		}
		if keep {
			l.text, r.cells = bytes.Clone(l.text), nil
		}
		if err := r.split(l); err != nil {
			return record{}, err
		}
		rec := record{cells: r.cells, width: len(r.cells), line: l.number}
		for len(rec.cells) > 0 && len(rec.cells[len(rec.cells)-1]) == 0 {
			rec.cells = rec.cells[:len(rec.cells)-1]
		}
		if keep {
			rec.quoted, r.cells = trim(l.text)[0] == '"', nil
		}
		// A lone "" is how pandas writes a missing value in a single column.
		if len(rec.cells) > 0 || rec.width == 1 {
			return rec, nil
		}
		if r.bare == 0 {
			r.bare = l.number
		}
	}
}

// split fills r.cells, and joins further lines while a quote is open.
func (r *Reader) split(l line) error {
	limit := r.lines.Limit() / 16
	for joined := 0; ; joined++ {
		var state quoting
		r.cells, state = split(r.cells[:0], l.text, r.opt.Delimiter, limit)
		if len(r.cells) > limit {
			return fmt.Errorf("line %d has more than the limit of %d cells; raise --memory, or use a binary format", l.number, limit)
		}
		if state == balanced || state == stray && joined == 0 {
			return nil
		}
		l.text = slices.Concat(l.text, []byte(" "))
		more, err := r.nextLine()
		if state == stray || joined == maxCellLines || len(l.text) > r.lines.Limit() || errors.Is(err, io.EOF) {
			return fmt.Errorf("line %d opens a quote that is not closed; close or remove it", l.number)
		} else if err != nil {
			return err
		}
		l.text = append(l.text, more.text...)
	}
}

// isText reports whether a cell is neither a number nor a missing one.
func (r *Reader) isText(cell []byte) bool { return !text.Marked(cell) && !text.Missing(cell) }

func (r *Reader) label(cell []byte) string { return r.labels.Decode(unescape(cell)) }

func (r *Reader) names(cells [][]byte) []string {
	names := make([]string, len(cells))
	for i, cell := range cells {
		names[i] = r.label(cell)
	}
	return names
}

func (r *Reader) warn(format string, args ...any) {
	r.warnings = append(r.warnings, fmt.Sprintf(format, args...))
}

// warnOnce gives only the first warning of a kind.
func (r *Reader) warnOnce(kind, format string, args ...any) {
	if r.warned == nil {
		r.warned = map[string]bool{}
	}
	if !r.warned[kind] {
		r.warned[kind] = true
		r.warn(format, args...)
	}
}

// skipped reports the lines above the numbers that were not used.
func (r *Reader) skipped(titles []record) {
	switch len(titles) {
	case 0:
	case 1:
		r.warn("skipped line %d (%.40q) as a title", titles[0].line, titles[0].start())
	default:
		r.warn("skipped %d lines above the numbers as titles, from line %d (%.40q)", len(titles), titles[0].line, titles[0].start())
	}
}

// start returns the first few cells, to quote in a message.
func (r record) start() []byte { return bytes.Join(r.cells[:min(len(r.cells), 8)], []byte(" ")) }

// finish returns the warnings, or the doubt that the whole file has not settled.
func (r *Reader) finish() ([]string, error) {
	return append(r.warnings, r.labels.Warnings()...), r.numbers.Check(r.opt.Delimiter == ';')
}

// errNoNumbers describes a table in which no row of numbers was found.
func (r *Reader) errNoNumbers() error {
	last := r.head[len(r.head)-1]
	return fmt.Errorf("found no rows of numbers up to line %d (%.40q); if there are some, check --delimiter, --decimal and --header", last.line, last.start())
}

// counts reports whether the cells are whole numbers that rise by one, and
// from where.
func counts(cells [][]byte) (from int64, ok bool) {
	for i, cell := range cells {
		n, whole := text.Whole(cell)
		if i == 0 {
			from = n
		}
		if !whole || n != from+int64(i) {
			return 0, false
		}
	}
	return from, len(cells) > 0
}

func isWhole(cell []byte) bool {
	_, ok := text.Whole(cell)
	return ok
}

func hasDigit(cell []byte) bool { return bytes.ContainsFunc(cell, unicode.IsDigit) }
