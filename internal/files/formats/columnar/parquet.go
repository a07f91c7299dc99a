package columnar

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"math/big"
	"strconv"
	"strings"
	"time"

	"github.com/apache/arrow/go/v17/arrow"
	"github.com/apache/arrow/go/v17/arrow/array"
	"github.com/apache/arrow/go/v17/arrow/memory"
	"github.com/apache/arrow/go/v17/parquet"
	"github.com/apache/arrow/go/v17/parquet/file"
	"github.com/apache/arrow/go/v17/parquet/schema"

	"github.com/gramstore/gramstore/internal/files/formats/pointset"
	"github.com/gramstore/gramstore/internal/storage/rawfile"
)

// batchRows is the number of rows decoded at once.
const batchRows = 1024

// IsParquet reports whether a file starts as Parquet does.
func IsParquet(head []byte) bool { return bytes.HasPrefix(head, []byte("PAR1\x15")) }

// parquetFile reads the leaves of a file side by side. It uses the library's record
// readers, since its package pqarrow would link gRPC into the program.
type parquetFile struct {
	*file.Reader
	source *source
	leaves []*leaf
	group  int   // the next row group
	left   int64 // rows of the current one
}

// Parquet reads a file of the given size, and fails if the result passes memory bytes.
func Parquet(in io.ReaderAt, size int64, choice pointset.Choice, memory int64) (pointset.Points, error) {
	p := &parquetFile{source: newSource(in, "Parquet", memory)}
	t := &table{next: p.next}
	if err := p.source.call(func() error { return p.open(t, size) }); err != nil {
		return pointset.Points{}, err
	}
	return p.source.guarded(t).points(choice, memory)
}

func (p *parquetFile) open(t *table, size int64) (err error) {
	properties := parquet.NewReaderProperties(p.source)
	if p.Reader, err = file.NewParquetReader(io.NewSectionReader(p.source, 0, size), file.WithReadProps(properties)); err != nil {
		return err
	}
	leaves := p.MetaData().Schema
	// Each leaf reads ahead, in requests as long as memory allows.
	properties.BufferedStreamEnabled = true
	properties.BufferSize = min(max(p.source.limit/8/int64(max(leaves.NumColumns(), 1)), 16<<10), 4<<20, size)
	if pandas := p.MetaData().KeyValueMetadata().FindValue("pandas"); pandas != nil {
		t.pandas = *pandas
	}
	t.rows = int(max(p.NumRows(), 0))
	for i := range leaves.NumColumns() {
		l := &leaf{Column: leaves.Column(i)}
		p.leaves, t.fields = append(p.leaves, l), append(t.fields, l.field())
	}
	return nil
}

func (p *parquetFile) next(wanted []bool) ([]cells, int, error) {
	for p.left <= 0 {
		if p.group == p.NumRowGroups() {
			return nil, 0, io.EOF
		}
		group := p.RowGroup(p.group)
		p.group, p.left = p.group+1, group.NumRows()
		for i, l := range p.leaves {
			if !wanted[i] || p.left == 0 {
				continue
			}
			var err error
			if l.pages, err = group.GetColumnPageReader(i); err != nil {
				return nil, 0, err
			}
			l.records = file.NewRecordReader(l.Column, l.levels(), arrow.BinaryTypes.Binary, p.source, p.BufferPool())
			l.records.SetPageReader(l.pages)
		}
	}
	rows := min(p.left, batchRows)
	p.left -= rows
	batch := make([]cells, len(p.leaves))
	for i, l := range p.leaves {
		if !wanted[i] {
			continue
		}
		l.records.Reset()
		read, err := l.records.ReadRecords(rows)
		if read < rows {
			err = cmp.Or(err, l.pages.Err(), errors.New("it ends early"))
		}
		if err != nil {
			return nil, 0, fmt.Errorf("column %s: %w", l.Path(), err)
		}
		batch[i] = l.cells()
	}
	return batch, int(rows), nil
}

// leaf is a column of values in a file's tree of fields.
type leaf struct {
	*schema.Column
	pages   file.PageReader
	records file.RecordReader
}

func (l *leaf) repeated() bool { return l.MaxRepetitionLevel() > 0 }

func (l *leaf) field() field {
	f := field{name: l.Path(), kind: strings.ToLower(l.PhysicalType().String())}
	switch logical := l.LogicalType().(type) {
	case schema.NoLogicalType:
		t := l.PhysicalType()
		f.numeric = t != parquet.Types.ByteArray && t != parquet.Types.FixedLenByteArray && t != parquet.Types.Int96
	case *schema.IntLogicalType, *schema.DecimalLogicalType, schema.Float16LogicalType:
		f.numeric = true
	default:
		f.kind, _, _ = strings.Cut(strings.ToLower(logical.String()), "(")
	}
	if l.repeated() {
		path := l.ColumnPath()
		// A list is three levels of the tree. More are lists of lists, or of records.
		f.numeric = f.numeric && l.MaxRepetitionLevel() == 1 && len(path) <= 3 && l.Name() != "key" && l.Name() != "value"
		f.name, f.list, f.kind = path[0], f.numeric, "list of "+f.kind
	}
	return f
}

