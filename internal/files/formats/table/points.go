package table

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/gramstore/gramstore/internal/files/formats/pointset"
	"github.com/gramstore/gramstore/internal/files/formats/text"
)

// tally counts the cells of a column that is, or might have been, a coordinate.
type tally struct {
	place   int
	feature int // its index among the coordinates, or -1
	// The cells that are numbers under some choice of marks, and those that
	// are neither that nor missing.
	numbers, words int
	odd            *oddCell // the first that cannot be used
}

// oddCell is a cell and where it lies.
type oddCell struct {
	cell      []byte
	line, row int
	label     string
}

// collector gathers the points of a table.
type collector struct {
	*Reader
	profile
	builder  *pointset.Builder
	columns  []pointset.Column
	booleans []int // the columns of True and False
	tallies  []tally
	choice   pointset.Choice
	named    bool // there is a header

	rows        int
	first, last int // lines of points
	values      []float64
	ids         []string // of the latest row
}

// Points reads the table, and fails if the result passes memory bytes.
func (r *Reader) Points(choice pointset.Choice, memory int64) (pointset.Points, error) {
	c := &collector{Reader: r, booleans: r.findBooleans(), choice: choice}
	if err := c.start(memory); err != nil {
		return pointset.Points{}, err
	}
	for {
		rec, err := r.next()
		if errors.Is(err, io.EOF) {
			return c.result()
		}
		if err == nil {
			err = c.addComments(rec.line)
		}
		if err == nil {
			err = c.add(rec)
		}
		if err != nil {
			return pointset.Points{}, err
		}
	}
}

// start consumes the header, and chooses the columns.
func (c *collector) start(memory int64) error {
	var ok bool
	if c.profile, ok = newProfile(c.head); !ok {
		return c.errNoNumbers()
	}
	h, err := c.findNames(c.profile)
	if err != nil {
		return err
	}
	c.settleThousands()
	c.named, c.first = h.names != nil, c.head[0].line
	c.comments = slices.DeleteFunc(c.comments, func(l line) bool { return l.number <= h.line })
	c.columns = make([]pointset.Column, max(c.width, len(h.names)))
	for place := range c.columns {
		c.columns[place] = c.describe(h, place)
	}
	if c.builder, err = pointset.NewBuilder(c.columns, c.choice, memory); err != nil {
		return err
	}
	for feature, place := range c.builder.Features {
		c.tallies = append(c.tallies, tally{place: place, feature: feature})
	}
	for place := range c.columns {
		if c.builder.Unsettled(place) {
			c.tallies = append(c.tallies, tally{place: place, feature: -1})
		}
	}
	c.values, c.ids = make([]float64, len(c.builder.Features)), make([]string, len(c.builder.IDs))
	return nil
}

// describe judges a column by its first cell that is not missing.
func (c *collector) describe(h header, place int) pointset.Column {
	var col pointset.Column
	if place < len(h.names) {
		col.Name = h.names[place]
	}
	if at := slices.IndexFunc(c.head, func(rec record) bool { return !text.Missing(rec.cell(place)) }); at >= 0 {
		if cell := c.head[at].cell(place); !text.Marked(cell) {
			col.Kind, col.Example = pointset.Text, string(cell)
		}
	} else if col.Name == "" && place >= c.filled { // left by a delimiter at the end of each line
		col.Kind = pointset.Text
	}
	if place < h.indexes {
		col.Kind = pointset.Index
	}
	if col.Kind == pointset.Index || pointset.MayBeID(col.Name) {
		for _, rec := range c.head {
			col.Sample = append(col.Sample, string(rec.cell(place)))
		}
	}
	return col
}

// addComments adds the lines before the given one that start with "# " and are
// points all the same: they have a label and every value.
func (c *collector) addComments(before int) error {
	for ; len(c.comments) > 0 && c.comments[0].number < before; c.comments = c.comments[1:] {
		cells, state := split(nil, c.comments[0].text, c.opt.Delimiter, len(c.columns))
		rec := record{cells: cells, width: len(cells), line: c.comments[0].number}
		if state != balanced || len(cells) != c.filled || !c.isLabelledPoint(rec) {
			continue
		}
		c.warnOnce("comment", "took line %d (%.40q) for a point, as any later one like it; pass --comments yes if it is a comment", rec.line, rec.start())
		if err := c.add(rec); err != nil {
			return err
		}
	}
	return nil
}

