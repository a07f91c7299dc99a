package table

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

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
		return nil, nil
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
		return visit(rec, r.id(rec, c.first), r.id(rec, c.second))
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

// pairColumns says where the lines of a list have their two ids and their value.
type pairColumns struct {
	first, second []int
	value, width  int
	// start is the first record of the list, and titles counts those above its header.
	start, titles int

	// These are set for PLINK's tables. laterFirst says that the later row comes first.
	diagonal        float64
	laterFirst      bool
	subject, advice string
}

// findPairColumns recognizes PLINK's tables by their header, and other lists by their
// lines: more of them than a square so narrow has, or words where it has numbers.
func (r *Reader) findPairColumns() (pairColumns, bool) {
	if c, ok := plinkPairs(r.names(r.head[0].cells)); ok {
		return c, true
	}
	for _, c := range []pairColumns{
		{first: []int{0}, second: []int{1}, value: 2},
		{first: []int{1}, second: []int{2}, value: 3}, // after the row numbers of R or pandas
		{first: []int{0, 1}, second: []int{2, 3}, value: 4},
	} {
		c.width = c.value + 1
		c.start = slices.IndexFunc(r.head, func(rec record) bool {
			return hasContent(rec.cell(c.first[0])) && rec.width >= c.width && !r.isText(rec.cell(c.value)) && len(rec.cells) >= c.value
		})
		if c.start < 0 || c.start >= maxTitles || !r.opt.Pairs && !r.arePairs(c, r.head[c.start:]) {
			continue
		}
		c.titles = c.start
		if c.start > 0 && len(r.head[c.start-1].cells) >= c.value {
			c.titles--
		}
		return c, true
	}
	return pairColumns{}, false
}

func (r *Reader) arePairs(c pairColumns, rows []record) bool {
	words, self, shaped := true, false, 0
	var numbers [][]byte
	for _, rec := range rows {
		a, b := rec.cell(c.first[len(c.first)-1]), rec.cell(c.second[len(c.second)-1])
		isID := func(cell []byte) bool { return r.isText(cell) || isWhole(cell) }
		if len(rec.cells) > c.width {
			return false
		}
		if rec.width >= c.width && isID(a) && isID(b) {
			shaped++
		}
		words = words && r.isText(b)
		self = self || r.id(rec, c.first) == r.id(rec, c.second)
		numbers = append(numbers, rec.cell(0))
	}
	if _, counted := counts(numbers); c.first[0] > 0 && !counted || 10*shaped < 9*len(rows) {
		return false
	}
	return words && len(rows) > 1 || self && len(rows) > c.width+1
}

// plinkPairs reads the header of .kin0, and of the tables that --r and --r2 write.
func plinkPairs(header []string) (c pairColumns, ok bool) {
	find := func(names ...string) int {
		return slices.IndexFunc(header, func(name string) bool { return slices.Contains(names, strings.TrimPrefix(name, "#")) })
	}
	person := func(k string) []int {
		fid, iid, sid := find("FID"+k), find("IID"+k, "ID"+k), find("SID"+k)
		return idPlaces(fid, iid, sid)
	}
	c = pairColumns{start: 1, width: len(header)}
	switch {
	case find("IID1", "ID1") >= 0 && find("IID2", "ID2") >= 0 && find("KINSHIP") >= 0:
		c.first, c.second, c.value = person("1"), person("2"), find("KINSHIP")
		c.diagonal, c.laterFirst, c.subject, c.advice = 0.5, true, "sample", "--make-king"
	case find("SNP_A", "ID_A") >= 0 || find("CHR_A", "CHROM_A") == 0:
		c.first, c.second = []int{find("SNP_A", "ID_A")}, []int{find("SNP_B", "ID_B")}
		c.value = find("R", "R2", "UNPHASED_R", "UNPHASED_R2", "PHASED_R", "PHASED_R2")
		c.diagonal, c.subject, c.advice = 1, "variant", "--r square or --r triangle"
	default:
		return c, false
	}
	return c, true
}
