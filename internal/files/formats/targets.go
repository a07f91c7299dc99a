package formats

import (
	"context"
	"fmt"
	"slices"

	"github.com/gramstore/gramstore/internal/files/formats/pointset"
	"github.com/gramstore/gramstore/internal/storage/bucket"
)

// Targets names some columns of a file of points, to be read as vectors.
type Targets struct {
	Columns []string
	// ID and Dropped are what the matrix remembers of its own file, if it is a kernel:
	// the column of its labels, and the rows that were left out.
	ID      string
	Dropped []int
}

// ReadTargets is ReadVectors for some columns of a file of points. Rows are matched by
// their ids where both sides have them. Otherwise the file has a row for each of the
// matrix's, or each that is kept, or each of the file that a kernel was built from.
func ReadTargets(ctx context.Context, c *bucket.Client, url string, opt Options, t Targets, rows VectorRows) (*Vectors, error) {
	opt.Columns = pointset.Choice{Features: t.Columns, Flag: "--target", UsualID: t.ID, Fixed: true, KeepMissing: true}
	p, err := ReadPoints(ctx, c, url, opt)
	if err != nil {
		return nil, err
	}
	v := &Vectors{N: rows.count(), K: p.D, Flat: p.D == 1, Names: p.Columns}
	for _, warning := range p.Warnings {
		v.Warnings = append(v.Warnings, url+": "+warning)
	}
	from, err := t.match(p, rows, v)
	if err != nil {
		return nil, about(url, err)
	}
	for _, row := range from {
		values := p.Values[row*p.D:][:p.D]
		if c := slices.IndexFunc(values, pointset.IsMissing); c >= 0 {
			return nil, fmt.Errorf("%s: row %d has no value of %s; fill it in, or leave row %d of the matrix out with --remove",
				url, row, p.Features()[c], rows.First+rows.at(len(v.Values)/p.D))
		}
		v.Values = append(v.Values, values...)
	}
	return v, nil
}

// at returns the matrix's row for the k-th that is kept.
func (r VectorRows) at(k int) int {
	if r.Keep == nil {
		return k
	}
	return r.Keep[k]
}

// match returns the file's row for each kept row of the matrix.
func (t Targets) match(p *Points, rows VectorRows, v *Vectors) ([]int, error) {
	ids, labels := p.Labels, rows.Labels
	// Ids that count from 0 are not kept, and a kernel labels by row number what has none.
	if ids == nil && p.ID != "" {
		ids = rowNumbers(0, p.N)
	}
	if labels == nil && t.ID != "" {
		labels = rowNumbers(0, rows.N)
	}
	if t.ID == "" && t.Dropped != nil {
		labels = nil
	}
	if ids != nil && labels != nil && pointset.Distinct(labels) && pointset.Distinct(ids) {
		v.ByID = true
		return matchIDs(ids, labels, rows)
	}
	var all []int // the file's row for each of the matrix
	switch {
	case p.N == rows.N+len(t.Dropped):
		for row := range p.N {
			if _, dropped := slices.BinarySearch(t.Dropped, row); !dropped {
				all = append(all, row)
			}
		}
	case p.N == rows.N, p.N == rows.count():
		all = make([]int, p.N)
		for row := range all {
			all[row] = row
		}
	default:
		return nil, rows.checkLength(&Vectors{N: p.N, K: p.D})
	}
	if len(all) == rows.count() {
		return all, nil
	}
	from := make([]int, rows.count())
	for k := range from {
		from[k] = all[rows.at(k)]
	}
	return from, nil
}

func matchIDs(ids, labels []string, rows VectorRows) ([]int, error) {
	finder, from := newRowFinder(labels), slices.Repeat([]int{-1}, rows.N)
	for row, id := range ids {
		if i, known := finder.find(id); known && i != ambiguous {
			from[i] = row
		}
	}
	for k := range rows.count() {
		i := rows.at(k)
		if from[i] < 0 {
			return nil, fmt.Errorf("no row has the id %q, which is row %d of the matrix; add it, or leave it out of the matrix with --keep or --remove",
				spaced(labels[i]), rows.First+i)
		}
		from[k] = from[i]
	}
	return from[:rows.count()], nil
}
