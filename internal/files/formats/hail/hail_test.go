package hail

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/source/price"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/testing/hailtest"
	"github.com/gramstore/gramstore/store/block"
)

// dense is a Square in memory.
type dense [][]float64

func newDense(n int) dense {
	d := make(dense, n)
	for i := range d {
		d[i] = make([]float64, n)
	}
	return d
}

func (d dense) WriteRow(row, col int, values []float64, _ []byte) ([]byte, error) {
	copy(d[row][col:col+len(values)], values)
	return nil, nil
}

func (d dense) ReadRow(row, col int, values []float64, _ []byte) ([]byte, error) {
	copy(values, d[row][col:col+len(values)])
	return nil, nil
}

// distinct is symmetric, and otherwise has no two entries alike.
func distinct(i, j int) float64 { return float64(min(i, j)) + 1/float64(max(i, j)+2) }

func folder(t testing.TB, dir string) (bucket.Bucket, *bucket.Client) {
	client := bucket.NewClient(bucket.Config{})
	b, err := client.Open(dir)
	if err != nil {
		t.Fatal(err)
	}
	return b, client
}

func written(t *testing.T, m hailtest.Matrix) bucket.Bucket {
	b, _ := folder(t, t.TempDir())
	m.Write(t, b, 0, m.N)
	return b
}

func readWindow(t *testing.T, b bucket.Bucket, rows Span) (dense, []string, error) {
	m, err := Open(t.Context(), b, 64<<20)
	if err != nil {
		return nil, nil, err
	}
	w, err := m.Window(rows)
	if err != nil {
		return nil, nil, err
	}
	out := newDense(rows.Len())
	var done, total int64
	if err := w.Read(t.Context(), out, 8<<20, func(d, t int64) { done, total = d, t }); err != nil {
		return nil, nil, err
	}
	if done != total {
		t.Errorf("progress ended at %d of %d", done, total)
	}
	band, bandErr := w.CheckBand(t.Context(), out)
	mirrored, err := w.Complete(t.Context(), out)
	return out, append(band, mirrored...), errors.Join(bandErr, err)
}

func expectWindow(t *testing.T, b bucket.Bucket, rows Span, want func(i, j int) float64) []string {
	t.Helper()
	got, warnings, err := readWindow(t, b, rows)
	if err != nil {
		t.Fatal(rows, err)
	}
	for i, row := range got {
		for j, v := range row {
			if w := want(rows.Lo+i, rows.Lo+j); v != w {
				t.Fatalf("window %v: (%d, %d) = %v, want %v", rows, rows.Lo+i, rows.Lo+j, v, w)
			}
		}
	}
	return warnings
}

func TestEveryWindow(t *testing.T) {
	const n, side = 11, 4
	upper := hailtest.Upper(distinct)
	lower := func(i, j int) float64 { return upper(j, i) }
	for name, m := range map[string]hailtest.Matrix{
		"square":                    {Entry: distinct},
		"upper triangle":            {Entry: upper, Stored: hailtest.UpperBand(n)},
		"upper blocks":              {Entry: distinct, Stored: hailtest.UpperBand(n)},
		"lower triangle":            {Entry: lower, Stored: func(col int) (int, int) { return col, n }},
		"upper triangle, densified": {Entry: upper},
		"lower triangle, densified": {Entry: lower},
	} {
		for _, frame := range []int{8, 40, 0} {
			t.Run(fmt.Sprint(name, frame), func(t *testing.T) {
				m.N, m.BlockSize, m.FrameBytes, m.RowMajor = n, side, frame, hailtest.Checkered
				if frame == 40 {
					m.RowMajor = func(row, col int) bool { return row >= col }
				}
				b := written(t, m)
				for lo := range n {
					for hi := lo + 1; hi <= n; hi++ {
						warnings := expectWindow(t, b, Span{lo, hi}, distinct)
						if guessed := strings.Contains(name, "densified") && hi-lo > 1; guessed != (len(warnings) > 0) {
							t.Fatalf("window %d:%d: warnings %q", lo, hi, warnings)
						}
					}
				}
			})
		}
	}
}

// The blocks are larger than a frame, a piece of a request, a panel and a tile.
func TestLargeBlocks(t *testing.T) {
	for _, rowMajor := range []bool{false, true} {
		m := hailtest.Matrix{N: 1300, BlockSize: 700, Entry: hailtest.Upper(distinct), Stored: hailtest.UpperBand(1),
			RowMajor: func(int, int) bool { return rowMajor }}
		b, client := folder(t, t.TempDir())
		m.Write(t, b, 0, m.N)
		for _, rows := range []Span{{0, 1300}, {37, 1290}, {699, 701}} {
			expectWindow(t, b, rows, distinct)
		}
		before := client.Stats()
		expectWindow(t, b, Span{3, 30}, distinct)
		if read := client.Stats().Bytes - before.Bytes; read > price.WindowBytes+1000 {
			t.Errorf("a window at the start of a part read %d bytes", read)
		}
	}
}

