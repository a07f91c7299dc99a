package table

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/gramstore/gramstore/internal/files/formats/text"
)

// A Key says which cells of a row make its id: one, or an FID and an IID.
type Key struct {
	Columns []int
	// Matches counts the rows whose id is known.
	Matches int
	// Declared says that a header names the columns as ids, Words that they hold
	// text, and Whole that they hold whole numbers.
	Declared, Words, Whole bool
}

func (r *Reader) id(rec record, columns []int) string {
	parts := make([]string, len(columns))
	for k, col := range columns {
		parts[k] = "0"
		if col != noFID {
			parts[k] = r.label(rec.cell(col))
		}
	}
	return strings.Join(parts, "\t")
}

// each visits the remaining records.
func (r *Reader) each(visit func(record) error) error {
	for {
		rec, err := r.next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			err = visit(rec)
		}
		if err != nil {
			return err
		}
	}
}

// candidateKeys returns the key that a PLINK header declares, or else those that
// the first columns could be, the likelier first. Values must follow a key.
func (r *Reader) candidateKeys() (keys []Key) {
	for _, rec := range r.head[:min(len(r.head), maxTitles)] {
		if columns := idColumns(r.names(rec.cells)); columns != nil {
			return []Key{{Columns: columns, Declared: true}}
		}
	}
	last, width := r.head[len(r.head)-1], 0
	for _, rec := range r.head[len(r.head)/2:] {
		width = max(width, len(rec.cells))
	}
	for _, columns := range [][]int{{0, 1}, {0}, {1, 2}, {1}} {
		if slices.Max(columns) >= width-1 {
			continue
		}
		var ids []string
		for _, rec := range r.head {
			ids = append(ids, r.id(rec, columns))
		}
		// A column of classes or counts repeats itself. A few repeats are a mistake in the ids.
		if repeats := len(ids) - len(slices.Compact(slices.Sorted(slices.Values(ids)))); repeats <= 1+len(ids)/10 {
			cell := last.cell(slices.Max(columns))
			keys = append(keys, Key{Columns: columns, Words: r.isText(cell), Whole: isWhole(cell)})
		}
	}
	return keys
}

// FindKey reads the table, and returns the key that gives the most known ids. If
// none gives any, it returns the one that looks most like ids, or the zero Key.
func (r *Reader) FindKey(known func(id string) bool) (best Key, err error) {
	keys := r.candidateKeys()
	err = r.each(func(rec record) error {
		for k := range keys {
			if known(r.id(rec, keys[k].Columns)) {
				keys[k].Matches++
			}
		}
		return nil
	})
	for _, key := range keys {
		likely := key.Declared || key.Words || key.Whole && slices.Equal(key.Columns, []int{0})
		if key.Matches > best.Matches || best.Columns == nil && likely {
			best = key
		}
	}
	// An IID alone matches more lines than with its FID where strangers share it.
	if len(keys) > 0 && len(keys[0].Columns) == 2 && 2*keys[0].Matches > best.Matches {
		best = keys[0]
	}
	return best, err
}

// FirstName returns the first cell of the table.
func (r *Reader) FirstName() string { return r.label(r.head[0].cell(0)) }

// Keyed reads the numbers that follow the ids of a table.
type Keyed struct {
	// Names has a name for each column of numbers, or is nil.
	Names []string

	reader  *Reader
	key     Key
	columns []int // of numbers
	width   int
}

// Keyed consumes the titles and the header, and settles the columns of numbers.
func (r *Reader) Keyed(key Key) (*Keyed, error) {
	first := slices.Max(key.Columns) + 1
	holdsValues := func(rec record) bool {
		values := rec.cells[min(first, len(rec.cells)):]
		return idColumns(r.names(rec.cells)) == nil && count(values, r.isText) < len(values)
	}
	start := slices.IndexFunc(r.head, holdsValues)
	if start == 0 && r.opt.Header == "yes" {
		start = 1
	}
	if start < 0 || start == len(r.head) {
		return nil, r.errNoNumbers()
	}
	// A row that is only an id lacks its values, and is no header.
	above := slices.DeleteFunc(slices.Clone(r.head[:start]), func(rec record) bool { return len(rec.cells) <= first-1 })
	r.head = r.head[start:]
	k := &Keyed{reader: r, key: key}
	var widths []int
	for _, rec := range r.head {
		widths = append(widths, len(rec.cells))
	}
	slices.Sort(widths)
	k.width = widths[len(widths)/2]
	var names []string
	if len(above) > 0 && len(above[len(above)-1].cells) >= k.width-1 {
		names = r.names(above[len(above)-1].cells)
		names = slices.Insert(names, 0, make([]string, max(0, k.width-len(names)))...) // R does not name the row names
		k.width, above = len(names), above[:len(above)-1]
	}
	r.skipped(above)
	for col := first; col < k.width; col++ {
		k.addColumn(col, names)
	}
	if k.columns == nil {
		return nil, r.errNoNumbers()
	}
	return k, nil
}

// addColumn takes a column for numbers, unless its first cells are mostly words.
func (k *Keyed) addColumn(col int, names []string) {
	var cells [][]byte
	for _, rec := range k.reader.head {
		cells = append(cells, rec.cell(col))
	}
	if count(cells, k.reader.isText) > count(cells, text.Marked) {
		k.reader.warn("skipped column %d, which holds text such as %.20q", col, cells[slices.IndexFunc(cells, k.reader.isText)])
		return
	}
	k.columns = append(k.columns, col)
	if names != nil {
		k.Names = append(k.Names, names[col])
	}
}

// Count returns the number of values in a row.
func (k *Keyed) Count() int { return len(k.columns) }

// Read parses each row into the place that is given for its id. A row that gets no
// place is not looked at, so it may lack values. It returns the warnings.
func (k *Keyed) Read(place func(id string, line int) ([]float64, error)) ([]string, error) {
	r := k.reader
	err := r.each(func(rec record) error {
		id := r.id(rec, k.key.Columns)
		values, err := place(id, rec.line)
		if values == nil || err != nil {
			return err
		}
		return k.parse(rec, strings.ReplaceAll(id, "\t", " "), values)
	})
	if err != nil {
		return nil, err
	}
	return r.finish()
}

func (k *Keyed) parse(rec record, id string, values []float64) error {
	if len(rec.cells) > k.width {
		return fmt.Errorf("line %d (%.40q) has %d cells where other lines have %d; correct it, or check --delimiter and --decimal",
			rec.line, rec.start(), len(rec.cells), k.width)
	}
	const wayOut = "fill it in, or leave that row out of the matrix with --keep"
	for at, col := range k.columns {
		cell := rec.cell(col)
		value, ok := k.reader.numbers.Parse(cell)
		switch {
		case text.Missing(cell):
			return fmt.Errorf("line %d: the value for %q in column %d is missing or not finite (%q); %s", rec.line, id, col, cell, wayOut)
		case !ok:
			return fmt.Errorf("line %d: the value for %q in column %d %s", rec.line, id, col, text.Fault(cell))
		case string(cell) == "-9" && (k.key.Declared || len(k.key.Columns) == 2):
			return fmt.Errorf("line %d: the value for %q in column %d is -9, PLINK's code for a missing one; %s, or write -9.0 if it is meant", rec.line, id, col, wayOut)
		}
		values[at] = value
	}
	return nil
}
