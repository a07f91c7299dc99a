package results

import (
	"bufio"
	"errors"
	"io"
	"strconv"
	"strings"

	"github.com/apache/arrow/go/v17/arrow"
	"github.com/apache/arrow/go/v17/arrow/array"
	"github.com/apache/arrow/go/v17/arrow/ipc"
	"github.com/apache/arrow/go/v17/arrow/memory"
	"gonum.org/v1/gonum/mat"
)

// batchValues is the number of values of m in one record batch.
const batchValues = 1 << 17

// Arrow writes the n x k matrix m as an Arrow IPC file with the columns index
// (int64), label (utf8, if there are labels) and prefix1 to prefixk (float64).
func Arrow(w io.Writer, m mat.Matrix, prefix string, index []int, labels []string) error {
	rows, columns := m.Dims()
	if err := checkRows(rows, index, labels); err != nil {
		return err
	}
	fields := []arrow.Field{{Name: "index", Type: arrow.PrimitiveTypes.Int64}}
	if len(labels) > 0 {
		fields = append(fields, arrow.Field{Name: "label", Type: arrow.BinaryTypes.String})
	}
	for j := range columns {
		fields = append(fields, arrow.Field{Name: prefix + strconv.Itoa(j+1), Type: arrow.PrimitiveTypes.Float64})
	}
	schema := arrow.NewSchema(fields, nil)

	out := &positionWriter{w: bufio.NewWriterSize(w, bufferSize)}
	file, err := ipc.NewFileWriter(out, ipc.WithSchema(schema))
	if err != nil {
		return err
	}
	// The numbers of every batch pass through the same two buffers.
	scratch, step := make([]float64, columns), max(batchValues/(columns+1), 16)
	indices, values := make([]int64, step), make([]float64, step*columns)
	for start := 0; start < rows; start += step {
		count := min(step, rows-start)
		for i := range count {
			indices[i] = int64(storedRow(index, start+i))
			for j, v := range rowOf(m, start+i, scratch) {
				values[j*step+i] = v
			}
		}
		arrays := []arrow.Array{primitive(arrow.PrimitiveTypes.Int64, count, arrow.Int64Traits.CastToBytes(indices[:count]))}
		if len(labels) > 0 {
			names := array.NewStringBuilder(memory.DefaultAllocator)
			for _, label := range labels[start : start+count] {
				names.Append(strings.ToValidUTF8(label, "\uFFFD"))
			}
			arrays = append(arrays, names.NewArray())
		}
		for j := range columns {
			arrays = append(arrays, primitive(arrow.PrimitiveTypes.Float64, count, arrow.Float64Traits.CastToBytes(values[j*step:][:count])))
		}
		batch := array.NewRecord(schema, arrays, int64(count))
		err := file.Write(batch)
		batch.Release()
		if err != nil {
			return out.finish(err)
		}
	}
	return out.finish(file.Close())
}

// primitive returns an array of count values, without a copy.
func primitive(t arrow.DataType, count int, values []byte) arrow.Array {
	return array.MakeFromData(array.NewData(t, count, []*memory.Buffer{nil, memory.NewBufferBytes(values)}, nil, 0, 0))
}

// positionWriter lets Arrow write to a stream: it seeks only to ask its position.
type positionWriter struct {
	w        *bufio.Writer
	position int64
}

func (p *positionWriter) Write(data []byte) (int, error) {
	n, err := p.w.Write(data)
	p.position += int64(n)
	return n, err
}

func (p *positionWriter) Seek(offset int64, whence int) (int64, error) {
	if offset != 0 || whence != io.SeekCurrent {
		return 0, errors.New("an Arrow result is a stream and cannot seek")
	}
	return p.position, nil
}

// finish flushes, and prefers the destination's own error to Arrow's account of it.
func (p *positionWriter) finish(err error) error {
	if cause := p.w.Flush(); cause != nil {
		return cause
	}
	return err
}
