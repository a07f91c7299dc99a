package matrix

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/files/results"
	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/source/price"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/store/block"
)

// CheckExportName refuses a file name that Export cannot write.
func CheckExportName(url string) error {
	if !strings.HasSuffix(url, ".npy") && !strings.HasSuffix(url, ".grm.bin") && textDelimiter(url) == 0 {
		return fmt.Errorf("cannot tell the format of %s: end the name in .npy or .grm.bin, or for text in .txt, .ld, .tsv or .csv", url)
	}
	return nil
}

// exportKeys returns the files of an export. Without replace it refuses a name
// that is taken.
func exportKeys(ctx context.Context, c *bucket.Client, url string, replace bool) (b bucket.Bucket, keys []string, err error) {
	if err := CheckExportName(url); err != nil {
		return nil, nil, err
	}
	if err := bucket.CheckWritable(url); err != nil {
		return nil, nil, err
	}
	b, key, err := c.OpenFile(url)
	if err != nil {
		return nil, nil, err
	}
	keys = []string{key}
	if stem, ok := strings.CutSuffix(key, ".grm.bin"); ok {
		keys = append(keys, stem+".grm.id")
	}
	for _, key := range keys {
		if _, err := b.Stat(ctx, key); err == nil && !replace {
			return nil, nil, fmt.Errorf("%s %w: choose another name, or add --force", b.URL(key), bucket.ErrExists)
		} else if err != nil && !errors.Is(err, bucket.ErrNotFound) {
			return nil, nil, err
		}
	}
	return b, keys, nil
}

// CheckExport refuses a destination that Export would refuse.
func CheckExport(ctx context.Context, c *bucket.Client, url string, replace bool) error {
	_, _, err := exportKeys(ctx, c, url, replace)
	return err
}

// Export writes a view of the matrix as a .npy file in its own dtype, as text, or as a
// GCTA .grm.bin, which is float32, with its .grm.id. It returns the files' URLs. Beside
// a submatrix that has no .grm.id it also writes a table of the rows; see RowsSuffix.
// Without replace it refuses a name that is taken.
func (m *Matrix) Export(ctx context.Context, view source.Views, url string, replace bool) ([]string, error) {
	b, keys, err := exportKeys(ctx, m.Resources.Client, url, replace)
	if err != nil {
		return nil, err
	}
	diagonal, err := m.Diagonal(ctx)
	if err != nil {
		return nil, err
	}
	src, diagonal := view.Apply(m.source, diagonal)
	if err := fault.CheckDiagonal(diagonal, !view.KeepsEntries()); err != nil {
		return nil, m.Explain(ctx, src.Layout().InWhole(err))
	}
	n := src.Layout().N
	e := &exporter{n: n, delimiter: textDelimiter(url), width: m.Width(), cost: src.Layout().Scan()}
	header, entries := results.NPYHeader(fmt.Sprint("<f", e.width), n, n), int64(n)*int64(n)
	if len(keys) > 1 {
		e.lower, e.width, header, entries = true, 4, nil, int64(n)*int64(n+1)/2
	}
	if e.delimiter != 0 {
		header = nil
	}
	var urls []string
	for _, key := range keys {
		urls = append(urls, b.URL(key))
	}
	spare, err := m.Resources.Spare(8*int64(m.N) + 16*e.rowBytes())
	if err != nil {
		return nil, err
	}
	// Each band of a triangle has to gather its columns from all the later rows.
	bandBytes := min(spare/4, 8*size.MiB)
	if src.Layout().Triangular() && !e.lower {
		bandBytes = spare / 2
	}
	e.band = int(bandBytes/e.rowBytes()) + 1
	runner := step.Runner{Env: step.Env{Matrix: src, Memory: spare / 2}, Progress: m.Resources.Progress}
	write := func(w io.Writer) error {
		if _, err := w.Write(header); err != nil {
			return err
		}
		return step.Map(ctx, &runner, e, func(_ int, rows []byte) error {
			_, err := w.Write(rows)
			return err
		})
	}
	if e.delimiter != 0 {
		err = m.putText(ctx, b, keys[0], write)
	} else {
		err = b.Put(ctx, keys[0], int64(len(header))+entries*int64(e.width), write)
	}
	if entry, ok := errors.AsType[*fault.EntryError](err); ok {
		err = entry // the file that was being written is not at fault
	}
	if err == nil && e.lower {
		err = m.exportIDs(ctx, b, keys[1], src.Layout())
	} else if err == nil {
		err = m.exportRows(ctx, b, keys[0]+RowsSuffix, src.Layout())
	}
	return urls, m.Explain(ctx, err)
}

// exporter is the step that reads bands of rows, so that reading runs ahead of
// writing.
type exporter struct {
	n, width, band int
	lower          bool
	delimiter      byte // of text, or 0
	cost           price.Cost
}

func (e *exporter) Demand() step.Demand {
	return step.Demand{Stage: "exporting", Parts: (e.n + e.band - 1) / e.band, Cost: e.cost, Overlap: 4,
		PartBytes: int64(e.band) * e.rowBytes()}
}

// rowBytes returns the memory that a row takes on its way.
func (e *exporter) rowBytes() int64 {
	if e.delimiter != 0 {
		return int64(e.n) * int64(e.width+maxCellBytes)
	}
	return int64(e.n) * int64(e.width)
}

func (e *exporter) Run(ctx context.Context, env *step.Env, part int) ([]byte, error) {
	lo, hi := part*e.band, min(e.n, (part+1)*e.band)
	q := source.Query{Rows: source.Span(lo, hi), Hi: e.n, Stored: e.lower, Once: true}
	if e.lower {
		q.Hi = hi
	}
	memory, rows := vec.Make((hi-lo)*q.Hi, e.width), make([]block.Values, hi-lo)
	for k := range rows {
		rows[k] = memory.Slice(k*q.Hi, (k+1)*q.Hi)
	}
	if err := source.Copy(ctx, env.Matrix, q, rows); err != nil {
		return nil, err
	}
	if e.delimiter != 0 {
		return textRows(rows, e.width, e.delimiter), nil
	}
	packed := vec.Bytes(memory)[:0]
	for k, row := range rows {
		if e.lower {
			row = row.Slice(0, lo+k+1)
		}
		if j := vec.FirstNonFinite(row); j >= 0 {
			err := &fault.EntryError{Row: lo + k, Col: j, What: "too large for float32: the value", After: "; export to .npy instead"}
			return nil, env.Matrix.Layout().InWhole(err)
		}
		packed = append(packed, vec.Bytes(row)...)
	}
	return packed, nil
}