func (c *collector) isLabelledPoint(rec record) bool {
	lacks := func(place int) bool {
		cell := rec.cell(place)
		_, boolean := text.Boolean(cell)
		return !text.Marked(cell) && !boolean && !text.Missing(cell)
	}
	has := func(place int) bool { return text.Marked(rec.cell(place)) }
	return slices.ContainsFunc(c.builder.Features, has) && !slices.ContainsFunc(c.builder.Features, lacks) && !slices.Contains(c.builder.Features, 0)
}

func (c *collector) add(rec record) error {
	// A short row is harmless only where a note at its end is left out.
	short := rec.width < c.filled && (rec.width < c.filled-1 || c.numeric[c.filled-1])
	if short || len(rec.cells) > len(c.columns) {
		return fmt.Errorf("line %d (%.40q) has %d cells where other lines have %d; correct it, or check --delimiter and --decimal",
			rec.line, rec.start(), len(rec.cells), c.filled)
	}
	replaceBooleans(rec, c.booleans)
	for k, place := range c.builder.IDs {
		c.ids[k] = c.label(rec.cell(place))
	}
	for i := range c.tallies {
		t := &c.tallies[i]
		cell := rec.cell(t.place)
		if t.feature >= 0 {
			var ok bool
			if c.values[t.feature], ok = c.numbers.Parse(cell); ok {
				t.numbers++
				continue
			}
			c.values[t.feature] = math.NaN()
		}
		c.count(t, cell, rec.line)
		if t.odd != nil && c.builder.Chosen {
			return c.errOdd(t)
		}
	}
	c.rows, c.last = c.rows+1, rec.line
	return c.builder.Add(c.values, c.ids)
}

// count enters a cell that was not read as a number.
func (c *collector) count(t *tally, cell []byte, line int) {
	switch {
	case text.Marked(cell):
		t.numbers++
	case !text.Missing(cell):
		t.words++
	case (c.choice.DropMissing || c.choice.KeepMissing) && t.feature >= 0:
		return
	}
	if t.odd == nil {
		t.odd = &oddCell{cell: slices.Clone(cell), line: line, row: c.rows}
		if !slices.Contains(c.builder.IDs, t.place) {
			t.odd.label = strings.Join(c.ids, " ")
		}
	}
}

func (c *collector) errOdd(t *tally) error {
	row, fault := strconv.Itoa(t.odd.row), text.Fault(t.odd.cell)
	if t.odd.label != "" {
		row += fmt.Sprintf(" (%.40q)", t.odd.label)
	}
	switch {
	case len(t.odd.cell) == 0:
		fault = "is empty; " + c.choice.MissingAdvice()
	case text.Missing(t.odd.cell):
		fault = fmt.Sprintf("is %q; %s", t.odd.cell, c.choice.MissingAdvice())
	case t.odd.line == c.first && !c.named && c.opt.Header == "":
		fault += ", or pass --header yes if this line holds names"
	case !c.builder.Chosen && !c.choice.Fixed && !text.Marked(t.odd.cell):
		fault += ", or --ignore the column"
	}
	return fmt.Errorf("line %d: the value at row %s, column %s %s", t.odd.line, row, c.columns[t.place].Title(t.place), fault)
}

// result keeps the columns of numbers. One that is mostly numbers is an error.
func (c *collector) result() (pointset.Points, error) {
	if err := c.addComments(math.MaxInt); err != nil {
		return pointset.Points{}, err
	}
	for i := range c.tallies {
		switch t := &c.tallies[i]; {
		case t.odd != nil && t.numbers > 0 && t.numbers >= t.words:
			return pointset.Points{}, c.errOdd(t)
		case t.feature < 0 || c.builder.Chosen:
		case t.odd != nil:
			c.builder.Discard(t.place, string(t.odd.cell))
		case t.numbers == 0:
			c.builder.Discard(t.place, "")
		}
	}
	if c.bare > c.first && c.bare < c.last {
		c.warn("skipped rows of empty cells, the first on line %d", c.bare)
	}
	if len(c.ids) > 0 && slices.Contains([]string{"total", "sum", "mean", "average"}, strings.ToLower(c.ids[0])) {
		c.warn("line %d (%q) is used as a point; delete it if it is a summary", c.last, c.ids[0])
	}
	warnings, err := c.finish()
	if err != nil {
		return pointset.Points{}, err
	}
	p, err := c.builder.Finish()
	p.Warnings = append(warnings, p.Warnings...)
	return p, err
}
