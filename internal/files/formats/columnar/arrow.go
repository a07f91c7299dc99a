package columnar

import (
	"bufio"
	"bytes"
	"io"
	"math"
	"math/big"

	"github.com/apache/arrow/go/v17/arrow"
	"github.com/apache/arrow/go/v17/arrow/array"
	"github.com/apache/arrow/go/v17/arrow/ipc"

	"github.com/gramstore/gramstore/internal/files/formats/pointset"
)

const (
	arrowMagic = "ARROW1\x00\x00"
	// streamMagic is the continuation marker that starts every message of a stream.
	streamMagic = "\xff\xff\xff\xff"
)

// IsArrow reports whether a file starts as Arrow's IPC files (Feather) or streams do.
func IsArrow(head []byte) bool {
	return bytes.HasPrefix(head, []byte(arrowMagic)) || bytes.HasPrefix(head, []byte(streamMagic))
}

// Arrow reads a file of the given size, and fails if the result passes memory bytes.
func Arrow(file io.ReaderAt, size int64, choice pointset.Choice, memory int64) (pointset.Points, error) {
	s := newSource(file, "Arrow", memory)
	var records recordReader
	err := s.call(func() (err error) {
		records, err = openRecords(s, size)
		return err
	})
	if err != nil {
		return pointset.Points{}, err
	}
	t := &table{}
	t.pandas, _ = records.Schema().Metadata().GetValue("pandas")
	for _, f := range records.Schema().Fields() {
		item := f.Type
		list, isList := item.(arrow.ListLikeType)
		if isList {
			item = list.Elem()
		}
		t.fields = append(t.fields, field{name: f.Name, numeric: isNumeric(item), list: isList && isNumeric(item), kind: f.Type.Name()})
	}
	t.next = func([]bool) ([]cells, int, error) {
		record, err := records.Read()
		if err != nil {
			return nil, 0, err
		}
		batch := make([]cells, len(t.fields))
		for i, column := range record.Columns() {
			batch[i] = cellsOf(column)
		}
		return batch, int(record.NumRows()), nil
	}
	return s.guarded(t).points(choice, memory)
}

type recordReader interface {
	Schema() *arrow.Schema
	Read() (arrow.Record, error)
}

func openRecords(s *source, size int64) (recordReader, error) {
	const readBytes = 4 << 20
	whole := io.NewSectionReader(s, 0, size)
	head := make([]byte, len(streamMagic))
	if _, err := whole.ReadAt(head, 0); err != nil {
		return nil, err
	}
	if string(head) == streamMagic {
		return ipc.NewReader(bufio.NewReaderSize(whole, readBytes), ipc.WithAllocator(s))
	}
	return ipc.NewFileReader(whole, ipc.WithAllocator(s))
}

func isNumeric(t arrow.DataType) bool {
	id := t.ID()
	return arrow.IsInteger(id) || arrow.IsFloating(id) || arrow.IsDecimal(id) || id == arrow.BOOL || id == arrow.FLOAT16
}

func cellsOf(a arrow.Array) cells {
	if list, ok := a.(array.ListLike); ok && isNumeric(list.ListValues().DataType()) {
		c := cellsOf(list.ListValues())
		c.span = func(row int) (int, int) {
			if list.IsNull(row) {
				return 0, 0
			}
			lo, hi := list.ValueOffsets(row)
			return int(lo), int(hi)
		}
		return c
	}
	value := numbersOf(a)
	return cells{
		span: oneEach,
		number: func(i int) float64 {
			if a.IsNull(i) {
				return math.NaN()
			}
			return value(i)
		},
		text: func(i int) string {
			if a.IsNull(i) {
				return ""
			}
			return a.ValueStr(i)
		},
	}
}

// numbersOf returns the values of a numeric array, and nil for any other.
func numbersOf(a arrow.Array) func(int) float64 {
	switch a := a.(type) {
	case *array.Float64:
		return a.Value
	case *array.Float32:
		return widened(a.Value)
	case *array.Float16:
		return func(i int) float64 { return float64(a.Value(i).Float32()) }
	case *array.Int8:
		return widened(a.Value)
	case *array.Int16:
		return widened(a.Value)
	case *array.Int32:
		return widened(a.Value)
	case *array.Int64:
		return widened(a.Value)
	case *array.Uint8:
		return widened(a.Value)
	case *array.Uint16:
		return widened(a.Value)
	case *array.Uint32:
		return widened(a.Value)
	case *array.Uint64:
		return widened(a.Value)
	case *array.Decimal128:
		scale := a.DataType().(arrow.DecimalType).GetScale()
		return func(i int) float64 { return decimal(a.Value(i).BigInt(), scale) }
	case *array.Decimal256:
		scale := a.DataType().(arrow.DecimalType).GetScale()
		return func(i int) float64 { return decimal(a.Value(i).BigInt(), scale) }
	case *array.Boolean:
		return func(i int) float64 {
			if a.Value(i) {
				return 1
			}
			return 0
		}
	}
	return nil
}

func widened[T float32 | int8 | int16 | int32 | int64 | uint8 | uint16 | uint32 | uint64](value func(int) T) func(int) float64 {
	return func(i int) float64 { return float64(value(i)) }
}

// decimal returns digits / 10^scale.
func decimal(digits *big.Int, scale int32) float64 {
	value, _ := digits.Float64()
	return value / math.Pow10(int(scale))
}
