package stage

import (
	"context"
	"fmt"

	"github.com/gramstore/gramstore/internal/base/budget"
	"github.com/gramstore/gramstore/internal/storage/rawfile"
)

// maxPanel is the most columns gathered before they are written as rows.
const maxPanel = 2048

// Columns writes a band of rows that arrives column after column.
type Columns struct {
	file        *File
	top, bottom int
	width       int
	first, next int // the panel holds these columns
	panel       []float64
	scratch     []byte
}

// Columns returns a writer for rows top to bottom-1 of a reserved file.
func (f *File) Columns(top, bottom int) (*Columns, error) {
	rows := max(bottom-top, 1)
	width := int(min(f.memory/2/8/int64(rows), maxPanel, int64(f.layout.N)))
	if width < 1 {
		return nil, fmt.Errorf("a column of %d values does not fit in memory; %s", rows, budget.Raise(16*int64(rows)))
	}
	return &Columns{file: f, top: top, bottom: bottom, width: width, panel: make([]float64, rows*width)}, nil
}

// Put takes the next column. In a Lower file that starts at the diagonal. The
// last column completes the band.
func (c *Columns) Put(ctx context.Context, values []float64) error {
	at := (c.bottom-c.top-len(values))*c.width + c.next - c.first
	for i, v := range values {
		c.panel[at+i*c.width] = v
	}
	if c.next++; c.next-c.first < c.width && c.next < c.file.layout.N {
		return nil
	}
	for row := c.top; row < c.bottom; row++ {
		end := c.next
		if c.file.layout.Shape == rawfile.Lower {
			end = min(end, row+1)
		}
		if end <= c.first {
			continue
		}
		err := ctx.Err()
		if err == nil {
			c.scratch, err = c.file.WriteRow(row, c.first, c.panel[(row-c.top)*c.width:][:end-c.first], c.scratch)
		}
		if err != nil {
			return err
		}
	}
	c.first = c.next
	return nil
}
