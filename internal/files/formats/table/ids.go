package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/gramstore/gramstore/internal/files/formats/text"
)

// IDStyle says where the lines of a file have their ids, if no header does.
type IDStyle int

// The styles of id files.
const (
	// LeadingColumns are a name alone, or FID and IID before any others, as in .fam.
	LeadingColumns IDStyle = iota
	// SampleIDs are LeadingColumns, but the last of three columns is the SID.
	SampleIDs
	// SecondColumn is the variant's id in .bim and .map.
	SecondColumn
	// WholeLine is one variant's id, whatever it contains.
	WholeLine
)

// EachID visits the id on each line: a name, "FID\tIID" or "FID\tIID\tSID". Ids keep
// every byte that is UTF-8, since other programs join their files by them.
func EachID(lines *text.Lines, style IDStyle, visit func(id string) error) (warnings []string, err error) {
	r := &idReader{lines: lines, style: style}
	count := 0
	for {
		line, err := lines.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		id, err := r.parse(line)
		if err == nil && id != "" {
			count++
			err = visit(id)
		}
		if err != nil {
			return nil, err
		}
	}
	if count == 0 {
		return nil, errors.New("the file lists no ids; restore or remove it")
	}
	return r.labels.Warnings(), nil
}

// idReader holds every line to the delimiter and the columns of the first.
type idReader struct {
	lines     *text.Lines
	style     IDStyle
	labels    text.Labels
	delimiter byte
	columns   int   // or 0 before the first line
	picked    []int // the columns of the id
	headed    bool
}

// noDelimiter splits no line.
const noDelimiter = '\n'

// parse returns the id on a line, or "" if it is a header or a comment.
func (r *idReader) parse(line []byte) (string, error) {
	_, declared := declaredDelimiter(line)
	if declared || isFiller(line) || r.columns == 0 && bytes.HasPrefix(line, []byte("##")) {
		return "", nil
	}
	if r.style == WholeLine {
		return r.decode(trim(line)), nil
	}
	if r.columns == 0 {
		r.delimiter = idDelimiter(line)
	}
	fields, err := r.split(line)
	if err != nil || len(fields) == 0 {
		return "", err
	}
	if r.columns == 0 {
		r.columns, r.picked = len(fields), idColumns(fields)
		r.headed = r.picked != nil
		if r.headed {
			return "", nil
		}
		r.picked = r.style.columns(len(fields))
	}
	if len(fields) != r.columns && !r.headed {
		return "", fmt.Errorf("line %d (%.40q) has %d fields, but the lines above have %d; write FID and IID on each, with a tab between, or put quotes around names with spaces",
			r.lines.Number(), strings.Join(fields, " "), len(fields), r.columns)
	}
	id, ok := pickID(fields, r.picked)
	if !ok {
		return "", fmt.Errorf("line %d (%.40q) lacks the FID or IID that the other lines have; fill it in", r.lines.Number(), line)
	}
	return strings.Join(id, "\t"), nil
}

// split returns the fields of a line, without the empty ones at its end.
func (r *idReader) split(line []byte) ([]string, error) {
	delimiter := r.delimiter
	if delimiter == '\t' && bytes.IndexByte(line, '\t') < 0 {
		delimiter = ' ' // PLINK takes either
	}
	cells, state := split(nil, line, delimiter, maxFields)
	if state == unclosed {
		return nil, fmt.Errorf("line %d opens a quote that is not closed; close or remove it", r.lines.Number())
	}
	for len(cells) > 0 && !hasContent(cells[len(cells)-1]) {
		cells = cells[:len(cells)-1]
	}
	fields := make([]string, len(cells))
	for i, cell := range cells {
		fields[i] = r.decode(unescape(cell))
	}
	return fields, nil
}

func (r *idReader) decode(cell []byte) string {
	if utf8.Valid(cell) {
		return string(cell)
	}
	return r.labels.Decode(cell)
}

// idDelimiter returns the delimiter of a first line. GCTA and PLINK allow commas in
// ids, so spaces come before them.
func idDelimiter(line []byte) byte {
	for _, delimiter := range []byte("\t ;,") {
		cells, state := split(nil, line, delimiter, maxFields)
		if len(cells) > 1 && !isPadding(cells, state, delimiter) {
			return delimiter
		}
	}
	return noDelimiter
}

// columns returns the places of the id among so many columns.
func (s IDStyle) columns(count int) []int {
	switch {
	case count == 1:
		return []int{0}
	case s == SecondColumn:
		return []int{1}
	case s == SampleIDs && count == 3:
		return []int{0, 1, 2}
	}
	return []int{0, 1}
}

// noFID stands among the columns of an id for a FID that the file lacks.
const noFID = -1

// idColumns returns the places of the id that a header names, or nil for another
// line: FID, IID and SID, as far as they are there, or the ID of a .pvar file.
func idColumns(fields []string) []int {
	find := func(name string) int {
		return slices.IndexFunc(fields, func(field string) bool { return strings.EqualFold(strings.TrimPrefix(field, "#"), name) })
	}
	fid, iid, sid := find("FID"), find("IID"), find("SID")
	switch {
	case fields[0] == "#CHROM" && find("ID") > 0:
		return []int{find("ID")}
	case iid < 0 || iid > 0 && fid == noFID:
		return nil
	}
	return idPlaces(fid, iid, sid)
}

// idPlaces returns the columns of an id, given those of its parts or -1.
func idPlaces(fid, iid, sid int) []int {
	switch {
	case sid >= 0:
		return []int{fid, iid, sid}
	case fid == noFID:
		return []int{iid}
	}
	return []int{fid, iid}
}

// pickID returns the parts of an id, and whether the line has them all.
func pickID(fields []string, columns []int) (id []string, ok bool) {
	for _, col := range columns {
		switch {
		case col == noFID:
			id = append(id, "0") // as PLINK 2 assumes
		case col >= len(fields) || fields[col] == "":
			return nil, false
		default:
			id = append(id, fields[col])
		}
	}
	return id, true
}

// IsListHeader reports whether a word commonly heads a column of names or indices.
// pandas calls an unnamed column 0, and R calls it x or V1.
func IsListHeader(word string) bool {
	return slices.Contains([]string{"0", "x", "v1", "id", "ids", "idx", "index", "indices", "row", "rows", "label", "labels", "name", "names",
		"sample", "samples", "sample_id", "eid", "taxa", "snp", "rsid", "variant"}, strings.ToLower(strings.TrimPrefix(word, "#")))
}
