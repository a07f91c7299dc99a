package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/gramstore/gramstore/internal/files/formats/text"
)

// ErrEmptyList reports a list without items.
var ErrEmptyList = errors.New("the list is empty; write one index or label a line")

// List returns the fields of each line that is not filler. A line is split at
// its tabs if it has any, else at its commas or semicolons, else at its spaces;
// quotes protect all of these. Below a PLINK header only the id is kept.
// It fails past memory bytes.
func List(lines *text.Lines, memory int64) (rows [][]string, err error) {
	l := lister{lines: lines, memory: memory}
	err = l.each(func(fields []string) error {
		rows = append(rows, fields)
		return nil
	})
	if err == nil && rows == nil {
		err = ErrEmptyList
	}
	return rows, err
}

// maxFields bounds the fields of one line of a list.
const maxFields = 1 << 20

// lister reads lines of names.
type lister struct {
	lines  *text.Lines
	memory int64
	labels text.Labels
	cells  [][]byte
	picked []int // the columns of the id, once a header has named them
}

// each visits the fields of every item.
func (l *lister) each(visit func(fields []string) error) error {
	const overhead = 24
	for used := int64(0); ; {
		line, err := l.lines.Next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if _, declared := declaredDelimiter(line); declared || isFiller(line) {
			continue
		}
		fields, err := l.fields(line)
		if err != nil {
			return err
		}
		if len(fields) == 0 {
			continue
		}
		if used += int64(len(line) + overhead*len(fields)); used > l.memory {
			return fmt.Errorf("the names up to line %d already fill the %d bytes allowed; raise --memory", l.lines.Number(), l.memory)
		}
		if err := visit(fields); err != nil {
			return err
		}
	}
}

// fields returns the names in a line, and none for a header.
func (l *lister) fields(line []byte) ([]string, error) {
	var state quoting
	for _, delimiter := range []byte("\t,; ") {
		l.cells, state = split(l.cells[:0], line, delimiter, maxFields)
		tabbed := delimiter == '\t' && l.picked != nil // below a header, cells may be empty
		if len(l.cells) > 1 && (tabbed || !isPadding(l.cells, state, delimiter)) {
			break
		}
	}
	switch {
	case state == unclosed:
		return nil, fmt.Errorf("line %d opens a quote that is not closed; close or remove it", l.lines.Number())
	case len(l.cells) > maxFields:
		return nil, fmt.Errorf("line %d has more than the limit of %d fields; write one item a line", l.lines.Number(), maxFields)
	case !slices.ContainsFunc(l.cells, hasContent):
		return nil, nil
	}
	fields := make([]string, len(l.cells))
	for i, cell := range l.cells {
		fields[i] = l.labels.Decode(unescape(cell))
	}
	if picked := idColumns(fields); picked != nil {
		l.picked = picked
		return nil, nil
	}
	if l.picked == nil {
		return slices.DeleteFunc(fields, func(field string) bool { return field == "" }), nil
	}
	id, ok := pickID(fields, l.picked)
	if !ok {
		return nil, fmt.Errorf("line %d (%.40q) lacks the FID or IID that the header names; fill it in", l.lines.Number(), line)
	}
	return id, nil
}

// isPadding reports whether a delimiter only pads the cells that it gave: in "a, b"
// the space does, and in "a b\t" the tab.
func isPadding(cells [][]byte, state quoting, delimiter byte) bool {
	switch delimiter {
	case ' ':
		return state == stray || bytes.ContainsAny(cells[0][max(len(cells[0])-1, 0):], ",;")
	case '\t':
		return count(cells, hasContent) < 2
	}
	return false
}
