package results

import (
	"bufio"
	"io"
	"strconv"
	"strings"
	"unicode"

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

// Eigenvec writes the columns of m as a PLINK 2 .eigenvec file: tab-separated,
// under the header "#FID IID PC1 PC2 ...".
//
// A label is "FID\tIID", or an IID alone, whose FID is then 0, as PLINK 2 assumes.
// Without labels the row's number is its IID. Programs join this file to others
// by id, so ids such as 007 and MARCH1 are written as they are, unlike in
// SafeCell. Only those counted by ChangedIDs are altered.
func Eigenvec(w io.Writer, m mat.Matrix, index []int, labels []string) error {
	rows, columns := m.Dims()
	if err := checkRows(rows, index, labels); err != nil {
		return err
	}
	out := bufio.NewWriterSize(w, bufferSize)
	line := []byte("#FID\tIID")
	for j := range columns {
		line = strconv.AppendInt(append(line, "\tPC"...), int64(j+1), 10)
	}
	if _, err := out.Write(append(line, '\n')); err != nil {
		return err
	}
	scratch := make([]float64, columns)
	for i := range rows {
		if len(labels) > 0 {
			fid, iid := SplitLabel(labels[i])
			line = append(append(append(line[:0], plinkID(fid)...), '\t'), plinkID(iid)...)
		} else {
			line = strconv.AppendInt(append(line[:0], "0\t"...), int64(storedRow(index, i)), 10)
		}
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

// ChangedIDs counts the labels that Eigenvec cannot write as they are, and
// returns the first, for a warning. White space, double quotes, commas and
// semicolons, which PLINK, R or a spreadsheet would split at, become underscores.
// An id that is empty or starts a formula, a comment or a quotation gets an
// underscore in front.
func ChangedIDs(labels []string) (count int, first string) {
	for _, label := range labels {
		if fid, iid := SplitLabel(label); plinkID(fid) != fid || plinkID(iid) != iid {
			if count++; count == 1 {
				first = label
			}
		}
	}
	return count, first
}

// SplitLabel returns the FID and the IID of a label. One without a tab has the FID 0.
func SplitLabel(label string) (fid, iid string) {
	if fid, iid, ok := strings.Cut(label, "\t"); ok {
		return fid, iid
	}
	return "0", label
}

// plinkID guards with an underscore because R's read.table would take the usual
// apostrophe for the start of a quotation, and swallow the lines that follow.
func plinkID(id string) string {
	id = strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || unicode.IsControl(r) || strings.ContainsRune(splitters, r) {
			return '_'
		}
		return r
	}, id)
	// A negative integer is no formula, and -9 is a common family id.
	if id == "" || startsSpecial(id) && !plainInteger(strings.TrimPrefix(id, "-")) {
		return "_" + id
	}
	return id
}
