package results

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/mat"
)

// VectorTable writes the columns of m, under their names, as tab-separated text.
// Each row starts with its genetic id as in Eigenvec, with its label, or without
// labels with its index. Programs join this table by its labels, so they are written
// as they are, but for one that a spreadsheet would run as a formula.
func VectorTable(w io.Writer, m mat.Matrix, names []string, index []int, labels []string) error {
	rows, columns := m.Dims()
	if err := checkRows(rows, index, labels); err != nil {
		return err
	}
	if len(names) != columns {
		return fmt.Errorf("%d columns have %d names", columns, len(names))
	}
	header, id := []string{"index"}, func(i int) []string { return []string{strconv.Itoa(storedRow(index, i))} }
	switch {
	case slices.ContainsFunc(labels, func(label string) bool { return strings.Contains(label, "\t") }):
		return plinkTable(w, m, names, index, labels)
	case len(labels) > 0:
		header, id = []string{"label"}, func(i int) []string { return []string{withoutFormula(labels[i])} }
	}
	for _, name := range names {
		header = append(header, withoutFormula(name))
	}
	scratch := make([]float64, columns)
	return Table(w, header, rows, func(i int) []string {
		cells := id(i)
		for _, v := range rowOf(m, i, scratch) {
			cells = append(cells, strconv.FormatFloat(v, 'g', -1, 64))
		}
		return cells
	})
}

func withoutFormula(cell string) string {
	if startsSpecial(strings.TrimSpace(cell)) && !plainInteger(strings.TrimPrefix(cell, "-")) {
		return SafeCell(cell)
	}
	return cell
}
