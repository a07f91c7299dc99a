package matrix

import (
	"bytes"
	"context"
	"errors"
	"strconv"

	"github.com/gramstore/gramstore/internal/files/results"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/storage/bucket"
)

// RowsSuffix follows the name of an exported submatrix in that of the table of its rows.
const RowsSuffix = ".rows.tsv"

// rowsOf returns the row of the whole matrix behind each row of a view, and their
// labels or nil.
func (m *Matrix) rowsOf(ctx context.Context, l source.Layout) (index []int, labels []string, err error) {
	all, err := m.Labels(ctx)
	for k := range l.N {
		index = append(index, m.Rows.InWindow(l.Stored(k)))
		if all != nil {
			labels = append(labels, all[l.Stored(k)])
		}
	}
	return index, labels, err
}

// exportIDs writes the .grm.id of a view.
func (m *Matrix) exportIDs(ctx context.Context, b bucket.Bucket, key string, l source.Layout) error {
	index, labels, err := m.rowsOf(ctx, l)
	if err != nil {
		return err
	}
	var ids bytes.Buffer
	if err := results.IDs(&ids, index, labels); err != nil {
		return err
	}
	return bucket.PutBytes(ctx, b, key, ids.Bytes())
}

// exportRows writes the table of a submatrix's rows, which --keep reads. For a whole
// matrix it removes the table that an earlier export may have left.
func (m *Matrix) exportRows(ctx context.Context, b bucket.Bucket, key string, l source.Layout) error {
	if l.Index == nil && l.N == m.Rows.Whole {
		_, err := b.Stat(ctx, key)
		if errors.Is(err, bucket.ErrNotFound) {
			return nil
		}
		return b.Delete(ctx, key)
	}
	index, labels, err := m.rowsOf(ctx, l)
	if err != nil {
		return err
	}
	header := []string{"index"}
	if labels != nil {
		header = append(header, "label")
	}
	var table bytes.Buffer
	err = results.Table(&table, header, l.N, func(k int) []string {
		if labels == nil {
			return []string{strconv.Itoa(index[k])}
		}
		return []string{strconv.Itoa(index[k]), results.SafeCell(labels[k])}
	})
	if err != nil {
		return err
	}
	return bucket.PutBytes(ctx, b, key, table.Bytes())
}
