package table

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/gramstore/gramstore/internal/files/formats/text"
)

// frame is what surrounds the numbers of a matrix. Whatever it gets wrong
// leaves a table that is not square.
type frame struct {
	above []record // titles and the header
	// lead counts the cells of a row's label, which joint joins.
	lead  int
	joint string
	// known is set by findKnownFrame, with the order n and any names of the columns.
	known   bool
	n       int
	columns []string
}

// named returns the number of columns that the header of labelled rows names, or 0.
func (f frame) named() int {
	if f.known || f.lead == 0 || len(f.above) == 0 || hasContent(f.above[len(f.above)-1].cell(0)) {
		return f.n
	}
	return len(f.above[len(f.above)-1].cells) - f.lead
}

// findFrame consumes the records above the matrix.
func (r *Reader) findFrame() (frame, error) {
	if f, ok := r.findKnownFrame(); ok {
		return f, nil
	}
	start := 0
	for start < min(len(r.head), maxTitles) && r.isMatrixTitle(r.head[start:]) {
		start++
	}
	if start == len(r.head) || start == maxTitles {
		return frame{}, r.errNoNumbers()
	}
	named := start > 0 && len(r.head[start-1].cells) >= len(r.head[start].cells)-1
	if rows := r.head[start:]; len(rows) > 1 && r.opt.Header != "no" {
		// Below a name for each of its cells, a row that looks like ids is damaged values.
		covered := named && len(r.head[start-1].cells) == len(rows[0].cells) && r.opt.Delimiter != ' '
		if r.opt.Header == "yes" && !named || r.opt.Header == "" && !covered && r.isNumericHeader(rows) {
			start++
		}
	}
	f := frame{above: slices.Clone(r.head[:start])}
	r.head = r.head[start:]
	if r.isLabelled(f.above, r.head) {
		f.lead = 1
	}
	if f.lead == 1 && len(r.head) > 1 && !slices.ContainsFunc(r.head, func(rec record) bool { return !r.isText(rec.cell(1)) }) {
		f.lead, f.joint = 2, "\t" // FID and IID
	}
	return f, nil
}

// isMatrixTitle reports whether rows[0] is words rather than a row of values.
func (r *Reader) isMatrixTitle(rows []record) bool {
	cells := rows[0].cells
	words := count(cells, r.isText)
	if words == 2 && len(cells) > 2 && r.isText(cells[0]) && r.isText(cells[1]) && len(rows) > 1 && r.isText(rows[1].cell(1)) && len(rows[1].cells) >= len(cells) {
		return false // FID and IID start the rows
	}
	values := count(cells, hasContent) - words
	if words != 1 || values != 1 || !r.isText(cells[0]) {
		return words > values
	}
	// "Samples,20" is a title unless a labelled triangle starts with it.
	if len(rows) == 1 {
		return false
	}
	next := rows[1].cells
	return len(next) != 3 || !r.isText(next[0]) || r.isText(next[1])
}

// isNumericHeader reports whether rows[0] names the columns by number.
func (r *Reader) isNumericHeader(rows []record) bool {
	top, first := rows[0], rows[1]
	corner := top.cell(0)
	cornered := len(corner) == 0 || r.isText(corner) && !hasDigit(corner) && isWhole(first.cell(0))
	ids := top.cells
	if cornered && len(ids) > 0 {
		ids = ids[1:]
	}
	if len(ids) == 0 || count(ids, isWhole) < len(ids) || !distinct(r.names(ids)) {
		return false
	}
	// No psd matrix has the first row 0, 1, 2, ...
	if from, ok := counts(ids); cornered || ok && from == 0 && (len(ids) > 1 || len(first.cells) == 1) {
		return true
	}
	// A shorter second row belongs to an upper triangle.
	if len(rows) < 3 || len(ids) < 2 || len(first.cells) < len(ids) {
		return false
	}
	second := rows[2]
	oneShort := len(first.cells) == len(ids)+1 && len(second.cells) == len(ids)+1
	return oneShort || !mirrored(top, first, 0) && !mirrored(top, first, 1) && mirrored(first, second, 0)
}

// mirrored reports whether two rows could start a symmetric matrix whose
// values begin at column lead.
func mirrored(first, second record, lead int) bool {
	return len(second.cell(lead)) > 0 && bytes.Equal(first.cell(lead+1), second.cell(lead))
}

func (r *Reader) isLabelled(above, rows []record) bool {
	first, second := rows[0], rows[min(1, len(rows)-1)]
	starts := make([][]byte, len(rows))
	for i, row := range rows {
		starts[i] = row.cell(0)
	}
	if 2*count(starts, r.isText) > len(rows) {
		return true
	}
	if len(above) > 0 && r.opt.Header != "no" {
		header := above[len(above)-1]
		switch {
		case len(header.cell(0)) == 0 && len(first.cells) > 1 && len(header.cells) >= len(first.cells),
			r.isText(header.cell(0)) && bytes.Equal(header.cell(1), first.cell(0)),
			len(header.cells) == len(first.cells)-1 && (first.quoted || bytes.Equal(header.cell(0), first.cell(0))):
			return true
		}
	}
	return isWhole(first.cell(0)) && !mirrored(first, second, 0) && mirrored(first, second, 1) && distinct(r.names(starts))
}

// matrixLabels picks the header, now that n is known, and checks it against the
// row labels.
func (r *Reader) matrixLabels(f frame, n int, rows []string) ([]string, error) {
	var columns []string
	header := -1
	for i, rec := range f.above {
		cells := rec.cells
		if len(cells) == n+f.lead {
			cells = cells[f.lead:]
		}
		if len(cells) != n || r.opt.Header == "no" {
			continue
		}
		// Among rows of group names, names and units, take the one that fits.
		names := r.names(cells)
		fits := f.lead > 0 && sameName(rows[0], names[0]) && sameName(rows[n-1], names[n-1])
		if header < 0 || fits || !distinct(columns) {
			header, columns = i, names
		}
	}
	if header >= 0 {
		r.skipped(slices.Delete(f.above, header, header+1))
		if f.lead > 1 {
			return frame{n: n, columns: columns}.knownLabels(rows)
		}
		return agree(rows, columns)
	}
	if len(f.above) > 0 && r.opt.Header != "no" {
		// Words with spaces between them make a title, but other cells do not.
		last := f.above[len(f.above)-1]
		listed := r.opt.Delimiter != ' ' && len(last.cells) > max(2, n/2) || f.lead > 0 && slices.Contains(r.names(last.cells), rows[0])
		if listed || r.opt.Header == "yes" {
			return nil, fmt.Errorf("line %d has %d names, but the matrix has %d rows; restore what is missing, or pass --header no if that line is a title",
				last.line, count(last.cells, hasContent), n)
		}
	}
	r.skipped(f.above)
	return agree(rows, nil)
}

// isTriples reports whether the table lists a triangle as GCTA does.
func (r *Reader) isTriples() bool {
	rows := r.head
	if count(rows[0].cells, text.Marked) == 0 {
		rows = rows[1:]
	}
	is := func(i int, row, col string) bool {
		return len(rows[i].cells) == 4 && string(rows[i].cells[0]) == row && string(rows[i].cells[1]) == col
	}
	return len(rows) > 0 && is(0, "1", "1") && (len(rows) == 1 || is(1, "2", "1"))
}
