package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/gramstore/gramstore/internal/files/formats/text"
)

// List returns the fields of each line that is not filler. A line is split at
// its tabs if it has any, else at its commas or semicolons, else at its spaces;
// quotes protect all of these. Below a PLINK header only FID and IID are kept.
// It fails past memory bytes.
func List(lines *text.Lines, memory int64) (rows [][]string, err error) {
	l := lister{lines: lines, memory: memory, delimiters: "\t,; "}
	err = l.each(func(fields []string) error {
		rows = append(rows, fields)
		return nil
	})
	if err == nil && rows == nil {
		err = errors.New("the list is empty; write one index or label a line")
	}
	return rows, err
}

// IDs returns "FID\tIID", or the IID alone, for each line of a GCTA or PLINK id
// file. These tools allow commas in ids, so spaces come first.
func IDs(lines *text.Lines, memory int64) (ids, warnings []string, err error) {
	l := lister{lines: lines, memory: memory, delimiters: "\t ;,"}
	columns := 0
	err = l.each(func(fields []string) error {
		if columns > 0 && len(fields) != columns {
			return fmt.Errorf("line %d (%.40q) has %d fields, but the lines above have %d; write FID and IID on each, with a tab between",
				lines.Number(), strings.Join(fields, " "), len(fields), columns)
		}
		columns = len(fields)
		ids = append(ids, strings.Join(fields[:min(columns, 2)], "\t"))
		return nil
	})
	if err == nil && ids == nil {
		err = errors.New("the file lists no ids; restore or remove it")
	}
	return ids, l.labels.Warnings(), err
}

// lister reads lines of names.
type lister struct {
	lines      *text.Lines
	memory     int64
	delimiters string // the first that occurs in a line splits it
	labels     text.Labels
	cells      [][]byte
	picked     []int // the columns of FID and IID, once a header has named them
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
	const maxFields = 1 << 20
	var state quoting
	for _, delimiter := range []byte(l.delimiters) {
		l.cells, state = split(l.cells[:0], line, delimiter, maxFields)
		// In "a, b" the space is padding, and in "a b\t" the tab is.
		padding := delimiter == ' ' && (state == stray || bytes.ContainsAny(l.cells[0][max(len(l.cells[0])-1, 0):], ",;")) ||
			delimiter == '\t' && l.picked == nil && count(l.cells, hasContent) < 2
		if len(l.cells) > 1 && !padding {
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
	var id []string
	for _, col := range l.picked {
		if col >= len(fields) || fields[col] == "" {
			return nil, fmt.Errorf("line %d (%.40q) lacks the FID or IID that the header names; fill it in", l.lines.Number(), line)
		}
		id = append(id, fields[col])
	}
	return id, nil
}

// idColumns returns the places of FID, if it is there, and of IID in a header.
func idColumns(fields []string) []int {
	find := func(name string) int {
		return slices.IndexFunc(fields, func(field string) bool { return strings.EqualFold(strings.TrimPrefix(field, "#"), name) })
	}
	switch fid, iid := find("FID"), find("IID"); {
	case fid >= 0 && iid >= 0:
		return []int{fid, iid}
	case iid == 0:
		return []int{iid}
	}
	return nil
}
