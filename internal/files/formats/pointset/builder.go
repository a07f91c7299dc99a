package pointset

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/gramstore/gramstore/internal/base/budget"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/numeric/vec"
)

const (
	// batchValues is about the number of values that Choice.Stream receives at once.
	batchValues = 1 << 16
	// labelBytes is the memory of a label, beside its text.
	labelBytes = 16
)

// Builder gathers points. Its exported fields are for the reader to read.
type Builder struct {
	// Features are the columns of the coordinates, and IDs those of the labels.
	Features, IDs []int
	// Chosen says that the coordinates were asked for, and not guessed.
	Chosen bool

	columns             []Column
	choice              Choice
	memory              int64
	byName, byLowerName map[string][]int
	ignored             []int
	guessed             bool   // IDs only hold labels if these prove distinct
	separator           string // between the cells of a label

	points  Points
	rows    int   // added so far
	pending int   // of them, not yet searched for missing values
	held    int64 // by the labels
	gaps    []int // the missing values of each coordinate

	values []float64 // of the latest row
	ids    []string
}

// NewBuilder chooses among the columns. The points may take memory bytes.
func NewBuilder(columns []Column, choice Choice, memory int64) (*Builder, error) {
	if len(columns) == 0 {
		return nil, errors.New("the file has no columns")
	}
	b := &Builder{columns: columns, choice: choice, memory: memory, separator: " "}
	return b, b.choose()
}

// Warn adds a warning to the result.
func (b *Builder) Warn(format string, args ...any) {
	b.points.Warnings = append(b.points.Warnings, fmt.Sprintf(format, args...))
}

// Unsettled reports whether a column is neither used nor ruled out by a flag, its
// name or the file. It would be a coordinate if it held numbers.
func (b *Builder) Unsettled(place int) bool {
	c := b.columns[place]
	labels := slices.Contains(b.IDs, place) && !b.guessed
	return !b.Chosen && c.Kind == Text && !labels && !c.looksLikeID() && !slices.Contains(b.ignored, place)
}

// Reserve makes room for the given number of rows, or fails at once if they
// cannot fit beside extra bytes of the reader's.
func (b *Builder) Reserve(rows int, extra int64) error {
	d := max(len(b.Features), 1)
	if b.choice.Stream != nil {
		rows = min(rows, batchValues/d+1)
	}
	if need := int64(min(8*float64(rows)*float64(d), 1<<59)) + extra; need > b.memory {
		return fmt.Errorf("reading %d points of %d coordinates takes %s in memory; %s", rows, d, size.Decimal(need), budget.Raise(need))
	}
	b.points.Values = make([]float64, 0, rows*d)
	return nil
}

// Add takes a row: its values in Features, with NaN for a missing one, and its
// cells in IDs.
func (b *Builder) Add(values []float64, ids []string) error {
	p := &b.points
	p.Values = append(p.Values, values...)
	if b.IDs != nil {
		label := strings.Join(ids, b.separator)
		p.Labels = append(p.Labels, label)
		b.held += int64(len(label)) + labelBytes
	}
	b.rows++
	b.pending++
	if 8*int64(len(p.Values))+b.held > b.memory {
		return fmt.Errorf("the first %d points already fill the %d bytes allowed; raise --memory", b.rows, b.memory)
	}
	if b.choice.Stream != nil && len(p.Values) >= batchValues {
		return b.flush()
	}
	return nil
}

// AddRow is Add for a whole row of a table that has only numbers.
func (b *Builder) AddRow(row []float64) error {
	b.values, b.ids = b.values[:0], b.ids[:0]
	for _, place := range b.Features {
		b.values = append(b.values, row[place])
	}
	for _, place := range b.IDs {
		b.ids = append(b.ids, strconv.FormatFloat(row[place], 'f', -1, 64))
	}
	return b.Add(b.values, b.ids)
}

// Discard takes back a guessed coordinate, whose column proved to hold text.
func (b *Builder) Discard(place int, example string) {
	at, d := slices.Index(b.Features, place), len(b.Features)
	kept := b.points.Values[:0]
	for i, v := range b.points.Values {
		if i%d != at {
			kept = append(kept, v)
		}
	}
	b.points.Values, b.Features = kept, slices.Delete(b.Features, at, at+1)
	b.columns[place].Kind, b.columns[place].Example = Text, example
}

