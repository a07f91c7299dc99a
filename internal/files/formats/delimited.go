package formats

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/gramstore/gramstore/internal/files/formats/table"
)

// openText converts a table: the rows of a matrix, or a list of pairs.
func (o *opener) openText(ctx context.Context, files []*file, format string) error {
	if err := o.startStaging(format); err != nil {
		return err
	}
	o.text = true
	var m table.Matrix
	var pairs *table.Pairs
	err := readTable(ctx, files, o.opt, func(r *table.Reader) (err error) {
		pairs, err = r.FindPairs(o.opt.memory())
		if pairs == nil && err == nil {
			m, err = r.Matrix(ctx, o.staged)
		}
		return err
	})
	if pairs != nil && err == nil {
		o.Format = "list of pairs"
		err = readTable(ctx, files, o.opt, func(r *table.Reader) (err error) {
			m, err = r.PairMatrix(ctx, pairs, o.staged)
			return err
		})
	}
	if m.Gap != nil && !o.gapsPass && ctx.Err() == nil {
		if err != nil {
			return m.Gap
		}
		if half, err := o.lacksOneHalf(ctx); !half {
			return cmp.Or[error](err, m.Gap)
		}
	}
	o.Labels, o.Precision, o.Warnings = m.Labels, m.Precision, append(o.Warnings, m.Warnings...)
	return err
}

// openSparseGRM reads GCTA's .grm.sp: pairs of rows from 0, with the ids beside them.
func (o *opener) openSparseGRM(ctx context.Context, files []*file) error {
	key := files[0].Key
	ids, err := o.readIDs(ctx, geneticName{base: key[:strings.LastIndex(strings.ToLower(key), ".grm.sp")], kind: "grm"}, files)
	if err != nil {
		return err
	}
	o.opt.pairs = true
	if err := o.openText(ctx, files, "GCTA .grm.sp"); err != nil || ids.labels == nil {
		return err
	}
	if o.staged.N() != len(ids.labels) || o.Labels != nil {
		return fmt.Errorf("the matrix does not have the rows 0 to %d that %s calls for; use the files of one complete run", len(ids.labels)-1, ids.key)
	}
	o.Labels = ids.labels
	return nil
}
