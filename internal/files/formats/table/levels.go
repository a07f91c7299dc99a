package table

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/gramstore/gramstore/internal/files/formats/text"
)

// maxLevels is the most rows of a header that are found unasked.
const maxLevels = 5

// header is what stands above the points.
type header struct {
	names   []string // of each column that it covers; nil without a header
	indexes int      // the leading columns that hold row names
	line    int      // its last
}

// findNames consumes the records above the first point.
func (r *Reader) findNames(p profile) (header, error) {
	if h, err := r.findLevels(p); err != nil || h.names != nil {
		return h, err
	}
	rec, err := r.findHeader(p)
	if err != nil {
		return header{}, err
	}
	names, indexed, err := r.columnNames(p, rec)
	if err != nil {
		return header{}, err
	}
	if names == nil {
		return r.commentedHeader(p), r.checkCommas(p)
	}
	h := header{names: names, line: rec.line}
	if indexed {
		h.indexes = 1
	}
	// pandas leaves every level of an index without a name.
	for indexed && h.indexes < min(len(names), p.filled)-1 && names[h.indexes] == "" && !r.hasFractions(h.indexes) {
		h.indexes++
	}
	return h, nil
}

func (r *Reader) hasFractions(place int) bool {
	return slices.ContainsFunc(r.head, func(rec record) bool { return isFraction(rec.cell(place)) })
}

func isFraction(cell []byte) bool {
	return text.Marked(cell) && !isWhole(bytes.TrimPrefix(cell, []byte("-")))
}

// commentedHeader returns the names in a comment just above the points, as NumPy
// writes them. Words between spaces are more likely a sentence.
func (r *Reader) commentedHeader(p profile) header {
	at := slices.IndexFunc(r.comments, func(l line) bool { return l.number == r.head[0].line-1 })
	if at < 0 || r.opt.Header == "no" || r.opt.Delimiter == ' ' {
		return header{}
	}
	cells, _ := split(nil, trim(r.comments[at].text)[1:], r.opt.Delimiter, p.filled)
	isName := func(cell []byte) bool {
		return r.isText(cell) && len(bytes.Fields(cell)) <= 3 && !bytes.Contains(cell, []byte(":"))
	}
	if len(cells) != p.filled || count(cells, isName) < len(cells) || !distinct(r.names(cells)) {
		return header{}
	}
	return header{names: r.names(cells), line: r.comments[at].number}
}

// findLevels consumes a header of several rows, such as pandas writes for columns
// with levels. If there is none, it consumes nothing.
func (r *Reader) findLevels(p profile) (header, error) {
	start := slices.IndexFunc(r.head, func(rec record) bool { return rec.width >= p.filled && len(rec.cells) >= min(2, p.filled) })
	if start < 0 || r.opt.Header != "" && r.opt.HeaderRows == 0 {
		return header{}, nil
	}
	rows := r.head[start:]
	levels := r.opt.HeaderRows
	if levels == 0 {
		if levels = r.countLevels(p, rows); levels < 2 {
			return header{}, nil
		}
	}
	if levels >= len(rows) {
		return header{}, fmt.Errorf("--header-rows is %d, which leaves no points", levels)
	}
	var indexNames [][]byte
	used := levels
	switch {
	case levels > 1 && r.namesIndexes(p, rows[levels-1]):
		levels--
		indexNames = rows[levels].cells
	case levels > 1 && levels+1 < len(rows) && r.namesIndexes(p, rows[levels]):
		used++
		indexNames = rows[levels].cells
	}
	h := header{indexes: len(indexNames), line: rows[used-1].line}
	if indexNames == nil {
		h.indexes = max(0, slices.IndexFunc(rows[levels-1].cells, hasContent))
		h.indexes = min(h.indexes, max(0, slices.IndexFunc(rows[0].cells, hasContent)))
	}
	h.names = r.joinLevels(rows[:levels], h.indexes, p.filled)
	copy(h.names, r.names(indexNames))
	r.skipped(r.head[:start])
	r.head = rows[used:]
	return h, nil
}

// namesIndexes reports whether a record is the one in which pandas names the index
// columns, and leaves all others empty.
func (r *Reader) namesIndexes(p profile, rec record) bool {
	return rec.width >= p.filled && len(rec.cells) < p.filled && count(rec.cells, r.isText) == len(rec.cells) && len(rec.cells) <= maxLevels &&
		len(rec.cells) > 0 && !r.hasFractions(len(rec.cells)-1)
}

// countLevels returns the rows of the header that starts at rows[0]. A further row
// counts if it has no label where the points have one, or tells apart names that
// repeat above it.
func (r *Reader) countLevels(p profile, rows []record) int {
	top := rows[0]
	corner := len(top.cell(0)) == 0
	if count(top.cells, r.isText) <= count(top.cells, text.Marked) && (!corner || count(top.cells, isFraction) > 0) {
		return 0
	}
	lead := 0
	for lead < p.filled-1 && (!p.numeric[lead] || len(top.cell(lead)) == 0) {
		lead++
	}
	levels := 1
	for ; levels < min(maxLevels, len(rows)-1); levels++ {
		rec, next := rows[levels], rows[levels+1]
		if len(rec.cells) < p.filled || r.namesIndexes(p, rec) {
			break
		}
		cells := rec.cells[lead:]
		repeated := !distinct(r.joinLevels(rows[:levels], lead, p.filled)[lead:])
		unlabelled := corner && len(rec.cell(0)) == 0 && len(rows[len(rows)-1].cell(0)) > 0
		if !repeated && !unlabelled {
			break
		}
		sure := r.namesIndexes(p, next) && levels+2 < len(rows)
		if words := count(p.coordinates(rec), r.isText); 2*words > len(p.coordinates(rec)) {
			// Distinct names above words are names above units; below gaps, they are names below groups.
			if !sure && (!repeated || count(top.cells, hasContent) < p.filled-lead && distinct(r.names(cells))) {
				break
			}
			continue
		}
		settles := distinct(r.joinLevels(rows[:levels+1], lead, p.filled)[lead:]) && count(cells, isWhole) == len(cells)
		switch {
		case unlabelled && (sure || repeated), settles && sure:
		case unlabelled, settles && slices.ContainsFunc(p.coordinates(next), isFraction):
			r.warn("took line %d (%.40q) for part of the header; pass --header yes if it is a point", rec.line, rec.start())
		case settles:
			r.warn("took line %d (%.40q) for a point; pass --header-rows %d if it is part of the header", rec.line, rec.start(), levels+1)
			return levels
		default:
			return levels
		}
	}
	return levels
}

// joinLevels names each column from lead on by its cells, joined with "_". Above the
// last level an empty cell repeats the one on its left, as merged cells do.
func (r *Reader) joinLevels(levels []record, lead, width int) []string {
	names := make([]string, width)
	left := make([]string, len(levels))
	for place := lead; place < width; place++ {
		var parts []string
		for k, rec := range levels {
			if name := r.label(rec.cell(place)); name != "" || k == len(levels)-1 {
				left[k] = name
			}
			if left[k] != "" && !strings.HasPrefix(left[k], "Unnamed: ") {
				parts = append(parts, left[k])
			}
		}
		names[place] = strings.Join(parts, "_")
	}
	return names
}