// levels asks for a value for each row, null or not; in lists, for no nulls.
func (l *leaf) levels() file.LevelInfo {
	info := file.LevelInfo{NullSlotUsage: 1, DefLevel: l.MaxDefinitionLevel(), RepLevel: l.MaxRepetitionLevel()}
	if l.repeated() {
		info.RepeatedAncestorDefLevel = info.DefLevel
	}
	return info
}

// cells returns what was just read. Each definition level is an item, which is null
// unless the level is the highest; each repetition level of 0 starts a row.
func (l *leaf) cells() cells {
	values := l.values()
	if l.MaxDefinitionLevel() == 0 {
		return values
	}
	slots, starts := make([]int, l.records.LevelsPos()), []int{}
	filled := 0
	for item, level := range l.records.DefLevels()[:len(slots)] {
		if !l.repeated() {
			filled = item
		} else if l.records.RepLevels()[item] == 0 {
			starts = append(starts, item)
		}
		if slots[item] = -1; level == l.MaxDefinitionLevel() {
			slots[item] = filled
			filled++
		}
	}
	c := cells{span: oneEach}
	c.number = func(item int) float64 {
		if slots[item] < 0 {
			return math.NaN()
		}
		return values.number(slots[item])
	}
	c.text = func(item int) string {
		if slots[item] < 0 {
			return ""
		}
		return values.text(slots[item])
	}
	if l.repeated() {
		starts = append(starts, len(slots))
		c.span = func(row int) (lo, hi int) {
			if lo, hi = starts[row], starts[row+1]; hi == lo+1 && slots[lo] < 0 {
				return 0, 0 // the list is null or empty
			}
			return lo, hi
		}
	}
	return c
}

// values returns the reader's values, without regard to nulls.
func (l *leaf) values() cells {
	if binary, ok := l.records.(file.BinaryRecordReader); ok {
		return l.binaryValues(binary.GetBuilderChunks()[0].(interface{ Value(int) []byte }).Value)
	}
	var kind arrow.DataType
	integer, _ := l.LogicalType().(*schema.IntLogicalType)
	unsigned := integer != nil && !integer.IsSigned()
	switch physical := l.PhysicalType(); {
	case physical == parquet.Types.Boolean:
		kind = arrow.PrimitiveTypes.Uint8
	case physical == parquet.Types.Float:
		kind = arrow.PrimitiveTypes.Float32
	case physical == parquet.Types.Double:
		kind = arrow.PrimitiveTypes.Float64
	case physical == parquet.Types.Int32 && unsigned:
		kind = arrow.PrimitiveTypes.Uint32
	case physical == parquet.Types.Int32:
		kind = arrow.PrimitiveTypes.Int32
	case physical == parquet.Types.Int64 && unsigned:
		kind = arrow.PrimitiveTypes.Uint64
	case physical == parquet.Types.Int64:
		kind = arrow.PrimitiveTypes.Int64
	default: // a timestamp in the form that Spark once wrote
		times := parquet.Int96Traits.CastFromBytes(l.records.Values())
		return cells{span: oneEach, text: func(i int) string { return times[i].ToTime().UTC().Format(time.RFC3339Nano) }}
	}
	switch logical := l.LogicalType().(type) {
	case schema.DateLogicalType:
		kind = arrow.PrimitiveTypes.Date32
	case *schema.TimestampLogicalType:
		units := map[schema.TimeUnitType]arrow.TimeUnit{
			schema.TimeUnitMillis: arrow.Millisecond, schema.TimeUnitMicros: arrow.Microsecond, schema.TimeUnitNanos: arrow.Nanosecond}
		kind = &arrow.TimestampType{Unit: units[logical.TimeUnit()]}
	}
	buffers := []*memory.Buffer{nil, memory.NewBufferBytes(l.records.Values())}
	c := cellsOf(array.MakeFromData(array.NewData(kind, l.records.ValuesWritten(), buffers, nil, 0, 0)))
	if fixed, ok := l.LogicalType().(*schema.DecimalLogicalType); ok {
		digits, unit := c.number, math.Pow10(int(fixed.Scale()))
		return numericCells(func(i int) float64 { return digits(i) / unit })
	}
	return c
}

func (l *leaf) binaryValues(value func(int) []byte) cells {
	switch logical := l.LogicalType().(type) {
	case schema.Float16LogicalType:
		return numericCells(func(i int) float64 {
			var v [1]float64
			rawfile.Elem("<f2").Decode(v[:], value(i))
			return v[0]
		})
	case *schema.DecimalLogicalType:
		return numericCells(func(i int) float64 { return decimal(twosComplement(value(i)), logical.Scale()) })
	case schema.UUIDLogicalType:
		return cells{span: oneEach, text: func(i int) string {
			id := value(i)
			return fmt.Sprintf("%x-%x-%x-%x-%x", id[:4], id[4:6], id[6:8], id[8:10], id[10:])
		}}
	}
	return cells{span: oneEach, text: func(i int) string { return string(value(i)) }}
}

func numericCells(number func(int) float64) cells {
	return cells{span: oneEach, number: number, text: func(i int) string { return strconv.FormatFloat(number(i), 'f', -1, 64) }}
}

// twosComplement decodes a big-endian signed integer.
func twosComplement(digits []byte) *big.Int {
	n := new(big.Int).SetBytes(digits)
	if len(digits) > 0 && digits[0] >= 0x80 {
		n.Sub(n, new(big.Int).Lsh(big.NewInt(1), 8*uint(len(digits))))
	}
	return n
}
