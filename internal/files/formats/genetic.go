package formats

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sort"
	"strings"

	"github.com/gramstore/gramstore/internal/files/formats/npy"
	"github.com/gramstore/gramstore/internal/files/formats/table"
	"github.com/gramstore/gramstore/internal/storage/rawfile"
)

// openGenetic opens the files of a GCTA or PLINK matrix.
func (o *opener) openGenetic(ctx context.Context, files []*file) error {
	name, err := orderParts(ctx, files)
	if err != nil {
		return err
	}
	o.sources = slices.Clone(files)
	o.Format = "PLINK " + name.whole()[len(name.base):]
	if name.kind == "grm" {
		o.Format = "GCTA " + name.whole()[len(name.base):]
	}
	ids, err := o.readIDs(ctx, name, files)
	if err != nil {
		return err
	}
	if name.binary {
		err = o.openRaw(ctx, name, files, ids)
	} else {
		err = o.openGeneticText(ctx, name, files, ids)
	}
	switch {
	case err != nil || ids.labels != nil:
	case name.part > 0 && name.parts == 0:
		o.warn("there is no %s, so nothing confirms that part %d is the last", ids.key, len(files))
	case name.kind != "ld" && o.Labels == nil:
		o.warn("there is no %s, so the rows have no labels and n comes from the matrix alone", ids.key)
	}
	return err
}

func (o *opener) openGeneticText(ctx context.Context, name geneticName, files []*file, ids idList) error {
	raw, decoded, err := files[0].peek(ctx, o.opt.memory())
	if err != nil {
		return err
	}
	if bytes.HasPrefix(raw, []byte(npy.Magic)) {
		return o.openNPY(ctx, files)
	}
	if err := errors.Join(refuseBinary(raw, decoded), refusePairs(decoded)); err != nil {
		return err
	}
	if _, err := o.openText(ctx, files, o.Format+" text"); err != nil {
		if cell := (*table.CellError)(nil); errors.As(err, &cell) {
			cell.Label(ids.labels)
		}
		return fmt.Errorf("%w%s", err, lastPartHint(name, files, errors.Is(err, table.ErrTooFewRows)))
	}
	if ids.labels == nil {
		return nil
	}
	if n := o.staged.N(); n != len(ids.labels) {
		return fmt.Errorf("the matrix has %d rows, but %s lists %d ids%s; use the files of one complete run",
			n, ids.key, len(ids.labels), lastPartHint(name, files, n < len(ids.labels)))
	}
	o.Labels = ids.labels
	return nil
}

func lastPartHint(name geneticName, files []*file, short bool) string {
	if !short || name.part == 0 || name.parts > 0 {
		return ""
	}
	return fmt.Sprintf(" (is %s missing?)", name.key(len(files)+1))
}

// refusePairs recognizes the header of PLINK's report on pairs of variants.
func refusePairs(head []byte) error {
	words := bytes.Fields(head[:min(len(head), 64)])
	if len(words) > 0 && slices.Contains([]string{"CHR_A", "#CHROM_A", "#ID_A"}, string(words[0])) {
		return errors.New("this is PLINK's table of variant pairs, not a matrix; run PLINK again with --r square or --r triangle")
	}
	return nil
}