func TestUnequalTrianglesStayAsTheyAre(t *testing.T) {
	uneven := func(i, j int) float64 { return float64(1 + 10*i + j) }
	expectWindow(t, written(t, hailtest.Matrix{N: 9, BlockSize: 4, Entry: uneven, RowMajor: hailtest.Checkered}), Span{1, 9}, uneven)
}

func TestWindowPastTheBand(t *testing.T) {
	const n, side, width = 40, 8, 6
	banded := func(i, j int) float64 {
		if max(i, j)-min(i, j) >= width {
			return 0
		}
		return distinct(i, j)
	}
	for name, m := range map[string]hailtest.Matrix{
		"upper": {Entry: hailtest.Upper(banded), Stored: hailtest.UpperBand(1)},
		"both":  {Entry: banded, Stored: func(col int) (int, int) { return col - 1, col + 2 }},
	} {
		m.N, m.BlockSize = n, side
		b := written(t, m)
		for rows, want := range map[Span][]string{
			{5, 11}: nil,
			{5, 12}: {"5:12 reaches past the band", "row 5 has only zeros from column 11 on", "--range 5:11"},
			{5, 33}: {"6 of the 15 blocks", "not computed", "--range 5:11"},
		} {
			warnings := expectWindow(t, b, rows, banded)
			if len(warnings) != min(1, len(want)) || slices.ContainsFunc(want, func(s string) bool { return !strings.Contains(warnings[0], s) }) {
				t.Errorf("%s, window %v: warnings %q, want %q", name, rows, warnings, want)
			}
		}
	}
}

func TestMatrixWrittenByHail(t *testing.T) {
	dir := filepath.Join(os.Getenv("GRAMSTORE_TEST_DATA"), "hail", "example_test-pop.bm")
	if _, err := os.Stat(dir); err != nil {
		t.Skip("GRAMSTORE_TEST_DATA has no hail/example_test-pop.bm")
	}
	b, _ := folder(t, dir)
	warnings := expectWindow(t, b, Span{0, 7}, func(i, j int) float64 {
		if i == j {
			return 1
		}
		return float64(7*min(i, j) + max(i, j) + 1)
	})
	if len(warnings) > 0 {
		t.Errorf("warnings: %q", warnings)
	}
}

func TestRefusals(t *testing.T) {
	m := hailtest.Matrix{N: 8, BlockSize: 4, Entry: distinct, FrameBytes: 40}
	key, part := hailtest.PartKey(1, 1), m.Part(1, 1)
	edited := func(offset int, v uint32) []byte {
		p := slices.Clone(part)
		binary.LittleEndian.PutUint32(p[offset:], v)
		return p
	}
	meta := func(rest string) []byte { return []byte(`{"blockSize":4,"nRows":8,"nCols":8,` + rest + `}`) }
	for _, c := range []struct {
		key  string
		data []byte // nil removes the file
		want string
	}{
		{"_SUCCESS", nil, "no _SUCCESS"},
		{key, nil, "rows 4:8 and columns 4:8: damaged matrix: the file is missing"},
		{key, []byte{}, "cut short"},
		{key, part[:len(part)/2], "cut short"},
		{key, append(slices.Clone(part), part...), "more than 4 x 4 values"},
		{key, make([]byte, 1<<20), "too many"},
		{key, edited(0, math.MaxUint32), "claims"},
		{key, edited(4, 1<<20), "claims"},
		{key, edited(4, 30), "inside a value"},
		{key, edited(4, 25), "does not decode"},
		{key, hailtest.Matrix{N: 7, BlockSize: 4, Entry: distinct}.Part(1, 1), "a block of 3 x 3"},
		{MetadataKey, []byte(`{"blockSize":4,`), "not that of a Hail BlockMatrix"},
		{MetadataKey, []byte(`{"name":"other"}`), "not that of a Hail BlockMatrix"},
		{MetadataKey, []byte(`{"blockSize":4,"nRows":8,"nCols":5}`), "8 x 5, not square"},
		{MetadataKey, []byte(`{"blockSize":4,"nRows":4000000000,"nCols":4000000000}`), "outside the limits"},
		{MetadataKey, meta(`"partFiles":["a"]`), "1 files for 4 blocks"},
		{MetadataKey, meta(`"maybeFiltered":[3,0],"partFiles":["a","b"]`), "block 0 after block 3"},
		{MetadataKey, meta(`"maybeFiltered":[4],"partFiles":["a"]`), "blocks are 0 to 3"},
		{MetadataKey, meta(`"maybeFiltered":[0],"partFiles":["../a"]`), "plain name"},
		{MetadataKey, meta(`"maybeFiltered":[],"partFiles":[]`), "diagonal of rows 0:4 was not computed"},
	} {
		b := written(t, m)
		err := b.Delete(t.Context(), c.key)
		if c.data != nil {
			err = bucket.PutBytes(t.Context(), b, c.key, c.data)
		}
		if err != nil {
			t.Fatal(err)
		}
		_, _, err = readWindow(t, b, Span{0, 8})
		if err == nil || !strings.Contains(err.Error(), c.want) || errors.Is(err, bucket.ErrNotFound) || errors.Is(err, block.ErrCorrupt) != (c.key == key) {
			t.Errorf("got error %v, want one with %q", err, c.want)
		}
	}
	if _, _, err := readWindow(t, written(t, m), Span{3, 9}); err == nil || !strings.Contains(err.Error(), "rows are 0:8") {
		t.Errorf("a window past the end: %v", err)
	}
	if _, err := Open(t.Context(), written(t, m), 100); !errors.Is(err, fault.ErrMemory) {
		t.Errorf("metadata beyond the memory: %v", err)
	}
}

