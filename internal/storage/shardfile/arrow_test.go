package shardfile

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"testing"

	"github.com/apache/arrow/go/v17/arrow"
	"github.com/apache/arrow/go/v17/arrow/array"
	"github.com/apache/arrow/go/v17/arrow/ipc"

	"github.com/gramstore/gramstore/store/block"
)

func arrowRecords(t *testing.T, data []byte) (records []arrow.Record) {
	t.Helper()
	r, err := ipc.NewFileReader(bytes.NewReader(data))
	check(t, err)
	defer r.Close()
	for k := range r.NumRecords() {
		record, err := r.RecordAt(k)
		check(t, err)
		records = append(records, record)
	}
	return records
}

func arrowPiece(record arrow.Record) piece {
	p := piece{Row: int(record.Column(0).(*array.Int64).Value(0)), Column: int(record.Column(1).(*array.Int64).Value(0))}
	list := record.Column(3).(*array.List)
	switch values := list.ListValues().(type) {
	case *array.Float32:
		p.Values = widen(block.Values{F32: values.Float32Values()})
	case *array.Float64:
		p.Values = values.Float64Values()
	}
	lo, hi := list.ValueOffsets(0)
	p.Values = p.Values[lo:hi]
	return p
}

func TestArrowGoReadsEveryFile(t *testing.T) {
	for _, s := range shapes() {
		t.Run(s.name, func(t *testing.T) {
			b := tempBucket(t)
			m := s.write(t, b)
			for shard := range m.ShardCount() {
				var pieces []piece
				for _, record := range arrowRecords(t, get(t, b, m.ShardKey(shard))) {
					pieces = append(pieces, arrowPiece(record))
				}
				checkPieces(t, m, shard, pieces, s.at)
			}
			column := func(file string) arrow.Array { return arrowRecords(t, get(t, b, m.Dir()+file))[0].Column(0) }
			diagonal, norms, labels := s.columns()
			checkColumn(t, "diagonal", column(diagonalFile).(*array.Float64).Float64Values(), nil, diagonal)
			checkColumn(t, "norms", column(normsFile).(*array.Float64).Float64Values(), nil, norms)
			var got []string
			for names := column(labelsFile).(*array.String); len(got) < names.Len(); {
				got = append(got, names.Value(len(got)))
			}
			checkColumn(t, "labels", got, nil, labels)
		})
	}
}

func TestArrowJSReadsShards(t *testing.T) {
	node, err := exec.LookPath("node")
	if err == nil {
		_, err = os.Stat("testdata/arrowjs/node_modules/apache-arrow")
	}
	if err != nil {
		stop := t.Skipf
		if os.Getenv("GRAMSTORE_TEST_STRICT") != "" {
			stop = t.Fatalf
		}
		stop("%v: install Node.js, and run npm ci in testdata/arrowjs", err)
	}
	for _, s := range []shape{small(), {"shared blocks", 10, "float64", 3 * 10 * 8, 6 * 10 * 8}} {
		b := tempBucket(t)
		m := s.write(t, b)
		for _, shard := range []int{0, m.ShardCount() - 1} {
			var stderr bytes.Buffer
			cmd := exec.CommandContext(t.Context(), node, "testdata/arrowjs/dump.mjs", b.URL(m.ShardKey(shard)))
			cmd.Stderr = &stderr
			out, err := cmd.Output()
			if err != nil {
				t.Fatalf("%v: %s", err, &stderr)
			}
			var pieces []piece
			check(t, json.Unmarshal(out, &pieces))
			checkPieces(t, m, shard, pieces, s.at)
		}
	}
}
