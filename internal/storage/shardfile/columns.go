package shardfile

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"unicode/utf8"

	"github.com/apache/arrow/go/v17/arrow"
	"github.com/apache/arrow/go/v17/arrow/array"
	"github.com/apache/arrow/go/v17/arrow/ipc"
	"github.com/apache/arrow/go/v17/arrow/memory"

	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/store/block"
)

// The files, beside the shards, that hold one value per row.
const (
	diagonalFile = "diagonal.arrow"
	normsFile    = "norms.arrow"
	labelsFile   = "labels.arrow"
)

// Column describes an Arrow file of one column and one record batch.
type Column struct {
	Sum
	// Offset is where the batch's buffers start.
	Offset int64 `json:"offset"`
}

// validate checks that the file has room for fixed bytes of buffers, and for
// no more than extra others.
func (c *Column) validate(fixed, extra int64) error {
	if c != nil && (c.Offset < 0 || c.Offset > maxFramingBytes || c.Bytes < c.Offset+fixed || c.Bytes > c.Offset+fixed+extra+maxFramingBytes) {
		return errors.New("impossible size")
	}
	return nil
}

// checkColumns refuses what would not read back as it was given.
func checkColumns(n int, diagonal, norms []float64, labels []string) error {
	if len(diagonal) != n || norms != nil && len(norms) != n || labels != nil && len(labels) != n {
		return fmt.Errorf("%d diagonal entries, %d norms and %d labels do not fit n = %d", len(diagonal), len(norms), len(labels), n)
	}
	var bytes int64
	for i, label := range labels {
		if !utf8.ValidString(label) {
			return fmt.Errorf("label %d, %.40q, is not UTF-8: convert the labels to it", i, label)
		}
		if bytes += int64(len(label)); bytes > maxLabelBytes {
			return errors.New("the labels take 2GiB or more: shorten them")
		}
	}
	return nil
}

func floatArray(values []float64) (a arrow.Array, bodyBytes int64) {
	buf := memory.NewBufferBytes(vec.Bytes(block.Values{F64: values}))
	data := array.NewData(arrow.PrimitiveTypes.Float64, len(values), []*memory.Buffer{nil, buf}, nil, 0, 0)
	return array.NewFloat64Data(data), 8 * int64(len(values))
}

func stringArray(values []string) (a arrow.Array, bodyBytes int64) {
	b := array.NewStringBuilder(memory.DefaultAllocator)
	b.AppendValues(values, nil)
	bodyBytes = pad8(4*int64(len(values)+1)) + pad8(int64(b.DataLen()))
	return b.NewArray(), bodyBytes
}

func (m *Manifest) writeColumn(ctx context.Context, b bucket.Bucket, file, name string, a arrow.Array, bodyBytes int64) (*Column, error) {
	schema := arrow.NewSchema([]arrow.Field{{Name: name, Type: a.DataType()}}, nil)
	out := &recorder{keep: true}
	out.kept.Grow(int(bodyBytes) + 1024)
	w, err := ipc.NewFileWriter(out, ipc.WithSchema(schema))
	if err == nil {
		err = w.Write(array.NewRecord(schema, []arrow.Array{a}, int64(a.Len())))
	}
	offset := out.pos - bodyBytes
	if err == nil {
		err = w.Close()
	}
	if err != nil {
		return nil, fmt.Errorf("encoding %s: %w", file, err)
	}
	data := out.kept.Bytes()
	return &Column{sumOf(data), offset}, m.createFile(ctx, b, m.Dir()+file, data)
}

// readColumn returns the checked bytes of a file, from its buffers on.
func (r *Reader) readColumn(ctx context.Context, file string, c *Column) ([]byte, error) {
	key := r.m.Dir() + file
	var bad error
	data, err := r.b.Get(ctx, key, c.Bytes, func(p []byte) error {
		bad = c.check(p)
		return bad
	})
	if err != nil {
		return nil, r.explain(key, "", err, bad)
	}
	return data[c.Offset:], nil
}

func (r *Reader) readFloats(ctx context.Context, file string, c *Column) ([]float64, error) {
	if c == nil {
		return nil, nil
	}
	data, err := r.readColumn(ctx, file, c)
	if err != nil {
		return nil, err
	}
	values := vec.Make(r.m.N, 8)
	copy(vec.Bytes(values), data)
	if i := vec.FirstNonFinite(values); i >= 0 {
		return nil, r.damage(r.m.Dir()+file, "", fmt.Errorf("value %d is %v", i, values.At(i)))
	}
	return values.F64, nil
}

// Diagonal reads the diagonal.
func (r *Reader) Diagonal(ctx context.Context) ([]float64, error) {
	return r.readFloats(ctx, diagonalFile, &r.m.Diagonal)
}

// Norms reads the squared lengths of the rows, or nil if they are not stored.
func (r *Reader) Norms(ctx context.Context) ([]float64, error) {
	return r.readFloats(ctx, normsFile, r.m.Norms)
}

// Labels reads the names of the rows, or nil if they have none.
func (r *Reader) Labels(ctx context.Context) ([]string, error) {
	if r.m.Labels == nil {
		return nil, nil
	}
	data, err := r.readColumn(ctx, labelsFile, r.m.Labels)
	if err != nil {
		return nil, err
	}
	text := string(data[pad8(4*int64(r.m.N+1)):])
	labels := make([]string, r.m.N)
	for i := range labels {
		lo, hi := binary.LittleEndian.Uint32(data[4*i:]), binary.LittleEndian.Uint32(data[4*i+4:])
		if lo > hi || int64(hi) > int64(len(text)) {
			return nil, r.damage(r.m.Dir()+labelsFile, "", fmt.Errorf("label %d lies outside the file", i))
		}
		labels[i] = text[lo:hi]
	}
	return labels, nil
}
