package table

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/gramstore/gramstore/internal/files/formats/text"
)

// longRun is the length from which a first row of 0, 1, 2, ... or 1, 2, 3, ...
// is taken for column names whatever follows it.
const longRun = 8

// profile describes the rows of a table of points, from the sample.
type profile struct {
	filled  int    // the usual number of cells, without empty ones at the end
	width   int    // with them
	numeric []bool // by column
}

// newProfile looks at the later half of the rows that hold numbers, where no
// titles are.
func newProfile(sample []record) (profile, bool) {
	rows := slices.DeleteFunc(slices.Clone(sample), func(rec record) bool { return !slices.ContainsFunc(rec.cells, text.Marked) })
	if len(rows) == 0 {
		return profile{}, false
	}
	rows = rows[(len(rows)-1)/2:]
	var filled, widths []int
	for _, row := range rows {
		filled, widths = append(filled, len(row.cells)), append(widths, row.width)
	}
	slices.Sort(filled)
	slices.Sort(widths)
	p := profile{filled: filled[len(rows)/2], width: widths[len(rows)/2]}
	p.numeric = make([]bool, p.filled)
	for col := range p.numeric {
		numbers := 0
		for _, row := range rows {
			if text.Marked(row.cell(col)) {
				numbers++
			}
		}
		p.numeric[col] = 2*numbers >= len(rows)
	}
	return p, true
}

// coordinates returns the record's cells in the numeric columns.
func (p profile) coordinates(rec record) [][]byte {
	var cells [][]byte
	for col, numeric := range p.numeric {
		if numeric {
			cells = append(cells, rec.cell(col))
		}
	}
	return cells
}

// findHeader consumes the records above the first point. It returns the one
// that names the columns, which has no cells if none does.
func (r *Reader) findHeader(p profile) (record, error) {
	start, header := 0, -1
	for ; start < min(len(r.head), maxTitles); start++ {
		rec := r.head[start]
		cells := p.coordinates(rec)
		words := count(rec.cells, r.isText)
		if len(rec.cells) < p.filled-1 || len(rec.cells) < p.filled && count(rec.cells, text.Marked) > 0 {
			// Too short for a header: a title, if words start it.
			if header < 0 && r.isText(rec.cell(0)) && 2*words >= len(rec.cells) {
				continue
			}
			break
		}
		names := count(cells, r.isText) > count(cells, text.Marked) || words > 0 && len(rec.cells) < p.filled
		// Below the header, words are units, unless they hold a value.
		full := header >= 0 && count(r.head[header].cells, hasContent) >= p.filled-1 && len(r.head[header].cells) >= p.filled
		valued := slices.ContainsFunc(cells, hasDigit) || slices.ContainsFunc(rec.cells, text.Marked)
		if !names || full && valued || r.opt.Header == "no" && len(rec.cells) >= p.filled {
			break
		}
		if r.opt.Header != "no" && (header < 0 || r.variety(rec) > r.variety(r.head[header])) {
			header = start
		}
	}
	if start == len(r.head) || start == maxTitles {
		return record{}, r.errNoNumbers()
	}
	if r.opt.Header != "no" && (header < 0 || len(r.head[header].cells) < p.filled-1) {
		numbered := r.opt.Header == "yes"
		if !numbered {
			var err error
			if numbered, err = r.isNumberedHeader(p, r.head[start:]); err != nil {
				return record{}, err
			}
		}
		if numbered {
			header = start
			start++
		}
	}
	var names record
	titles := slices.Clone(r.head[:start])
	if header >= 0 {
		names = titles[header]
		titles = slices.Delete(titles, header, header+1)
		if cells := p.coordinates(names); r.opt.Header == "" && count(cells, r.isNearNumber) == len(cells) {
			r.warn("took line %d (%.40q) for column names; correct it if it is a point", names.line, names.start())
		}
	}
	r.skipped(titles)
	if start == len(r.head) {
		return record{}, r.errNoNumbers()
	}
	r.head = r.head[start:]
	return names, nil
}

// isNearNumber reports whether a word starts as a number does.
func (r *Reader) isNearNumber(cell []byte) bool {
	first, _ := utf8.DecodeRune(bytes.TrimLeft(cell, "+-.(<>~$ "))
	return r.isText(cell) && unicode.IsDigit(first)
}

