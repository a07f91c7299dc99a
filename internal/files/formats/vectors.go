package formats

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/gramstore/gramstore/internal/base/budget"
	"github.com/gramstore/gramstore/internal/files/formats/npy"
	"github.com/gramstore/gramstore/internal/files/formats/table"
	"github.com/gramstore/gramstore/internal/storage/bucket"
)

// Vectors are K vectors that have an entry for each of N rows of a matrix.
type Vectors struct {
	N, K   int
	Values []float64 // row-major, in the order of the matrix's rows
	// Flat says that the file holds one vector, and not a matrix of one column.
	Flat bool
	// Names is nil or names every vector.
	Names []string
	// ByID says that the rows were matched by their ids, and not by their order.
	ByID     bool
	Warnings []string
}

// VectorRows are the rows of a matrix that vectors must cover.
type VectorRows struct {
	// N is the order of the whole matrix. Labels is nil or names each of its rows.
	N      int
	Labels []string
	// First is the number that the user knows row 0 by, in a window of a file.
	First int
	// Keep is nil for all rows, or lists some, ascending.
	Keep []int
}

func (r VectorRows) count() int { return cmp.Or(len(r.Keep), r.N) }

// ReadVectors reads a .npy array of one or two dimensions, or delimited text with a
// column for each vector. A table with ids is matched to the labels, in any order,
// and may have more rows. Any other file has exactly the given rows, in order.
func ReadVectors(ctx context.Context, c *bucket.Client, url string, opt Options, rows VectorRows) (*Vectors, error) {
	opt.Columns.Fixed = true
	v, err := readVectors(ctx, c, url, opt, rows)
	if err != nil {
		return nil, about(url, err)
	}
	for k, warning := range v.Warnings {
		v.Warnings[k] = url + ": " + warning
	}
	return v, nil
}

func readVectors(ctx context.Context, c *bucket.Client, url string, opt Options, rows VectorRows) (*Vectors, error) {
	f, err := statFile(ctx, c, url)
	if err != nil {
		return nil, err
	}
	raw, decoded, err := f.peek(ctx, opt.memory())
	if err != nil {
		return nil, err
	}
	if bytes.HasPrefix(raw, []byte(npy.Magic)) || hasExtension(f.Key, ".npy") {
		return readArrayVectors(ctx, f, opt, rows)
	}
	if err := refuseBinary(raw, decoded); err != nil {
		return nil, err
	}
	var key table.Key
	var ids rowFinder
	err = readTable(ctx, []*file{f}, opt, func(r *table.Reader) (err error) {
		if strings.EqualFold(r.FirstName(), "index") && rows.Labels == nil {
			rows.Labels = rowNumbers(rows.First, rows.N)
		}
		ids = newRowFinder(rows.Labels)
		key, err = r.FindKey(ids.knows)
		return err
	})
	switch {
	case err != nil:
		return nil, err
	case key.Matches > 0:
		return readKeyedVectors(ctx, f, opt, rows, key, ids)
	case rows.Labels != nil && (key.Declared || key.Words):
		return nil, fmt.Errorf("none of its ids is a label of the matrix, such as %q; correct the ids, or remove them to take the rows in order", spaced(rows.Labels[0]))
	case key.Declared:
		return nil, errors.New("it has ids, but the matrix has no labels to match them to; give the matrix its id file, or remove the ids to take the rows in order")
	}
	p, err := readPoints(ctx, c, url, opt)
	if err != nil {
		return nil, err
	}
	v := &Vectors{N: p.N, K: p.D, Values: p.Values, Flat: p.D == 1, Names: p.Columns, Warnings: p.Warnings}
	if p.N == 1 && p.D == rows.count() { // one vector, on one line
		v.N, v.K, v.Flat, v.Names = p.D, 1, true, nil
	}
	switch {
	case key.Words:
		v.Warnings = append(v.Warnings, "the matrix has no labels, so the rows are taken in order and not by their ids")
	case key.Whole && rows.Labels != nil && v.K > 1:
		v.Warnings = append(v.Warnings, "column 0 matches no label of the matrix, so it is taken for a vector and not for ids")
	}
	return v, rows.checkLength(v)
}

func readArrayVectors(ctx context.Context, f *file, opt Options, rows VectorRows) (*Vectors, error) {
	a, err := readArray(ctx, f, opt.memory())
	if err != nil {
		return nil, err
	}
	p, err := readArrayPoints(ctx, f, opt)
	if err != nil {
		return nil, err
	}
	v := &Vectors{N: p.N, K: p.D, Values: p.Values, Flat: len(a.Shape) == 1}
	return v, rows.checkLength(v)
}

