package formats

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/gramstore/gramstore/internal/base/budget"
	"github.com/gramstore/gramstore/internal/files/formats/table"
	"github.com/gramstore/gramstore/internal/files/formats/text"
	"github.com/gramstore/gramstore/internal/storage/bucket"
)

// ReadLabels returns the labels that opt.LabelFile gives to a window of a matrix of
// order whole. The file names every row of the matrix, or those of the window alone;
// only the window's labels are held. own are those that they replace, or nil.
func ReadLabels(ctx context.Context, c *bucket.Client, opt Options, whole int, window Range, own []string) (labels, warnings []string, err error) {
	labels, warnings, err = readLabels(ctx, c, opt, whole, window)
	if err != nil {
		return nil, nil, fmt.Errorf("--labels: %w", about(opt.LabelFile, err))
	}
	for k, label := range own {
		if individual(label) != individual(labels[k]) {
			warnings = append(warnings, fmt.Sprintf("--labels renames the rows: row %d was %q, and is now %q", window.Lo+k, label, labels[k]))
			break
		}
	}
	return labels, warnings, nil
}

// individual returns the IID of a genetic id, and any other label as it is.
func individual(label string) string {
	parts := strings.Split(label, "\t")
	return parts[min(1, len(parts)-1)]
}

func readLabels(ctx context.Context, c *bucket.Client, opt Options, whole int, window Range) (labels, warnings []string, err error) {
	f, err := statFile(ctx, c, opt.LabelFile)
	if err != nil {
		return nil, nil, err
	}
	raw, decoded, err := f.peek(ctx, opt.memory())
	if err != nil {
		return nil, nil, err
	}
	if refuseBinary(raw, decoded) != nil {
		return nil, nil, errors.New("the file is not text; write one label a line, or name a .fam or .bim file")
	}
	// Only the count of lines tells where the window's labels are, and whether the
	// first line is a header. So both stretches are held, with one line to spare.
	var leading, inner []string
	var count int
	var held int64
	visit := func(label string) error {
		const overhead = 32
		early, inside := count <= window.Len(), count >= window.Lo && count <= window.Hi
		if early {
			leading = append(leading, label)
		}
		if inside {
			inner = append(inner, label)
		}
		if early || inside {
			held += int64(len(label) + overhead)
		}
		count++
		if held > opt.memory() {
			return fmt.Errorf("the first %d labels fill the memory; %s", count, budget.Raise(2*held))
		}
		return nil
	}
	err = readLines(ctx, []*file{f}, Options{Memory: opt.Memory}, func(lines *text.Lines) (err error) {
		warnings, err = table.EachID(lines, idStyle(f.Key), visit)
		return err
	})
	if err != nil {
		return nil, nil, err
	}
	skip := 0
	if count != whole && count != window.Len() && table.IsListHeader(leading[0]) {
		skip = 1
	}
	switch count - skip {
	case whole:
		return inner[skip:][:window.Len()], warnings, nil
	case window.Len():
		return leading[skip:][:window.Len()], warnings, nil
	}
	rows := fmt.Sprintf("the matrix has %d rows", whole)
	if window.Len() < whole {
		rows += fmt.Sprintf(" and the range %d", window.Len())
	}
	return nil, nil, fmt.Errorf("the file lists %d labels from %.40q on, but %s; list the rows that the matrix was made from, in their order", count, leading[0], rows)
}

// idStyle tells from the name of a file where its lines have their ids.
func idStyle(key string) table.IDStyle {
	switch {
	case hasExtension(key, ".bim"), hasExtension(key, ".map"):
		return table.SecondColumn
	case hasExtension(key, ".vars"), hasExtension(key, ".snplist"):
		return table.WholeLine
	case hasExtension(key, ".id"):
		return table.SampleIDs
	}
	return table.LeadingColumns
}

// NamesOf returns the names by which a list may call a row: its label and, of a
// genetic id, the IID and the id without its SID. They are composed as lists are read.
func NamesOf(label string) []string {
	label = norm.NFC.String(label)
	switch id := strings.Split(label, "\t"); len(id) {
	case 2:
		return []string{label, id[1]}
	case 3:
		return []string{label, id[1], id[0] + "\t" + id[1]}
	}
	return []string{label}
}
