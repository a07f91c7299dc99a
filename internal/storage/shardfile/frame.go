package shardfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/apache/arrow/go/v17/arrow"
	"github.com/apache/arrow/go/v17/arrow/array"
	"github.com/apache/arrow/go/v17/arrow/ipc"
	"github.com/apache/arrow/go/v17/arrow/memory"
)

var errFraming = errors.New("internal error: the Arrow library did not lay out a record batch as the format requires")

// A frame is all that Arrow adds to the values of a shard. The Arrow library
// produces it once, from blank blocks; blocks are then stamped out from their
// header, and read back without a parser.
type frame struct {
	schema, footer []byte
	headers        map[int][]byte // by the number of values
	headerBytes    int64
}

// recorder is the file that the Arrow library writes to. It keeps what comes
// while keep is set.
type recorder struct {
	kept bytes.Buffer
	keep bool
	pos  int64
}

func (r *recorder) Write(p []byte) (int, error) {
	if r.pos += int64(len(p)); r.keep {
		r.kept.Write(p)
	}
	return len(p), nil
}

// Seek tells the position, which is all that the library uses it for.
func (r *recorder) Seek(offset int64, whence int) (int64, error) {
	if offset != 0 || whence != io.SeekCurrent {
		return 0, errFraming
	}
	return r.pos, nil
}

func (r *recorder) take() []byte {
	defer r.kept.Reset()
	return bytes.Clone(r.kept.Bytes())
}

func (m *Manifest) arrowSchema() *arrow.Schema {
	value := arrow.PrimitiveTypes.Float64
	if m.Width() == 4 {
		value = arrow.PrimitiveTypes.Float32
	}
	meta := arrow.NewMetadata([]string{"gramstore.id", "gramstore.n"}, []string{m.ID, fmt.Sprint(m.N)})
	return arrow.NewSchema([]arrow.Field{
		{Name: "row", Type: arrow.PrimitiveTypes.Int64},
		{Name: "column", Type: arrow.PrimitiveTypes.Int64},
		{Name: "crc32c", Type: arrow.PrimitiveTypes.Uint32},
		{Name: "values", Type: arrow.ListOfNonNullable(value)},
	}, &meta)
}

// The small fields of a blank block, by which their places are checked.
const blankRow, blankColumn, blankCRC = 0x0101, 0x0202, 0x0303

func blankBlock(schema *arrow.Schema, values int) arrow.Record {
	b := array.NewRecordBuilder(memory.DefaultAllocator, schema)
	defer b.Release()
	b.Field(0).(*array.Int64Builder).Append(blankRow)
	b.Field(1).(*array.Int64Builder).Append(blankColumn)
	b.Field(2).(*array.Uint32Builder).Append(blankCRC)
	list := b.Field(3).(*array.ListBuilder)
	list.Append(true)
	list.ValueBuilder().AppendEmptyValues(values)
	return b.NewRecord()
}

func (m *Manifest) frame(shard int) (*frame, error) {
	schema, out := m.arrowSchema(), &recorder{}
	w, err := ipc.NewFileWriter(out, ipc.WithSchema(schema))
	if err != nil {
		return nil, fmt.Errorf("framing a shard: %w", err)
	}
	f := &frame{headers: map[int][]byte{}}
	blanks := map[int]arrow.Record{}
	first, last := m.shardBlocks(shard)
	for id := first; id <= last; id++ {
		_, _, rows, cols := m.Grid().Bounds(id)
		values := rows * cols
		if out.keep = blanks[values] == nil; out.keep {
			blanks[values] = blankBlock(schema, values)
		}
		if err := w.Write(blanks[values]); err != nil {
			return nil, fmt.Errorf("framing a shard: %w", err)
		}
		if out.keep {
			if err := f.learn(out.take(), values, m.Width()); err != nil {
				return nil, err
			}
		}
	}
	out.keep = true
	if err := w.Close(); err != nil {
		return nil, fmt.Errorf("framing a shard: %w", err)
	}
	f.footer = out.take()
	return f, nil
}

// learn takes the header from a blank block, and the schema from before the
// first one.
func (f *frame) learn(raw []byte, values, width int) error {
	le := binary.LittleEndian
	if f.schema == nil {
		const prefix = 16 // the magic, a continuation marker and the length
		end := prefix + int(le.Uint32(raw[prefix-4:]))
		f.schema, raw = raw[:end:end], raw[end:]
	}
	h := int64(len(raw)) - pad8(int64(values*width))
	if h < rowFromEnd || f.headerBytes != 0 && h != f.headerBytes ||
		le.Uint64(raw[h-rowFromEnd:]) != blankRow || le.Uint64(raw[h-columnFromEnd:]) != blankColumn ||
		le.Uint64(raw[h-crcFromEnd:]) != blankCRC || le.Uint32(raw[h-4:]) != uint32(values) {
		return errFraming
	}
	f.headerBytes, f.headers[values] = h, raw[:h:h]
	return nil
}
