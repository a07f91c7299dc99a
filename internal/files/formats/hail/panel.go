package hail

// Square is the dense matrix that a window is written into. It starts as zeros,
// and its methods are safe for concurrent use.
type Square interface {
	// WriteRow stores values from (row, col) rightwards, and ReadRow fetches them.
	// Both return scratch, grown if need be, for the next call.
	WriteRow(row, col int, values []float64, scratch []byte) ([]byte, error)
	ReadRow(row, col int, values []float64, scratch []byte) ([]byte, error)
}

// panel writes a rectangle of a Square that arrives a row, or a column, at a time.
// It gathers columns, so that each write is long.
type panel struct {
	out        Square
	rows, cols Span
	room       int // the most values to gather

	byRow   bool
	length  int // of a line
	done    int // lines that are written
	held    int // lines in values
	values  []float64
	row     []float64
	scratch []byte
}

func (p *panel) start(byRow bool) {
	p.byRow, p.length = byRow, p.cols.Len()
	lines := 1
	if !byRow {
		p.length = p.rows.Len()
		lines = min(max(1, p.room/p.length), p.cols.Len())
	}
	p.values, p.row = make([]float64, lines*p.length), make([]float64, lines)
}

func (p *panel) line() []float64 { return p.values[p.held*p.length:][:p.length] }

func (p *panel) endLine() (err error) {
	if p.byRow {
		p.scratch, err = p.out.WriteRow(p.rows.Lo+p.done, p.cols.Lo, p.values, p.scratch)
		p.done++
		return err
	}
	p.held++
	if p.held < len(p.row) && p.done+p.held < p.cols.Len() {
		return nil
	}
	for i := 0; i < p.length && err == nil; i++ {
		for k := range p.held {
			p.row[k] = p.values[k*p.length+i]
		}
		p.scratch, err = p.out.WriteRow(p.rows.Lo+i, p.cols.Lo+p.done, p.row[:p.held], p.scratch)
	}
	p.done, p.held = p.done+p.held, 0
	return err
}
