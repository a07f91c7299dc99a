package results

import (
	"bufio"
	"cmp"
	"io"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/mat"
)

// Eigenval writes a PLINK .eigenval file: one value a line, with all its digits.
func Eigenval(w io.Writer, values []float64) error {
	out := bufio.NewWriterSize(w, bufferSize)
	for _, v := range values {
		if _, err := out.Write(append(strconv.AppendFloat(out.AvailableBuffer(), v, 'g', -1, 64), '\n')); err != nil {
			return err
		}
	}
	return out.Flush()
}

// Eigenvec writes the columns of m as a PLINK 2 .eigenvec file: tab-separated, under
// the header "#FID IID PC1 PC2 ...", with SID after IID if a label has one. Its ids are
// those of IDs.
func Eigenvec(w io.Writer, m mat.Matrix, index []int, labels []string) error {
	_, columns := m.Dims()
	names := make([]string, columns)
	for j := range names {
		names[j] = "PC" + strconv.Itoa(j+1)
	}
	return plinkTable(w, m, names, index, labels)
}

// plinkTable writes the ids of the rows, and the columns of m under their names.
func plinkTable(w io.Writer, m mat.Matrix, names []string, index []int, labels []string) error {
	rows, columns := m.Dims()
	if err := checkRows(rows, index, labels); err != nil {
		return err
	}
	out, ids := bufio.NewWriterSize(w, bufferSize), newIDWriter(index, labels)
	line := []byte("#FID\tIID")
	if ids.withSID {
		line = append(line, "\tSID"...)
	}
	for _, name := range names {
		line = append(append(line, '\t'), oneWord(name)...)
	}
	if _, err := out.Write(append(line, '\n')); err != nil {
		return err
	}
	scratch := make([]float64, columns)
	for i := range rows {
		line = ids.append(line[:0], i)
		for _, v := range rowOf(m, i, scratch) {
			line = strconv.AppendFloat(append(line, '\t'), v, 'g', -1, 64)
		}
		line = append(line, '\n')
		if _, err := out.Write(line); err != nil {
			return err
		}
	}
	return out.Flush()
}

// IDs writes the id file of GCTA or PLINK for the rows in index: FID, IID and any SID.
//
// A label is "FID\tIID", "FID\tIID\tSID", or an IID alone, whose FID is then 0, as
// PLINK 2 assumes. Programs join files by id, so ids are written as they are, unlike in
// SafeCell; only those counted by ChangedIDs are altered. Row 5 of a matrix without
// labels is "unlabelled row5": as a bare number, it would match somebody else.
func IDs(w io.Writer, index []int, labels []string) error {
	if err := checkRows(len(index), index, labels); err != nil {
		return err
	}
	out, ids := bufio.NewWriterSize(w, bufferSize), newIDWriter(index, labels)
	for i := range index {
		if _, err := out.Write(append(ids.append(out.AvailableBuffer(), i), '\n')); err != nil {
			return err
		}
	}
	return out.Flush()
}

// idWriter gives every row the same columns of ids.
type idWriter struct {
	index   []int
	labels  []string
	withSID bool
}

func newIDWriter(index []int, labels []string) idWriter {
	hasSID := func(label string) bool { return strings.Count(label, "\t") > 1 }
	return idWriter{index, labels, slices.ContainsFunc(labels, hasSID)}
}

// append adds the id of row i to a line.
func (w idWriter) append(line []byte, i int) []byte {
	if len(w.labels) == 0 {
		return strconv.AppendInt(append(line, "unlabelled\trow"...), int64(storedRow(w.index, i)), 10)
	}
	fid, rest := SplitLabel(w.labels[i])
	iid, sid, _ := strings.Cut(rest, "\t")
	line = append(append(append(line, oneWord(fid)...), '\t'), oneWord(iid)...)
	if w.withSID {
		line = append(append(line, '\t'), oneWord(cmp.Or(sid, "0"))...)
	}
	return line
}

// ChangedIDs counts the labels that cannot be written as ids, and returns the first,
// for a warning. Spaces and control characters, at which GCTA and PLINK split a line,
// become underscores, and so does an empty id.
func ChangedIDs(labels []string) (count int, first string) {
	changed := func(id string) bool { return oneWord(id) != id }
	for _, label := range labels {
		if slices.ContainsFunc(strings.SplitN(label, "\t", 3), changed) {
			count, first = count+1, cmp.Or(first, label)
		}
	}
	return count, first
}

// SplitLabel returns the FID of a label, and the IID with any SID after it. One without
// a tab has the FID 0.
func SplitLabel(label string) (fid, iid string) {
	if fid, iid, ok := strings.Cut(label, "\t"); ok {
		return fid, iid
	}
	return "0", label
}

func oneWord(id string) string {
	return strings.Map(func(r rune) rune {
		if r <= ' ' {
			return '_'
		}
		return r
	}, cmp.Or(id, "_"))
}
