package results

import (
	"bytes"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"github.com/apache/arrow/go/v17/arrow/array"
	"github.com/apache/arrow/go/v17/arrow/ipc"
	"gonum.org/v1/gonum/mat"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// numpy runs a script in dir with a Python that has NumPy.
func numpy(t *testing.T, dir, script string) {
	t.Helper()
	for _, python := range []string{"/usr/bin/python3", "python3"} {
		if exec.Command(python, "-c", "import numpy").Run() != nil {
			continue
		}
		cmd := exec.Command(python, "-c", "import numpy as np\n"+script)
		cmd.Dir = dir
		if out, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, out)
		}
		return
	}
	if os.Getenv("GRAMSTORE_TEST_STRICT") != "" {
		t.Fatal("no python3 with NumPy")
	}
	t.Skip("no python3 with NumPy")
}

func TestNumPyLoads(t *testing.T) {
	m := mat.NewDense(5000, 3, nil)
	m.Apply(func(i, j int, _ float64) float64 { return float64(3*i+j-9) / 7 }, m)
	files := map[string][]byte{
		"vector": append(NPYHeader(">i2", 2), 0, 1, 1, 0),
		"scalar": append(NPYHeader("|u1"), 9),
		"huge":   NPYHeader("<f4", 1_000_000, 1_000_000),
	}
	for name, m := range map[string]mat.Matrix{"dense": m, "transpose": m.T(), "slice": m.Slice(2, 9, 1, 3), "empty": &mat.Dense{}} {
		var b bytes.Buffer
		check(t, NPY(&b, m))
		files[name] = b.Bytes()
	}
	dir := t.TempDir()
	for name, data := range files {
		check(t, os.WriteFile(filepath.Join(dir, name), data, 0o600))
	}
	numpy(t, dir, `
a = (np.arange(15000).reshape(5000, 3) - 9) / 7
for name, want in dict(dense=a, transpose=a.T, slice=a[2:9, 1:3], empty=np.zeros((0, 0)),
                       vector=np.array([1, 256], ">i2"), scalar=np.array(9, "u1")).items():
    got = np.load(name, mmap_mode="r" if name == "dense" else None)
    assert got.dtype == want.dtype and got.flags.c_contiguous and np.array_equal(got, want), name
with open("huge", "rb") as f:
    assert np.lib.format.read_magic(f) == (1, 0)
    assert np.lib.format.read_array_header_1_0(f) == ((10**6, 10**6), False, np.dtype("<f4"))
    assert f.tell() % 64 == 0 and not f.read()
`)
}

func TestArrowRoundTrip(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, c := range []struct {
		rows, columns, batches int
		named                  bool
		fields                 string
	}{
		{1, 1, 1, false, "index PC1"},
		{batchValues / 4, 3, 1, false, "index PC1 PC2 PC3"},
		{batchValues/2 + 1, 3, 3, true, "index label PC1 PC2 PC3"},
	} {
		m := mat.NewDense(c.rows, c.columns, nil)
		m.Apply(func(int, int, float64) float64 { return random.NormFloat64() }, m)
		var index []int
		var labels []string
		for i := 0; c.named && i < c.rows; i++ {
			index, labels = append(index, 2*i+5), append(labels, "=é\t"+strconv.Itoa(i))
		}
		var b bytes.Buffer
		check(t, Arrow(&b, m, "PC", index, labels))
		file, err := ipc.NewFileReader(bytes.NewReader(b.Bytes()))
		check(t, err)
		var names []string
		for _, f := range file.Schema().Fields() {
			names = append(names, f.Name)
		}
		if strings.Join(names, " ") != c.fields || file.NumRecords() != c.batches {
			t.Fatalf("%+v: got columns %v in %d batches", c, names, file.NumRecords())
		}
		row := 0
		for k := range file.NumRecords() {
			batch, err := file.Record(k)
			check(t, err)
			for i := range int(batch.NumRows()) {
				want := row
				if c.named {
					want = 2*row + 5
				}
				ok := batch.Column(0).(*array.Int64).Value(i) == int64(want) &&
					(!c.named || batch.Column(1).(*array.String).Value(i) == labels[row])
				for j, column := range batch.Columns()[len(names)-c.columns:] {
					ok = ok && column.(*array.Float64).Value(i) == m.At(row, j)
				}
				if !ok {
					t.Fatalf("%+v: row %d differs", c, row)
				}
				row++
			}
		}
		if row != c.rows {
			t.Errorf("%+v: read %d rows", c, row)
		}
	}
}

// formula is a matrix that takes no memory.
type formula struct{ rows, columns int }

func (f formula) Dims() (int, int)    { return f.rows, f.columns }
func (f formula) At(i, j int) float64 { return math.Sqrt(float64(i + j)) }
func (f formula) T() mat.Matrix       { return mat.Transpose{Matrix: f} }

func writers(rows int) map[string]func(io.Writer) error {
	m := formula{rows, 4}
	return map[string]func(io.Writer) error{
		"NPY":      func(w io.Writer) error { return NPY(w, m) },
		"Arrow":    func(w io.Writer) error { return Arrow(w, m, "x", nil, nil) },
		"Eigenval": func(w io.Writer) error { return Eigenval(w, make([]float64, rows)) },
		"Eigenvec": func(w io.Writer) error { return Eigenvec(w, m, nil, nil) },
		"Table": func(w io.Writer) error {
			return Table(w, []string{"a"}, rows, func(int) []string { return []string{"a cell of some length"} })
		},
	}
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }

func TestWriteErrorsAreReturned(t *testing.T) {
	full := errors.New("disk full")
	for name, write := range writers(40_000) {
		var whole bytes.Buffer
		check(t, write(&whole))
		for _, room := range []int{0, whole.Len() / 2, whole.Len() - 1} {
			left := room
			err := write(writerFunc(func(p []byte) (int, error) {
				if left -= len(p); left < 0 {
					return 0, full
				}
				return len(p), nil
			}))
			if !errors.Is(err, full) {
				t.Errorf("%s with room for %d bytes: got %v", name, room, err)
			}
		}
	}
}

func TestWritersStream(t *testing.T) {
	live := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	for name, write := range writers(400_000) { // 12.8 MB of values
		before, peak, calls := live(), int64(0), 0
		check(t, write(writerFunc(func(p []byte) (int, error) {
			if calls++; calls%16 == 1 {
				peak = max(peak, live()-before)
			}
			return len(p), nil
		})))
		if peak > 4<<20 {
			t.Errorf("%s held %d bytes", name, peak)
		}
	}
}

func TestMismatchedRows(t *testing.T) {
	m := formula{2, 1}
	for want, err := range map[string]error{
		"1 row numbers were given for 2 rows": Arrow(io.Discard, m, "x", []int{0}, nil),
		"3 labels were given for 2 rows":      Eigenvec(io.Discard, m, nil, []string{"a", "b", "c"}),
		"0 cells, but the header has 1":       Table(io.Discard, []string{"a"}, 1, func(int) []string { return nil }),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
