package table

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/gramstore/gramstore/internal/files/formats/text"
)

// Points are the numeric columns of a table.
type Points struct {
	N, D     int
	Values   []float64 // row-major
	Columns  []string  // nil without a header
	Labels   []string  // nil without a column of distinct row names
	Warnings []string
}

// column tallies the cells of one column.
type column struct {
	name   string
	stored bool // its values are kept, because its first cell is a number
	// The cells that are numbers under some choice of marks, and those that
	// are neither that nor missing.
	numbers, words  int
	odd             []byte // the first cell that did not parse
	oddLine, oddRow int
}

// collector gathers the points of a table.
type collector struct {
	*Reader
	Points
	profile
	columns     []column
	indexed     bool // the first column holds row names
	labelled    bool // it may
	first, last int  // lines of points
	labelBytes  int64
}

// Points reads the table, and fails if the result passes memory bytes.
func (r *Reader) Points(memory int64) (Points, error) {
	p, ok := newProfile(r.head)
	if !ok {
		return Points{}, r.errNoNumbers()
	}
	header, err := r.findHeader(p)
	if err != nil {
		return Points{}, err
	}
	names, indexed, err := r.columnNames(p, header)
	if err == nil && names == nil {
		err = r.checkCommas(p)
	}
	if err != nil {
		return Points{}, err
	}
	c := &collector{Reader: r, profile: p, indexed: indexed, labelled: indexed || !p.numeric[0], first: r.head[0].line}
	c.columns = make([]column, max(p.width, len(names)))
	for i := range c.columns {
		if i < len(names) {
			c.columns[i].name = names[i]
		}
		c.columns[i].stored = r.numbers.Is(r.head[0].cell(i)) && (i > 0 || !indexed)
	}
	for {
		rec, err := r.next()
		if errors.Is(err, io.EOF) {
			return c.result(names != nil)
		} else if err != nil {
			return Points{}, err
		}
		if err := c.add(rec); err != nil {
			return Points{}, err
		}
		if 8*int64(len(c.Values))+c.labelBytes > memory {
			return Points{}, fmt.Errorf("the points up to line %d already fill the %d bytes allowed; raise --memory", rec.line, memory)
		}
	}
}

func (c *collector) add(rec record) error {
	// A short row is harmless only where a note at its end is left out.
	short := rec.width < c.filled && (rec.width < c.filled-1 || c.numeric[c.filled-1])
	if short || len(rec.cells) > len(c.columns) {
		return fmt.Errorf("line %d (%.40q) has %d cells where other lines have %d; correct it, or check --delimiter and --decimal",
			rec.line, rec.start(), len(rec.cells), c.filled)
	}
	c.N, c.last = c.N+1, rec.line
	if c.labelled {
		c.Labels = append(c.Labels, c.label(rec.cell(0)))
		c.labelBytes += int64(len(rec.cell(0))) + 16
	}
	for i := range c.columns {
		col, cell := &c.columns[i], rec.cell(i)
		if col.stored {
			v, ok := c.numbers.Parse(cell)
			if c.Values = append(c.Values, v); ok {
				col.numbers++
				continue
			}
		}
		if col.oddLine == 0 {
			col.odd, col.oddLine, col.oddRow = slices.Clone(cell), rec.line, c.N-1
		}
		if text.Marked(cell) {
			col.numbers++
		} else if !text.Missing(cell) {
			col.words++
		}
	}
	return nil
}

// result keeps the columns of numbers. One that is mostly numbers is an error.
func (c *collector) result(named bool) (Points, error) {
	var skipped []string
	var keep []bool // of the stored columns
	for i, col := range c.columns {
		if col.stored {
			keep = append(keep, col.oddLine == 0)
		}
		title := strconv.Itoa(i)
		if col.name != "" {
			title += fmt.Sprintf(" (%.40q)", col.name)
		}
		switch {
		case i == 0 && c.indexed:
		case col.oddLine == 0:
			c.D++
			c.Columns = append(c.Columns, col.name)
		case col.numbers > 0 && col.numbers >= col.words:
			hint := ""
			if col.oddLine == c.first && !named && c.opt.Header == "" {
				hint = ", or pass --header yes if this line holds names"
			}
			row := strconv.Itoa(col.oddRow)
			if c.labelled && i > 0 {
				row += fmt.Sprintf(" (%.40q)", c.Labels[col.oddRow])
			}
			return Points{}, fmt.Errorf("line %d: the value at row %s, column %s %s%s", col.oddLine, row, title, text.Fault(col.odd), hint)
		case i == 0 && c.labelled && distinct(c.Labels):
			c.indexed = true
			c.warn("took column %s for the labels of the points", title)
		case col.name != "" || col.words > 0 || len(col.odd) > 0:
			skipped = append(skipped, fmt.Sprintf("%s with %.20q", title, col.odd))
		}
	}
	if c.D == 0 {
		return Points{}, errors.New("no column holds only numbers; check --delimiter and --decimal")
	}
	c.compact(keep)
	c.review(skipped)
	if !named || automatic(c.Columns) {
		c.Columns = nil
	}
	if !c.indexed || automatic(c.Labels) {
		c.Labels = nil
	}
	var err error
	c.Warnings, err = c.finish()
	return c.Points, err
}

// compact drops the values of columns that turned out to be text.
func (c *collector) compact(keep []bool) {
	if len(keep) == c.D {
		return
	}
	kept := c.Values[:0]
	for i, v := range c.Values {
		if keep[i%len(keep)] {
			kept = append(kept, v)
		}
	}
	c.Values = kept
}

// review warns of what was left out, and of what perhaps should have been.
func (c *collector) review(skipped []string) {
	const shown = 8
	if len(skipped) > shown {
		skipped = append(skipped[:shown], fmt.Sprintf("and %d more", len(skipped)-shown))
	}
	if len(skipped) > 0 {
		c.warn("skipped the columns that are not numbers: %s", strings.Join(skipped, ", "))
	}
	if c.bare > c.first && c.bare < c.last {
		c.warn("skipped rows of empty cells, the first on line %d", c.bare)
	}
	if c.labelled && slices.Contains([]string{"total", "sum", "mean", "average"}, strings.ToLower(c.Labels[c.N-1])) {
		c.warn("line %d (%q) is used as a point; delete it if it is a summary", c.last, c.Labels[c.N-1])
	}
	counting := c.D > 1 && c.N >= longRun
	for i := 1; counting && i < c.N; i++ {
		counting = c.Values[i*c.D] == c.Values[0]+float64(i)
	}
	if counting {
		c.warn("the first numeric column counts the rows and is used as a coordinate; delete it if it is an index")
	}
}