// variety counts the different names in a record.
func (r *Reader) variety(rec record) int {
	names := slices.DeleteFunc(r.names(rec.cells), func(name string) bool { return name == "" })
	slices.Sort(names)
	return len(slices.Compact(names))
}

// isNumberedHeader decides whether rows[0], which holds numbers, names the
// columns as pandas does for unnamed data.
func (r *Reader) isNumberedHeader(p profile, rows []record) (bool, error) {
	top := rows[0]
	if len(rows) == 1 || len(top.cells) == 0 {
		return false, nil
	}
	if from, ok := counts(top.cells[1:]); len(top.cell(0)) == 0 && ok && (from <= 1 || r.isText(rows[1].cell(0))) {
		return true, nil
	}
	cells, next := p.coordinates(top), p.coordinates(rows[1])
	from, ok := counts(cells)
	_, again := counts(next)
	counted := ok && (!again || len(next) == 1)
	fractions := count(next, isWhole) == 0
	isZero := func(rec record) bool { return string(rec.cell(0)) == "0" }
	switch {
	case counted && (from <= 1 && len(cells) >= longRun || from == 0 && len(cells) > 2 && (fractions || len(cells) > 3)):
		r.warn("took line %d (%.40q) for column names; pass --header no if it is a point", top.line, top.start())
		return true, nil
	case counted && from == 0 && fractions, len(top.cell(0)) == 0 && r.isText(rows[1].cell(0)) && count(cells, text.Marked) == len(cells):
		return false, fmt.Errorf("line %d (%.40q) is ambiguous: it may be column names or a point; pass --header yes or --header no", top.line, top.start())
	case ok && from == 0 && len(cells) == 1 && len(rows) > longRun && !slices.ContainsFunc(rows[1:], isZero),
		len(cells) > 1 && (counted || ok && from == 0 || fractions && count(cells, isWhole) == len(cells)):
		r.warn("took line %d (%.40q) for a point; pass --header yes if it names the columns", top.line, top.start())
	}
	return false, nil
}

// columnNames returns a name for each column that the header covers, and
// whether the first column holds row names.
func (r *Reader) columnNames(p profile, header record) (names []string, indexed bool, err error) {
	if len(header.cells) == 0 {
		return nil, false, nil
	}
	names = r.names(header.cells)
	if header.width >= p.filled {
		return names, p.filled > 1 && (names[0] == "" || strings.HasPrefix(names[0], "Unnamed: 0")), nil
	}
	// R leaves the column of row names out of the header.
	var starts [][]byte
	for _, row := range r.head {
		starts = append(starts, row.cell(0))
	}
	if _, counted := counts(starts); p.numeric[0] && !r.head[0].quoted && (!counted || r.opt.Delimiter == ',') {
		return nil, false, fmt.Errorf("line %d has %d names for %d columns, which is ambiguous; name every column, or pass --header no if it is a title, or --decimal , for decimal commas",
			header.line, len(names), p.filled)
	}
	return slices.Insert(names, 0, ""), true, nil
}

// checkCommas refuses two columns of digits that look like one column with
// decimal commas, and warns of those that might be.
func (r *Reader) checkCommas(p profile) error {
	if r.opt.Delimiter != ',' || p.width != 2 || !r.detected || r.opt.Decimal != 0 {
		return nil
	}
	for _, row := range r.head {
		if cell := row.cell(1); len(cell) > 1 && cell[0] == '0' && isWhole(cell) || string(row.cell(0)) == "-0" && isWhole(cell) {
			return fmt.Errorf(`line %d ("%.20s,%s") is ambiguous: it may be two numbers or one; pass --delimiter , for two or --decimal , for one`, row.line, row.cell(0), cell)
		}
	}
	one := func(row record) bool {
		return isWhole(bytes.TrimPrefix(row.cell(0), []byte("-"))) && isWhole(row.cell(1))
	}
	if !slices.ContainsFunc(r.head, func(row record) bool { return !one(row) }) {
		r.warn("took line %d (%.40q) for two numbers; pass --decimal , if it is one", r.head[0].line, bytes.Join(r.head[0].cells, []byte(",")))
	}
	return nil
}