// openRaw describes headerless values, whose shape and width the size tells.
func (o *opener) openRaw(ctx context.Context, name geneticName, files []*file, ids idList) error {
	if name.compressed {
		return errors.New("a compressed binary matrix is not supported; decompress it first")
	}
	forms := []rawfile.Layout{{Shape: rawfile.Lower, Elem: rawfile.Float32}}
	if name.kind != "grm" {
		forms = append(forms,
			rawfile.Layout{Shape: rawfile.Lower, Elem: rawfile.Float64},
			rawfile.Layout{Shape: rawfile.Square, Elem: rawfile.Float32},
			rawfile.Layout{Shape: rawfile.Square, Elem: rawfile.Float64})
	}
	total := totalSize(files)
	var fits []rawfile.Layout
	var sizes []string
	var broken error
	short := false
	for _, l := range forms {
		if l.N = len(ids.labels); l.N == 0 {
			l.N = nearestOrder(l, total)
		}
		sizes, short = append(sizes, fmt.Sprintf("%d as %s", l.Bytes(), describe(l))), short || total < l.Bytes()
		if l.Bytes() != total || l.N == 1 && l.Shape == rawfile.Square {
			continue
		}
		if err := placeParts(&l, files); err != nil {
			broken = err
		} else {
			fits = append(fits, l)
		}
	}
	switch {
	case len(fits) > 1:
		return fmt.Errorf("%d bytes could be %s or %s; write %s, with one id a line, to settle it", total, describe(fits[0]), describe(fits[1]), ids.key)
	case len(fits) == 0 && broken != nil:
		return broken
	case len(fits) == 0 && ids.labels == nil:
		return fmt.Errorf("the matrix has %d bytes, which fits no n%s: the nearest sizes are %s; copy it again",
			total, lastPartHint(name, files, true), strings.Join(sizes, ", "))
	case len(fits) == 0:
		return fmt.Errorf("the matrix has %d bytes%s, but the %d ids of %s call for %s; use the files of one complete run",
			total, lastPartHint(name, files, short), len(ids.labels), ids.key, strings.Join(sizes, ", or "))
	}
	o.Layout, o.Labels, o.Precision = fits[0], ids.labels, fits[0].Elem.Epsilon()
	if o.Shape == rawfile.Square {
		return o.probeUpper(ctx, slices.DeleteFunc(slices.Clone(files), func(f *file) bool { return f.Size == 0 }))
	}
	return nil
}

// nearestOrder returns the n at which a layout comes closest to size bytes.
func nearestOrder(l rawfile.Layout, size int64) int {
	entries := float64(size) / float64(l.Elem.Size())
	n := math.Sqrt(entries)
	if l.Shape == rawfile.Lower {
		n = (math.Sqrt(8*entries+1) - 1) / 2
	}
	return int(min(max(math.Round(n), 1), rawfile.MaxN))
}

func describe(l rawfile.Layout) string {
	shape := "square"
	if l.Shape == rawfile.Lower {
		shape = "triangle"
	}
	return fmt.Sprintf("a float%d %s of n = %d", 8*l.Elem.Size(), shape, l.N)
}

// placeParts gives each file its rows.
func placeParts(l *rawfile.Layout, files []*file) error {
	start := func(row int) int64 { return l.Shape.Before(l.N, row) * int64(l.Elem.Size()) }
	row := 0
	for _, f := range files {
		end := sort.Search(l.N, func(r int) bool { return start(r) >= start(row)+f.Size })
		if want := start(end) - start(row); want != f.Size {
			return fmt.Errorf("%s has %d bytes and ends inside row %d, which would take %d; join the parts into one file", f.Key, f.Size, end-1, want)
		}
		if end > row {
			l.Parts = append(l.Parts, f.part(0, row))
		}
		row = end
	}
	return nil
}

// probeUpper tells PLINK's square from its square0, whose upper half is zeros,
// by a few reads right of the diagonal. Zeros there make it read the lower half
// only, which is right for both.
func (o *opener) probeUpper(ctx context.Context, files []*file) error {
	const probe = 1024
	for _, row := range slices.Compact([]int{0, (o.N - 2) / 2, o.N - 2}) {
		values := make([]float64, min(o.N-row-1, probe))
		raw := make([]byte, len(values)*o.Elem.Size())
		part, offset := o.Locate(row, row+1)
		if err := files[part].readAt(ctx, offset, raw); err != nil {
			return err
		}
		o.Elem.Decode(values, raw)
		if slices.ContainsFunc(values, func(v float64) bool { return v != 0 }) {
			return nil
		}
	}
	o.Shape = rawfile.LowerPadded
	return nil
}