func (r VectorRows) checkLength(v *Vectors) error {
	switch {
	case v.N == r.count():
		return nil
	case r.Keep != nil:
		return fmt.Errorf("it has %d rows, but %d of the matrix's %d are kept; give one for each kept row, in the matrix's order, or a table with ids", v.N, r.count(), r.N)
	case v.K == r.N:
		return fmt.Errorf("it has %d rows of %d, but the matrix has %d rows; transpose it, so that each vector is a column", v.N, v.K, r.N)
	}
	return fmt.Errorf("it has %d rows, but the matrix has %d; give one for each row of the matrix", v.N, r.N)
}

func readKeyedVectors(ctx context.Context, f *file, opt Options, rows VectorRows, key table.Key, ids rowFinder) (*Vectors, error) {
	m := &matcher{rows: rows, ids: ids, lines: make([]int, rows.count()), Vectors: &Vectors{N: rows.count(), ByID: true}}
	err := readTable(ctx, []*file{f}, opt, func(r *table.Reader) error {
		keyed, err := r.Keyed(key)
		if err != nil {
			return err
		}
		m.K, m.Names, m.Flat = keyed.Count(), keyed.Names, keyed.Count() == 1
		if need := 8 * int64(m.N) * int64(m.K); need > opt.memory() {
			return fmt.Errorf("%d vectors of length %d do not fit in memory; %s", m.K, m.N, budget.Raise(need))
		}
		m.Values = make([]float64, m.N*m.K)
		m.Warnings, err = keyed.Read(m.place)
		return err
	})
	if err != nil {
		return nil, err
	}
	if !key.Declared && !key.Words && len(key.Columns) == 1 && m.Names == nil {
		m.Warnings = append(m.Warnings, fmt.Sprintf("took column %d for ids, since its numbers are labels of the matrix", key.Columns[0]))
	}
	if m.strangers > 0 {
		m.Warnings = append(m.Warnings, fmt.Sprintf("skipped the lines whose ids the matrix does not have: %d, from %q", m.strangers, m.stranger))
	}
	return m.Vectors, m.checkComplete()
}

// matcher puts the lines of a table in the order of the matrix's rows.
type matcher struct {
	*Vectors
	rows  VectorRows
	ids   rowFinder
	lines []int // the line behind each row, or 0
	// strangers counts the ids that the matrix does not have, and stranger is the first.
	strangers int
	stranger  string
}

func (m *matcher) place(id string, line int) ([]float64, error) {
	row, known := m.ids.find(id)
	if !known {
		m.strangers, m.stranger = m.strangers+1, cmp.Or(m.stranger, spaced(id))
		return nil, nil
	}
	if row == ambiguous {
		return nil, fmt.Errorf("line %d: several rows of the matrix have the label %q; give FID and IID, or remove the ids to take the rows in order", line, spaced(id))
	}
	if m.rows.Keep != nil {
		var kept bool
		row, kept = slices.BinarySearch(m.rows.Keep, row)
		if !kept {
			return nil, nil
		}
	}
	if m.lines[row] > 0 {
		return nil, fmt.Errorf("lines %d and %d both have the id %q; remove one", m.lines[row], line, spaced(id))
	}
	m.lines[row] = line
	return m.Values[row*m.K:][:m.K], nil
}

func (m *matcher) checkComplete() error {
	row := slices.Index(m.lines, 0)
	if row < 0 {
		return nil
	}
	if m.rows.Keep != nil {
		row = m.rows.Keep[row]
	}
	found := len(slices.DeleteFunc(m.lines, func(line int) bool { return line == 0 }))
	return fmt.Errorf("it has values for %d of the matrix's %d rows, and none for row %d (%q); add the others, or leave them out of the matrix with --keep or --remove",
		found, m.N, m.rows.First+row, spaced(m.rows.Labels[row]))
}

// A rowFinder gives the row of a label, or of the IID in one.
type rowFinder map[string]int

// ambiguous is the row of a name that several rows share.
const ambiguous = -1

func newRowFinder(labels []string) rowFinder {
	f := make(rowFinder, len(labels))
	for row, label := range labels {
		for _, name := range NamesOf(label) {
			if _, taken := f[name]; taken {
				f[name] = ambiguous
			} else {
				f[name] = row
			}
		}
	}
	return f
}

// find passes over an FID that says nothing: 0, or the IID again.
func (f rowFinder) find(id string) (row int, known bool) {
	row, known = f[id]
	if !known && strings.Count(id, "\t") == 2 { // the matrix may have no SIDs
		return f.find(id[:strings.LastIndex(id, "\t")])
	}
	if fid, iid, both := strings.Cut(id, "\t"); !known && both && (fid == "0" || fid == iid) {
		row, known = f[iid]
	}
	return row, known
}

func (f rowFinder) knows(id string) bool {
	_, known := f.find(id)
	return known
}

func rowNumbers(first, n int) []string {
	numbers := make([]string, n)
	for i := range numbers {
		numbers[i] = strconv.Itoa(first + i)
	}
	return numbers
}

func spaced(label string) string { return strings.ReplaceAll(label, "\t", " ") }
