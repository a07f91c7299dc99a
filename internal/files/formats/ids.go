package formats

import (
	"context"
	"fmt"
	"strings"

	"github.com/gramstore/gramstore/internal/base/budget"
	"github.com/gramstore/gramstore/internal/files/formats/table"
	"github.com/gramstore/gramstore/internal/files/formats/text"
)

// idList holds the ids of a GCTA or PLINK matrix.
type idList struct {
	key    string   // of the file, present or not
	labels []string // nil if it is absent
}

// readIDs reads the one id file of the matrix or, for GCTA, that of each part.
func (o *opener) readIDs(ctx context.Context, name geneticName, files []*file) (idList, error) {
	suffix := "." + name.kind + ".id"
	if strings.HasPrefix(name.kind, "vcor") {
		suffix = name.whole()[len(name.base):] + ".vars"
	}
	ids := idList{key: name.base + suffix}
	var sources []*file
	absent := ""
	for _, f := range files[:min(name.parts, len(files))] {
		key := f.Key[:strings.LastIndex(strings.ToLower(f.Key), "."+name.kind)] + suffix
		source, err := f.sibling(ctx, key)
		if err != nil {
			return ids, err
		}
		if source == nil {
			absent = key
		} else {
			sources = append(sources, source)
		}
	}
	if len(sources) > 0 && absent == "" {
		ids.key = name.before + "*" + suffix
	} else {
		switch source, err := files[0].sibling(ctx, ids.key); {
		case err != nil, source == nil && len(sources) == 0:
			return ids, err
		case source == nil:
			return ids, fmt.Errorf("%s is missing, though other parts have their ids; copy it too", absent)
		default:
			sources = []*file{source}
		}
	}
	o.sources = append(o.sources, sources...)

	var warnings []string
	err := readLines(ctx, sources, Options{Memory: o.opt.Memory}, func(lines *text.Lines) (err error) {
		const overhead = 32
		var held int64
		warnings, err = table.EachID(lines, idStyle(ids.key), func(id string) error {
			ids.labels, held = append(ids.labels, id), held+int64(len(id)+overhead)
			if held > o.opt.memory() {
				return fmt.Errorf("the first %d ids fill the memory; %s", len(ids.labels), budget.Raise(2*held))
			}
			return nil
		})
		return err
	})
	if err != nil {
		return ids, fmt.Errorf("%s: %w", ids.key, err)
	}
	o.Warnings = append(o.Warnings, warnings...)
	return ids, nil
}