// flush drops or refuses the pending rows that miss a value, and passes on the
// others if they are streamed.
func (b *Builder) flush() error {
	p, d := &b.points, len(b.Features)
	if b.gaps == nil {
		b.gaps = make([]int, d)
	}
	kept := 0
	for k := range b.pending {
		row, point := b.rows-b.pending+k, p.Values[k*d:(k+1)*d]
		if c := slices.IndexFunc(point, IsMissing); c >= 0 && !b.choice.KeepMissing {
			if !b.choice.DropMissing {
				return fmt.Errorf("the value at row %d, column %s is %v; %s", row, b.title(b.Features[c]), point[c], b.choice.MissingAdvice())
			}
			b.gaps[c]++
			p.Dropped = append(p.Dropped, row)
			continue
		}
		copy(p.Values[kept*d:], point)
		if p.Labels != nil {
			p.Labels[p.N+kept] = p.Labels[p.N+k]
		}
		kept++
	}
	p.N += kept
	p.Values, b.pending = p.Values[:kept*d], 0
	if p.Labels != nil {
		p.Labels = p.Labels[:p.N]
	}
	if b.choice.Stream == nil || kept == 0 {
		return nil
	}
	values := p.Values
	p.Values = values[:0]
	return b.choice.Stream(values)
}

// IsMissing reports whether a value is NaN or infinite.
func IsMissing(v float64) bool { return !vec.Finite(v) }

// Finish returns the points.
func (b *Builder) Finish() (Points, error) {
	switch {
	case b.rows == 0:
		return Points{}, errors.New("the file has no rows")
	case len(b.Features) == 0 && (b.ignored != nil || b.choice.ID != ""):
		return Points{}, errors.New("--ignore and --id leave no column of numbers")
	case len(b.Features) == 0:
		return Points{}, errors.New("no column holds only numbers; for text, check --delimiter and --decimal")
	}
	if err := b.flush(); err != nil {
		return Points{}, err
	}
	p := &b.points
	if p.Dropped != nil {
		worst := slices.Index(b.gaps, slices.Max(b.gaps))
		if p.N == 0 {
			return Points{}, fmt.Errorf("--drop-missing leaves no rows; column %s lacks %d values, and --ignore leaves it out", b.title(b.Features[worst]), b.gaps[worst])
		}
		b.Warn("dropped %d of %d rows for missing values, first row %d; column %s accounts for %d", len(p.Dropped), b.rows, p.Dropped[0], b.title(b.Features[worst]), b.gaps[worst])
	}
	p.D, p.Layout = len(b.Features), b.layout(b.Features)
	b.settleLabels()
	if !b.Chosen {
		b.reportSkipped()
	}
	return *p, nil
}

func (b *Builder) layout(places []int) Layout {
	l := Layout{Places: places, Width: len(b.columns)}
	if b.hasNames() {
		for _, place := range places {
			l.Columns = append(l.Columns, b.columns[place].Name)
		}
	}
	if b.choice.Fixed && areRowNumbers(l.Columns) {
		l.Columns = nil
	}
	return l
}

// advise returns advice about a flag, unless the command lacks it.
func (b *Builder) advise(advice string) string {
	if b.choice.Fixed {
		return ""
	}
	return advice
}

// reportSkipped warns of the columns that were left out unasked.
func (b *Builder) reportSkipped() {
	used := make([]bool, len(b.columns))
	for _, place := range slices.Concat(b.Features, b.IDs, b.ignored) {
		used[place] = true
	}
	var ids, text []string
	for place, c := range b.columns {
		switch {
		case used[place]:
		case c.Kind == Numbers:
			ids = append(ids, b.title(place))
		case c.Kind == Text && (c.Name != "" || c.Example != ""):
			text = append(text, fmt.Sprintf("%s with %.20q", b.title(place), c.Example))
		}
	}
	if ids != nil {
		b.Warn("skipped the columns that look like ids: %s%s", Brief(ids), b.advise("; name them in --features if they are coordinates"))
	}
	if text != nil {
		b.Warn("skipped the columns that are not numbers: %s", Brief(text))
	}
}