func TestOnlyLargeBandsNeedAWindow(t *testing.T) {
	for _, c := range []struct {
		n, band int
		refused bool
	}{{40_000, 1, false}, {100_000, 1, true}, {100_000, 23, true}, {100_000, 24, false}} {
		meta, err := parseMetadata(hailtest.Matrix{N: c.n, BlockSize: 4096, Stored: hailtest.UpperBand(c.band)}.Metadata())
		if err != nil {
			t.Fatal(err)
		}
		err = (&Matrix{meta: meta}).CheckWhole()
		if (err != nil) != c.refused || c.refused && !strings.Contains(err.Error(), "80 GB: choose a window of rows with --range") {
			t.Errorf("%+v: %v", c, err)
		}
	}
}

func FuzzMetadata(f *testing.F) {
	f.Add(hailtest.Matrix{N: 7, BlockSize: 2, Stored: hailtest.UpperBand(1)}.Metadata(), 1, 6)
	f.Add(hailtest.Matrix{N: 3, BlockSize: 2}.Metadata(), 0, 3)
	f.Fuzz(func(t *testing.T, data []byte, lo, hi int) {
		meta, err := parseMetadata(data)
		if err != nil {
			return
		}
		m := &Matrix{meta: meta}
		_ = m.CheckWhole()
		w, err := m.Window(Span{lo, hi})
		if err != nil {
			return
		}
		for _, k := range w.parts {
			b := meta.blockAt(k)
			if rows := w.place(b.row); !meta.stores(b) || rows.Len() < 1 || rows != rows.within(Span{0, hi - lo}) {
				t.Fatalf("block %v has the rows %v of the window %d:%d", b, rows, lo, hi)
			}
		}
	})
}

// FuzzPart checks that a part gives the same rectangle however its bytes arrive,
// and that the rectangle agrees with the whole block.
func FuzzPart(f *testing.F) {
	const side = 5
	for _, frame := range []int{8, 48, 0} {
		m := hailtest.Matrix{N: 2 * side, BlockSize: side, Entry: distinct, RowMajor: hailtest.Checkered, FrameBytes: frame}
		f.Add(m.Part(0, 0), uint64(frame))
		f.Add(m.Part(0, 1), uint64(frame))
	}
	f.Fuzz(func(t *testing.T, data []byte, seed uint64) {
		decode := func(rows, cols Span, step int) (dense, error) {
			out := newDense(side)
			d := &partDecoder{rows: side, cols: side, wantRows: rows, wantCols: cols, out: &panel{out: out, rows: rows, cols: cols, room: 2 * side}}
			for p := range slices.Chunk(data, step) {
				if err := d.write(p); errors.Is(err, errEnough) {
					return out, nil
				} else if err != nil {
					return nil, err
				}
			}
			return out, d.close()
		}
		r := rand.New(rand.NewPCG(seed, 1))
		rows, cols := Span{r.IntN(3), 3 + r.IntN(3)}, Span{r.IntN(3), 3 + r.IntN(3)}
		some, someErr := decode(rows, cols, 1+r.IntN(30))
		whole, err := decode(Span{0, side}, Span{0, side}, 1<<20)
		if err != nil {
			if !errors.Is(err, block.ErrCorrupt) {
				t.Fatal(err)
			}
			return
		}
		if someErr != nil {
			t.Fatal(someErr)
		}
		for i := rows.Lo; i < rows.Hi; i++ {
			for j := cols.Lo; j < cols.Hi; j++ {
				if math.Float64bits(some[i][j]) != math.Float64bits(whole[i][j]) {
					t.Fatalf("(%d, %d) = %v, but %v in the whole block", i, j, some[i][j], whole[i][j])
				}
			}
		}
	})
}
