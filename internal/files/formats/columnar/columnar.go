// Package columnar reads points from Parquet and Arrow files.
//
// A field of numbers or booleans is one column. A field of lists of numbers, as
// embeddings are saved, is as many columns as its first list has items, called
// name_0, name_1 and so on. A null is a missing value.
package columnar

import (
	"encoding/json"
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

// sampleRows is the number of rows that show whether a field holds ids.
const sampleRows = 200

// field is a top-level field of a file.
type field struct {
	name          string
	numeric, list bool
	kind          string // the type, for people
}

// cells are the values of a field in some rows.
type cells struct {
	// span returns the items of a row. A row has one, unless the field is a list.
	span func(row int) (lo, hi int)
	// number gives NaN for a null, and text gives "".
	number func(item int) float64
	text   func(item int) string
}

func oneEach(row int) (lo, hi int) { return row, row + 1 }

// table is an open file.
type table struct {
	fields []field
	pandas string // the metadata that pandas leaves
	rows   int    // in all, or 0 if the file does not say
	// next returns the wanted fields of some more rows, or io.EOF. A field that is
	// not wanted once is never wanted again.
	next func(wanted []bool) (batch []cells, rows int, err error)
}

// origin is the field that a column comes from, and its item in each row.
type origin struct{ field, item int }

// collector gathers the points of a table.
type collector struct {
	*table
	builder *pointset.Builder
	origins []origin // by column
	widths  []int    // by field
	wanted  []bool   // by field
	row     int
}

func (t *table) points(choice pointset.Choice, memory int64) (pointset.Points, error) {
	c := &collector{table: t, wanted: slices.Repeat([]bool{true}, len(t.fields))}
	for {
		batch, rows, err := t.next(c.wanted)
		switch {
		case errors.Is(err, io.EOF) && c.builder == nil:
			return pointset.Points{}, errors.New("the file has no rows")
		case errors.Is(err, io.EOF):
			return c.builder.Finish()
		case err == nil && rows > 0 && c.builder == nil:
			err = c.start(batch, rows, choice, memory)
		}
		if err == nil && rows > 0 {
			err = c.add(batch, rows)
		}
		if err != nil {
			return pointset.Points{}, err
		}
	}
}

// start chooses the columns by the first rows.
func (c *collector) start(batch []cells, rows int, choice pointset.Choice, memory int64) (err error) {
	var columns []pointset.Column
	indexes := indexFields(c.pandas)
	c.widths = make([]int, len(c.fields))
	for i, f := range c.fields {
		for row := 0; f.list && row < rows && c.widths[i] == 0; row++ {
			lo, hi := batch[i].span(row)
			c.widths[i] = hi - lo
		}
		for item := range c.widths[i] {
			columns = append(columns, pointset.Column{Name: f.name + "_" + strconv.Itoa(item)})
			c.origins = append(c.origins, origin{i, item})
		}
		if c.widths[i] == 0 {
			c.widths[i] = 1
			columns = append(columns, describe(f, batch[i], min(rows, sampleRows), slices.Contains(indexes, f.name)))
			c.origins = append(c.origins, origin{i, 0})
		}
	}
	if c.builder, err = pointset.NewBuilder(columns, choice, memory); err != nil {
		return err
	}
	clear(c.wanted)
	for _, place := range c.builder.Features {
		i := c.origins[place].field
		if !c.fields[i].numeric {
			return fmt.Errorf("column %s has the type %s; convert it to numbers, or leave it out", columns[place].Title(place), c.fields[i].kind)
		}
		c.wanted[i] = true
	}
	for _, place := range c.builder.IDs {
		c.wanted[c.origins[place].field] = true
	}
	return c.builder.Reserve(c.rows, 0)
}

// describe describes a field of one column.
func describe(f field, first cells, rows int, index bool) pointset.Column {
	col := pointset.Column{Name: decode(f.name)}
	if !f.numeric || f.list {
		col.Kind, col.Example = pointset.Text, f.kind
	}
	if index {
		col.Kind = pointset.Index
	}
	if strings.HasPrefix(f.name, "__index_level_") {
		col.Name, col.Kind = "", pointset.Index
	}
	for row := 0; !f.list && row < rows && (col.Kind == pointset.Index || pointset.MayBeID(col.Name)); row++ {
		col.Sample = append(col.Sample, first.text(row))
	}
	return col
}

// indexFields returns the fields in which pandas saved its index.
func indexFields(metadata string) []string {
	var doc struct {
		Columns []any `json:"index_columns"` // names, or the description of a range
	}
	if json.Unmarshal([]byte(metadata), &doc) != nil {
		return nil
	}
	var names []string
	for _, column := range doc.Columns {
		if name, ok := column.(string); ok {
			names = append(names, name)
		}
	}
	return names
}

func (c *collector) add(batch []cells, rows int) error {
	values, ids := make([]float64, len(c.builder.Features)), make([]string, len(c.builder.IDs))
	for row := range rows {
		for k, place := range c.builder.Features {
			at := c.origins[place]
			switch lo, hi := batch[at.field].span(row); hi - lo {
			case c.widths[at.field]:
				values[k] = batch[at.field].number(lo + at.item)
			case 0:
				values[k] = math.NaN()
			default:
				return fmt.Errorf("row %d has a list of %d numbers in %.40q, where the first has %d; make the lists equally long",
					c.row, hi-lo, c.fields[at.field].name, c.widths[at.field])
			}
		}
		for k, place := range c.builder.IDs {
			at := c.origins[place]
			ids[k] = ""
			if lo, hi := batch[at.field].span(row); lo+at.item < hi {
				ids[k] = decode(batch[at.field].text(lo + at.item))
			}
		}
		if err := c.builder.Add(values, ids); err != nil {
			return err
		}
		c.row++
	}
	return nil
}

// decode gives a name the form that it would have from a text file.
func decode(name string) string { return new(text.Labels).Decode([]byte(name)) }
