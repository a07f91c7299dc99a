package table

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/gramstore/gramstore/internal/files/formats/text"
)

// pairColumns says where the lines of a list have their two ids and their value.
type pairColumns struct {
	first, second []int
	value, width  int
	// start is the first record of the list, and titles counts those above its header.
	start, titles int
	// floating says that the ids are whole numbers written as 1.0, as NumPy saves them.
	floating bool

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
		if c.start < 0 || c.start >= maxTitles {
			continue
		}
		if r.isPairHeader(c, r.head[c.start:]) {
			c.start++
		}
		c.floating = len(c.first) == 1 && areFloatingIDs(c, r.head[c.start:])
		if !r.opt.Pairs && !r.arePairs(c, r.head[c.start:]) {
			continue
		}
		c.titles = c.start
		if c.start > 0 && len(r.head[c.start-1].cells) >= c.value {
			c.titles--
			if r.namesListedIDs(c, r.head[c.titles], r.head[c.start:]) {
				c.start-- // a pair whose value is damaged
			}
		}
		return c, true
	}
	return pairColumns{}, false
}

// isPairHeader recognizes the header of pandas' stack(), which names the values 0.
func (r *Reader) isPairHeader(c pairColumns, rows []record) bool {
	const fewest = 4 // a header, and the pairs of two rows
	return len(rows) >= fewest && string(rows[0].cell(c.value)) == "0" && r.opt.Header != "no" &&
		r.isText(rows[0].cell(c.first[0])) && !r.namesListedIDs(c, rows[0], rows[1:])
}

// namesListedIDs reports whether either id of a record occurs in some others.
func (r *Reader) namesListedIDs(c pairColumns, rec record, others []record) bool {
	ids := []string{r.id(rec, c.first), r.id(rec, c.second)}
	return slices.ContainsFunc(others, func(other record) bool {
		return slices.Contains(ids, r.id(other, c.first)) || slices.Contains(ids, r.id(other, c.second))
	})
}

func (r *Reader) arePairs(c pairColumns, rows []record) bool {
	words, self, shaped := true, false, 0
	var numbers [][]byte
	// An id such as 1.2 differs from a value in that it comes again.
	uses := map[string]int{}
	for _, rec := range rows {
		uses[string(rec.cell(c.first[len(c.first)-1]))]++
		uses[string(rec.cell(c.second[len(c.second)-1]))]++
	}
	isID := func(cell []byte) bool { return r.isText(cell) || isWhole(cell) || c.floating || uses[string(cell)] > 2 }
	for _, rec := range rows {
		a, b := rec.cell(c.first[len(c.first)-1]), rec.cell(c.second[len(c.second)-1])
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

// areFloatingIDs reports whether all ids are whole numbers that are not written so.
func areFloatingIDs(c pairColumns, rows []record) bool {
	return !slices.ContainsFunc(rows, func(rec record) bool {
		_, first := floatingID(rec.cell(c.first[0]))
		_, second := floatingID(rec.cell(c.second[0]))
		return !first || !second
	})
}

// floatingID returns the digits of a whole number that has a decimal point.
func floatingID(cell []byte) (string, bool) {
	const exact = 1 << 53
	v, err := strconv.ParseFloat(string(cell), 64)
	whole := err == nil && v >= 0 && v < exact && v == math.Trunc(v)
	return strconv.FormatFloat(v, 'f', 0, 64), whole && bytes.ContainsRune(cell, '.')
}

func (r *Reader) pairID(c pairColumns, rec record, columns []int) string {
	if c.floating {
		if id, ok := floatingID(rec.cell(columns[0])); ok {
			return id
		}
	}
	return r.id(rec, columns)
}

// refuseWidePairs fails for a table that is too long for a square, and that has two
// columns of the same names. It is a list of pairs, but nothing says where the value is.
func (r *Reader) refuseWidePairs() error {
	const widest = 32
	last := r.head[len(r.head)-1]
	width := len(last.cells)
	rows := slices.DeleteFunc(slices.Clone(r.head), func(rec record) bool {
		return len(rec.cells) != width || count(rec.cells, text.Marked) == 0
	})
	if width < 3 || width > widest || len(rows) <= width {
		return nil
	}
	firstColumn := map[string]int{} // of each name
	for _, rec := range rows {
		for col, cell := range rec.cells {
			first, seen := firstColumn[string(cell)]
			switch {
			case !r.isText(cell):
			case !seen:
				firstColumn[string(cell)] = col
			case first != col && repeats(rows, first) && repeats(rows, col):
				return fmt.Errorf("line %d (%.40q) seems to be in a list of pairs; keep only the two ids and then the value, as with cut -f", last.line, last.start())
			}
		}
	}
	return nil
}

// repeats reports whether two rows have the same cell in a column.
func repeats(rows []record, col int) bool {
	seen := map[string]bool{}
	for _, rec := range rows {
		seen[string(rec.cell(col))] = true
	}
	return len(seen) < len(rows)
}

// plinkPairs reads the header of .kin0, of .genome, and of the tables that --r and --r2 write.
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
	case find("IID1") >= 0 && find("IID2") >= 0 && find("PI_HAT") >= 0:
		c.first, c.second, c.value = person("1"), person("2"), find("PI_HAT")
		c.diagonal, c.subject, c.advice = 1, "sample", "--genome and no --min, --max or rel-check"
	case find("SNP_A", "ID_A") >= 0 || find("CHR_A", "CHROM_A") == 0:
		c.first, c.second = []int{find("SNP_A", "ID_A")}, []int{find("SNP_B", "ID_B")}
		c.value = find("R", "R2", "UNPHASED_R", "UNPHASED_R2", "PHASED_R", "PHASED_R2")
		c.diagonal, c.subject, c.advice = 1, "variant", "--r square or --r triangle"
	default:
		return c, false
	}
	return c, true
}
