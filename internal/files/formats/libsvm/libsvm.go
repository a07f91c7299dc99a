// Package libsvm reads points in the sparse text of LIBSVM and SVMlight. A line is
//
//	target [qid:N] index:value index:value ... [# comment]
//
// and every value that it leaves out is 0. The columns are the target, called
// "label", and then one for each index, called by that index.
package libsvm

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"strconv"

	"github.com/gramstore/gramstore/internal/files/formats/pointset"
	"github.com/gramstore/gramstore/internal/files/formats/text"
)

// columnBytes is about the memory that describing one column takes.
const columnBytes = 256

var sparseLine = regexp.MustCompile(`^([-+]?[\d.][\d.,eE+-]*\s+)?(qid:\d+\s+)?(\d+:[-+]?[\d.][\d.eE+-]*(\s+|$))+(#|$)`)

// clockTime matches the start of a line whose only pair could be a time of day.
var clockTime = regexp.MustCompile(`^\S+\s+\d\d:\d\d$`)

// Detect reports whether the start of a file is in this format.
func Detect(head []byte) bool {
	lines := bytes.FieldsFunc(head, func(r rune) bool { return r == '\n' || r == '\r' })
	for i, line := range lines {
		line = bytes.TrimSpace(bytes.TrimPrefix(line, []byte("\ufeff")))
		if cut := bytes.LastIndexAny(line, " \t"); i == len(lines)-1 && bytes.Count(line, []byte(":")) > 1 && cut > 0 {
			line = line[:cut] // the head may end inside a pair
		}
		switch {
		case len(line) == 0 || line[0] == '#' || text.Marked(line) || clockTime.Match(line):
		default:
			return sparseLine.Match(line)
		}
	}
	return false
}

// Shape is what a first reading finds.
type Shape struct {
	Rows int
	// First is 0 if that index occurs, and otherwise 1. Last is the largest index.
	First, Last int
}

// Measure checks the lines, and returns their shape.
func Measure(lines *text.Lines) (Shape, error) {
	s := Shape{First: 1}
	err := each(lines, func(_ []byte, pairs []pair) error {
		s.Rows++
		if len(pairs) > 0 {
			s.First, s.Last = min(s.First, pairs[0].index), max(s.Last, pairs[len(pairs)-1].index)
		}
		return nil
	})
	return s, err
}

// cover widens the shape to the indices of another file, which this one need not use.
func (s Shape) cover(like *pointset.Layout) Shape {
	for _, name := range like.Columns {
		if index, err := strconv.Atoi(name); err == nil && index >= 0 {
			s.First, s.Last = min(s.First, index), max(s.Last, index)
		}
	}
	return s
}

// Points reads the lines a second time, and fails if the result passes memory bytes.
func Points(lines *text.Lines, s Shape, choice pointset.Choice, memory int64) (pointset.Points, error) {
	if choice.Like != nil {
		s = s.cover(choice.Like)
	}
	if int64(s.Last) > memory/columnBytes {
		return pointset.Points{}, fmt.Errorf("the index %d is too large for dense points; raise --memory, or reduce the dimension first", s.Last)
	}
	columns := []pointset.Column{{Name: "label", Kind: pointset.Target}}
	for index := s.First; index <= s.Last; index++ {
		columns = append(columns, pointset.Column{Name: strconv.Itoa(index)})
	}
	b, err := pointset.NewBuilder(columns, choice, memory)
	if err != nil {
		return pointset.Points{}, err
	}
	if err := b.Reserve(s.Rows, 0); err != nil {
		return pointset.Points{}, err
	}
	if like := choice.Like; like != nil && len(choice.Features) == 0 && len(columns) > like.Width && like.Columns != nil {
		b.Warn("the file has indices up to %d, more than the kernel's points had; their values are not used", s.Last)
	}
	row := make([]float64, len(columns))
	err = each(lines, func(target []byte, pairs []pair) (err error) {
		clear(row)
		if row[0], err = strconv.ParseFloat(string(target), 64); err != nil {
			row[0] = math.NaN() // none, or several
		}
		for _, p := range pairs {
			if p.index < s.First || p.index > s.Last {
				return errors.New("the file changed while it was read; run the command again")
			}
			row[1+p.index-s.First] = p.value
		}
		return b.AddRow(row)
	})
	if err != nil {
		return pointset.Points{}, err
	}
	return b.Finish()
}

type pair struct {
	index int
	value float64
}

// each visits the target and the pairs of every line that has either.
func each(lines *text.Lines, visit func(target []byte, pairs []pair) error) error {
	var pairs []pair
	for {
		line, err := lines.Next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		line, _, _ = bytes.Cut(line, []byte("#"))
		fields := bytes.Fields(line)
		if len(fields) == 0 {
			continue
		}
		var target []byte
		if !bytes.Contains(fields[0], []byte(":")) {
			target, fields = fields[0], fields[1:]
		}
		if pairs, err = parsePairs(pairs[:0], fields); err != nil {
			return fmt.Errorf("line %d: %w", lines.Number(), err)
		}
		if err := visit(target, pairs); err != nil {
			return err
		}
	}
}

func parsePairs(pairs []pair, fields [][]byte) ([]pair, error) {
	for _, field := range fields {
		name, cell, _ := bytes.Cut(field, []byte(":"))
		if string(name) == "qid" {
			continue
		}
		index, whole := text.Whole(name)
		value, err := strconv.ParseFloat(string(cell), 64)
		switch {
		case !whole || index > math.MaxInt32 || err != nil:
			return nil, fmt.Errorf("%.40q is not index:value, as in the rest of this LIBSVM file; correct it", field)
		case len(pairs) > 0 && int(index) <= pairs[len(pairs)-1].index:
			return nil, fmt.Errorf("index %d follows %d, but LIBSVM's indices must rise; sort them", index, pairs[len(pairs)-1].index)
		}
		pairs = append(pairs, pair{int(index), value})
	}
	return pairs, nil
}
