package table

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/gramstore/gramstore/internal/base/budget"
	"github.com/gramstore/gramstore/internal/files/formats/stage"
	"github.com/gramstore/gramstore/internal/files/formats/text"
	"github.com/gramstore/gramstore/internal/storage/rawfile"
)

// Pairs is what a first reading finds in a table that has a line for each pair of rows.
// A pair may be listed in either order, or in both.
type Pairs struct {
	pairColumns
	ids    []string
	number map[string]int // of each id, in order of appearance
	listed [][]uint64     // a bit for each ordered pair of those numbers
	lines  int64
	// distinct counts the pairs of two different rows, whatever their order.
	distinct int64
	held     int64 // bytes
}

func (p *Pairs) has(i, j int) bool {
	return j/64 < len(p.listed[i]) && p.listed[i][j/64]>>(j%64)&1 == 1
}

func (p *Pairs) add(i, j int) {
	if i != j && !p.has(j, i) {
		p.distinct++
	}
	for len(p.listed[i]) <= j/64 {
		p.listed[i], p.held = append(p.listed[i], 0), p.held+16 // with the room to grow
	}
	p.listed[i][j/64] |= 1 << (j % 64)
	p.lines++
}

func (p *Pairs) intern(id string) int {
	const overhead = 128
	i, known := p.number[id]
	if !known {
		i = len(p.ids)
		p.number[id], p.ids, p.listed = i, append(p.ids, id), append(p.listed, nil)
		p.held += int64(len(id) + overhead)
	}
	return i
}

// FindPairs reads a list of pairs to its end, for PairMatrix. For any other table it
// returns nil, and consumes nothing.
func (r *Reader) FindPairs(memory int64) (*Pairs, error) {
	columns, ok := r.findPairColumns()
	if !ok {
		return nil, r.refuseWidePairs()
	}
	p := &Pairs{pairColumns: columns, number: map[string]int{}}
	err := r.eachPair(columns, func(rec record, first, second string) error {
		if p.laterFirst {
			p.intern(second)
		}
		i, j := p.intern(first), p.intern(second)
		if p.has(i, j) {
			return fmt.Errorf("line %d lists the pair %.40q and %.40q again; give every row an id of its own, and every pair one line", rec.line, first, second)
		}
		p.add(i, j)
		if p.held > memory/2 {
			return fmt.Errorf("the pairs up to line %d fill the memory; %s", rec.line, budget.Raise(4*p.held))
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return p, p.check()
}

func (r *Reader) eachPair(c pairColumns, visit func(rec record, first, second string) error) error {
	r.skipped(r.head[:c.titles])
	r.head = r.head[c.start:]
	return r.each(func(rec record) error {
		ids := slices.Concat(c.first, c.second)
		if len(rec.cells) > c.width || rec.width <= c.value || slices.ContainsFunc(ids, func(col int) bool { return col != noFID && !hasContent(rec.cell(col)) }) {
			return fmt.Errorf("line %d (%.40q) is not two ids and a value, as the other lines of this list of pairs are; correct it", rec.line, rec.start())
		}
		return visit(rec, r.pairID(c, rec, c.first), r.pairID(c, rec, c.second))
	})
}

// absent counts the pairs of two different rows that are not listed.
func (p *Pairs) absent() int64 { return int64(len(p.ids))*int64(len(p.ids)-1)/2 - p.distinct }

func (p *Pairs) check() error {
	if p.advice != "" && p.lines == 0 {
		return fmt.Errorf("this is PLINK's table of %s pairs, but it lists none; run PLINK again with %s", p.subject, p.advice)
	}
	if p.advice != "" && p.absent() > 0 {
		return fmt.Errorf("this is PLINK's table of %s pairs, which lacks some (%d among its %d ids) and so is no matrix; run PLINK again with %s",
			p.subject, p.absent(), len(p.ids), p.advice)
	}
	for i, id := range p.ids {
		if p.diagonal == 0 && !p.has(i, i) {
			return fmt.Errorf("this is a list of pairs, but none pairs %.40q with itself; add the diagonal", id)
		}
	}
	return stage.CheckSparse(len(p.ids), rawfile.Float64, p.lines)
}

// order returns the row of each id, and the labels. Ids that count from 0 or from 1
// give their own order, and those from 0 are no labels. Others come as they appear.
func (p *Pairs) order() (rows []int, labels []string) {
	n := len(p.ids)
	rows = make([]int, n)
	from := 1
	if _, zero := p.number["0"]; zero {
		from = 0
	}
	for row := range n {
		id := strconv.Itoa(from + row)
		i, ok := p.number[id]
		if !ok {
			for i := range rows {
				rows[i] = i
			}
			return rows, p.ids
		}
		rows[i], labels = row, append(labels, id)
	}
	if from == 0 {
		labels = nil
	}
	return rows, labels
}

// PairMatrix reads the list a second time, and writes its matrix into out.
func (r *Reader) PairMatrix(ctx context.Context, p *Pairs, out *stage.File) (m Matrix, err error) {
	if err := out.Reserve(len(p.ids), rawfile.Square, rawfile.Float64); err != nil {
		return m, err
	}
	rows, labels := p.order()
	entries := out.Entries(2*p.lines + int64(len(rows)))
	var missing gaps
	err = r.eachPair(p.pairColumns, func(rec record, first, second string) error {
		i, knownFirst := p.number[first]
		j, knownSecond := p.number[second]
		if !knownFirst || !knownSecond {
			return errors.New("the file changed while it was read; run the command again")
		}
		cell := rec.cell(p.value)
		v, err := missing.entry(&r.numbers, cell, rows[i], rows[j], func() *CellError {
			e := &CellError{line: rec.line, row: rows[i], col: rows[j], fault: text.Fault(cell)}
			e.Label(labels)
			return e
		})
		if err == nil && !p.has(j, i) && !r.opt.Unmirrored {
			err = entries.Add(ctx, rows[j], rows[i], v)
		}
		if err != nil {
			return err
		}
		return entries.Add(ctx, rows[i], rows[j], v)
	})
	for i := 0; err == nil && i < len(rows); i++ {
		if !p.has(i, i) {
			err = entries.Add(ctx, rows[i], rows[i], p.diagonal)
		}
	}
	if err == nil {
		err = entries.Flush(ctx)
	}
	if p.absent() > 0 {
		r.warn("%d of the %d pairs are not listed, and were read as 0", p.absent(), p.absent()+p.distinct)
	}
	return r.complete(Matrix{Labels: labels}, &missing, err)
}
