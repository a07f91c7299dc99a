package formats

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/gramstore/gramstore/internal/files/formats/npy"
	"github.com/gramstore/gramstore/internal/files/formats/table"
	"github.com/gramstore/gramstore/internal/storage/rawfile"
)

// geneticKind is what the extension of a GCTA or PLINK file says about its matrix.
type geneticKind struct {
	// diagonal is the value that a triangle may leave out, or 0 if none does.
	diagonal float64
	// strictText and strictBinary say that PLINK's own triangles leave it out.
	strictText, strictBinary bool
	// variants says that the rows are variants, which need have no id file.
	variants bool
	distance bool
}

var geneticKinds = map[string]geneticKind{
	"grm":   {},
	"rel":   {},
	"king":  {diagonal: 0.5, strictText: true, strictBinary: true},
	"mibs":  {diagonal: 1, strictBinary: true},
	"ld":    {variants: true},
	"vcor1": {variants: true, diagonal: 1},
	"vcor2": {variants: true, diagonal: 1},
	"dist":  {distance: true},
	"mdist": {distance: true},
}

// openGenetic opens the files of a GCTA or PLINK matrix.
func (o *opener) openGenetic(ctx context.Context, files []*file) error {
	name, err := orderParts(ctx, files)
	if err != nil {
		return err
	}
	kind := geneticKinds[name.kind]
	if kind.distance {
		return errors.New("this is PLINK's distance matrix, which is not psd; write a relationship matrix with --make-rel, or the similarities with --distance ibs")
	}
	o.sources, o.square0 = slices.Clone(files), true
	o.Format = "PLINK " + name.whole()[len(name.base):]
	if name.kind == "grm" {
		o.Format = "GCTA " + name.whole()[len(name.base):]
	}
	ids, err := o.readIDs(ctx, name, files)
	if err != nil {
		return err
	}
	if name.binary {
		err = o.openGeneticBinary(ctx, name, files, ids)
	} else {
		err = o.openGeneticText(ctx, name, files, ids)
	}
	switch {
	case err != nil && name.kind == "ld" && len(files) > 1 && ctx.Err() == nil:
		return fmt.Errorf("%w (PLINK 1.9 repeats rows in the --parallel parts of an LD triangle or square0; those of a square are right)", err)
	case err != nil || ids.labels != nil || o.opt.LabelFile != "":
	case name.part > 0 && name.parts == 0:
		o.warn("there is no %s, so nothing confirms that part %d is the last", ids.key, len(files))
	case !kind.variants && o.Labels == nil:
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
	if err := refuseBinary(raw, decoded); err != nil {
		return err
	}
	kind := geneticKinds[name.kind]
	// The reader would place a gap in a strict triangle one row too high.
	o.gapsPass = o.gapsPass || kind.strictText
	if err := o.openText(ctx, files, o.Format+" text"); err != nil {
		if cell, ok := errors.AsType[*table.CellError](err); ok {
			cell.Label(ids.labels)
		}
		return fmt.Errorf("%w%s", err, lastPartHint(name, files, errors.Is(err, table.ErrTooFewRows)))
	}
	n := o.staged.N()
	strict := kind.strictText
	if ids.labels != nil {
		strict = kind.diagonal != 0 && len(ids.labels) == n+1
	}
	strict = strict && o.staged.Shape() == rawfile.Lower
	if ids.labels != nil && n != len(ids.labels) && !strict {
		return fmt.Errorf("the matrix has %d rows, but %s lists %d ids%s; use the files of one complete run",
			n, ids.key, len(ids.labels), lastPartHint(name, files, n < len(ids.labels)))
	}
	if ids.labels != nil {
		o.Labels = ids.labels
	}
	if !strict {
		return nil
	}
	if err := o.adoptStaged(ctx); err != nil {
		return err
	}
	if err := o.checkStrict(ctx, kind, ids); err != nil {
		return fmt.Errorf("%w%s", err, lastPartHint(name, files, true))
	}
	return o.addDiagonal(ctx, n+1, kind.diagonal)
}

// checkStrict refuses a triangle that is taken to lack its diagonal, but has one, and
// so lacks its last row.
func (o *opener) checkStrict(ctx context.Context, kind geneticKind, ids idList) error {
	const rows = 8
	others := false
	err := o.eachRow(ctx, o.Layout, Range{0, min(o.N, rows)}, func(row int) Range { return Range{row, row + 1} }, func(_ int, last []float64) error {
		others = others || last[0] != kind.diagonal
		return nil
	})
	if err != nil || others || o.N < 2 {
		return err
	}
	return fmt.Errorf("the triangle has its diagonal of %g and %d rows, but %s does not list as many ids; use the files of one complete run", kind.diagonal, o.N, ids.key)
}

func lastPartHint(name geneticName, files []*file, short bool) string {
	if !short || name.part == 0 || name.parts > 0 {
		return ""
	}
	return fmt.Sprintf(" (is %s missing?)", name.key(len(files)+1))
}

// binaryForm is a way in which bare values make a matrix.
type binaryForm struct {
	rawfile.Layout
	strict bool // the layout is the triangle below the diagonal, whose order is n - 1
}

func (f binaryForm) String() string {
	if !f.strict {
		return describe(f.Layout)
	}
	f.N++
	return describe(f.Layout) + " without its diagonal"
}

// binaryForms returns the forms that a kind of file takes, for so many ids or, without
// any, for the nearest to so many bytes.
func (o *opener) binaryForms(name geneticName, ids int, size int64) (forms []binaryForm) {
	kind := geneticKinds[name.kind]
	given, _ := rawElem(o.opt.Raw)
	for _, shape := range []rawfile.Shape{rawfile.Lower, rawfile.Square} {
		for _, elem := range []rawfile.Elem{rawfile.Float32, rawfile.Float64} {
			f := binaryForm{strict: shape == rawfile.Lower && kind.strictBinary}
			f.Layout, _ = fitSize(shape, elem, size)
			switch {
			case ids > 0 && f.strict:
				f.N = ids - 1
			case ids > 0:
				f.N = ids
			}
			isGCTA := shape == rawfile.Lower && elem == rawfile.Float32
			if f.N > 0 && (name.kind != "grm" || isGCTA) && (given == "" || given == elem) {
				forms = append(forms, f)
			}
		}
	}
	return forms
}

// openGeneticBinary describes bare values, whose shape and width the size tells.
func (o *opener) openGeneticBinary(ctx context.Context, name geneticName, files []*file, ids idList) error {
	if name.compressed {
		return errors.New("a compressed binary matrix is not supported; decompress it first")
	}
	form, err := o.chooseForm(name, files, ids)
	if err != nil {
		return err
	}
	o.Layout, o.Labels, o.Precision = form.Layout, ids.labels, form.Elem.Epsilon()
	diagonal := geneticKinds[name.kind].diagonal
	if form.strict {
		return o.addDiagonal(ctx, o.N+1, diagonal)
	}
	if o.Shape != rawfile.Square || o.opt.Triangle == Upper {
		return nil
	}
	if err := o.probeUpper(ctx); err != nil {
		return err
	}
	if name.kind == "mibs" && o.Shape == rawfile.LowerPadded { // PLINK zeroes the diagonal too
		return o.addDiagonal(ctx, o.N, diagonal)
	}
	return nil
}

func (o *opener) chooseForm(name geneticName, files []*file, ids idList) (binaryForm, error) {
	total := totalSize(files)
	var fits []binaryForm
	var sizes []string
	var broken error
	short := false
	for _, f := range o.binaryForms(name, len(ids.labels), total) {
		sizes, short = append(sizes, fmt.Sprintf("%d as %v", f.Bytes(), f)), short || total < f.Bytes()
		if f.Bytes() != total || f.N == 1 && f.Shape == rawfile.Square {
			continue
		}
		if err := placeParts(&f.Layout, files); err != nil {
			broken = err
		} else {
			fits = append(fits, f)
		}
	}
	switch {
	case sizes == nil:
		return binaryForm{}, fmt.Errorf("a %s file of these ids does not hold %s; leave out --raw", o.Format, o.opt.Raw)
	case len(fits) == 1:
		return fits[0], nil
	case len(fits) > 1:
		return binaryForm{}, fmt.Errorf("%d bytes could be %v or %v; write %s, with one id a line, to settle it", total, fits[0], fits[1], ids.key)
	case broken != nil:
		return binaryForm{}, broken
	case ids.labels == nil:
		return binaryForm{}, fmt.Errorf("the matrix has %d bytes, which fits no n%s: the nearest sizes are %s; copy it again",
			total, lastPartHint(name, files, true), strings.Join(sizes, ", "))
	}
	return binaryForm{}, fmt.Errorf("the matrix has %d bytes%s, but the %d ids of %s call for %s; use the files of one complete run",
		total, lastPartHint(name, files, short), len(ids.labels), ids.key, strings.Join(sizes, ", or "))
}

// probeUpper tells PLINK's square from its square0, whose upper half is zeros,
// by a few reads right of the diagonal. Zeros there make it read the lower half
// only, which is right for both.
func (o *opener) probeUpper(ctx context.Context) error {
	const probe = 1024
	filled := false
	right := func(row int) Range { return Range{row + 1, min(o.N, row+1+probe)} }
	for _, row := range slices.Compact([]int{0, (o.N - 2) / 2, o.N - 2}) {
		err := o.eachRow(ctx, o.Layout, Range{row, row + 1}, right, func(_ int, values []float64) error {
			filled = slices.ContainsFunc(values, func(v float64) bool { return v != 0 })
			return nil
		})
		if err != nil || filled {
			return err
		}
	}
	o.Shape = rawfile.LowerPadded
	return nil
}
