package table

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/gramstore/gramstore/internal/files/formats/text"
)

// maxIndexLevels is the most columns of labels before the values of a matrix.
const maxIndexLevels = 4

// findKnownFrame consumes the records above a matrix whose frame leaves no doubt,
// whatever its labels look like. If there is none, it consumes nothing.
func (r *Reader) findKnownFrame() (frame, bool) {
	if r.opt.Header == "no" {
		return frame{}, false
	}
	for top := 0; top < min(len(r.head)-1, maxTitles); top++ {
		for _, find := range []func([]record) (frame, int){r.countedFrame, r.geneticFrame, r.mirroredFrame} {
			if f, used := find(r.head[top:]); used > 0 {
				r.skipped(slices.DeleteFunc(r.head[:top], func(rec record) bool { return bytes.HasPrefix(rec.cell(0), []byte("##")) }))
				r.head, f.known = r.head[top+used:], true
				return f, true
			}
		}
		if rec := r.head[top]; !r.isText(rec.cell(0)) || len(rec.cells) >= r.head[top+1].width && len(rec.cells) > 2 {
			break // this is no title
		}
	}
	return frame{}, false
}

// countedFrame recognizes TASSEL's line with the number of rows.
func (r *Reader) countedFrame(rows []record) (f frame, used int) {
	n, whole := text.Whole(rows[0].cell(0))
	width := int64(len(rows[1].cells))
	if !whole || len(rows[0].cells) != 1 || width < 3 || width != n && width != n+1 || width == n && r.isText(rows[1].cell(0)) {
		return f, 0
	}
	return frame{n: int(n), lead: int(width - n)}, 1
}

// geneticFrame recognizes rvtests' header: FID, IID and every row's IID.
func (r *Reader) geneticFrame(rows []record) (f frame, used int) {
	const lead = 2
	names := r.names(rows[0].cells)
	if len(names) <= lead || !slices.Equal(idColumns(names[:lead]), []int{0, 1}) {
		return f, 0
	}
	return frame{n: len(names) - lead, lead: lead, joint: "\t", columns: names[lead:]}, 1
}

// mirroredFrame recognizes a header that repeats the labels of the rows, as pandas
// writes one, where findFrame would not: it has several levels, its labels are
// fractions, or the first row has no values.
func (r *Reader) mirroredFrame(rows []record) (f frame, used int) {
	for levels := 1; levels <= maxIndexLevels && levels+1 < len(rows); levels++ {
		header, body := rows[:levels], rows[levels:]
		if names := body[0].cells; len(names) <= levels && !bytes.Equal(body[0].cell(0), header[0].cell(levels)) {
			body = body[1:] // the names of the levels
		}
		if len(body) < 2 {
			break
		}
		corner := levels
		if header[0].width == body[0].width-levels && body[1].width == body[0].width {
			corner = 0 // as R writes
		}
		if !r.repeatsLabels(header, body, corner) {
			continue
		}
		names := header[0].cells[corner:]
		fractions := count(names, text.Marked) > count(names, isWhole)
		if levels == 1 && !fractions && len(body[0].cells) > 1 {
			break
		}
		f = frame{n: len(names), lead: levels, joint: "_"}
		for j := range f.n {
			parts := make([]string, levels)
			for level, rec := range header {
				parts[level] = r.label(rec.cell(corner + j))
			}
			f.columns = append(f.columns, strings.Join(parts, f.joint))
		}
		if !distinct(f.columns) {
			continue
		}
		// A symmetric matrix that has lost its first entry looks the same.
		if levels == 1 && fractions && r.opt.Header == "" {
			if r.couldBeEntries(names, body[0].cells[min(1, len(body[0].cells)):]) {
				break
			}
			r.warn("took line %d (%.40q) and the first column for labels; --header yes says so, and if they are values, fill in the first cell", header[0].line, header[0].start())
		}
		return f, len(rows) - len(body)
	}
	return frame{}, 0
}

// couldBeEntries reports whether the numbers in a header are more like the row below
// than like labels, such as times or wavelengths: they do not rise, and are no larger.
func (r *Reader) couldBeEntries(header, row [][]byte) bool {
	rising := slices.IsSortedFunc(header, func(a, b []byte) int { return cmp.Compare(r.valueOf(a), r.valueOf(b)) })
	return !rising && r.largest(header) <= r.largest(row)
}

// largest returns the largest absolute value in some cells.
func (r *Reader) largest(cells [][]byte) (largest float64) {
	for _, cell := range cells {
		largest = max(largest, math.Abs(r.valueOf(cell)))
	}
	return largest
}

// valueOf returns the number in a cell, or 0. It leaves no trace in r.numbers.
func (r *Reader) valueOf(cell []byte) float64 {
	numbers := r.numbers
	if v, ok := numbers.Parse(cell); ok {
		return v
	}
	return 0
}

// repeatsLabels reports whether each row of a header, after a corner without numbers,
// starts as the same column of the body does.
func (r *Reader) repeatsLabels(header, body []record, corner int) bool {
	const compared = 4
	n := len(header[0].cells) - corner
	if n < 2 {
		return false
	}
	for level, rec := range header {
		for col := range corner {
			if cell := rec.cell(col); hasContent(cell) && !r.isText(cell) || isDamagedNumber(cell) {
				return false
			}
		}
		for i, row := range body[:min(len(body), n, compared)] {
			if label := row.cell(level); text.Missing(label) || !sameLabel(string(label), string(rec.cell(corner+i))) {
				return false
			}
		}
	}
	return true
}

// isDamagedNumber reports whether a word has a fraction in it, as "about 0.5" does.
func isDamagedNumber(cell []byte) bool { return fraction.Match(cell) }

var fraction = regexp.MustCompile(`\p{Nd}[.,．]\p{Nd}`)

// sameLabel allows for two spellings of one number.
func sameLabel(a, b string) bool {
	x, errX := strconv.ParseFloat(a, 64)
	y, errY := strconv.ParseFloat(b, 64)
	return a == b || errX == nil && errY == nil && x == y && strings.ContainsAny(a+b, ".")
}

// knownLabels checks the labels of the rows against the header of a known frame.
func (f frame) knownLabels(rows []string) ([]string, error) {
	for i, column := range f.columns[:min(len(f.columns), len(rows))] {
		if name := rows[i][strings.LastIndex(rows[i], "\t")+1:]; !sameLabel(name, column) && !sameName(name, column) {
			return nil, fmt.Errorf("row %d is labelled %.40q but column %d is labelled %.40q; put rows and columns in the same order", i, name, i, column)
		}
	}
	if f.n != len(rows) && f.lead > 0 {
		return nil, fmt.Errorf("%w: it has %d rows, but the line above them calls for %d; restore the missing rows", ErrTooFewRows, len(rows), f.n)
	}
	if f.columns != nil && f.lead == 1 && automatic(rows) {
		return nil, nil
	}
	return rows, nil
}
