//go:build unix

package e2e

import (
	"bytes"
	le "encoding/binary"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"github.com/gramstore/gramstore/internal/files/results"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/testing/algotest"
)

const (
	order = 600
	// small gives a matrix of that order five blocks to a row, and a dozen shards.
	small = " --block-size 512 --shard-size 128KiB"
)

// testMatrix returns a kernel matrix whose values float32 holds.
func testMatrix(n int, bandwidth float64) *algotest.Matrix {
	m := algotest.Kernel("kernel", n, bandwidth)
	return algotest.New("kernel", n, func(i, j int) float64 { return float64(float32(m.At(i, j))) })
}

func (sh shell) write(name string, data []byte) string {
	sh.t.Helper()
	must(sh.t, os.WriteFile(sh.path(name), data, 0o600))
	return sh.path(name)
}

// writeSquare writes m as a float32 .npy file.
func (sh shell) writeSquare(name string, m *algotest.Matrix) string {
	data := results.NPYHeader("<f4", m.N, m.N)
	for _, x := range m.A.Data {
		data = le.LittleEndian.AppendUint32(data, math.Float32bits(float32(x)))
	}
	return sh.write(name+".npy", data)
}

// writeTriangle writes m as GCTA's binary files.
func (sh shell) writeTriangle(name string, m *algotest.Matrix) string {
	var data, ids []byte
	for i := range m.N {
		ids = fmt.Appendf(ids, "f%d\ti%d\n", i, i)
		for j := range i + 1 {
			data = le.LittleEndian.AppendUint32(data, math.Float32bits(float32(m.At(i, j))))
		}
	}
	sh.write(name+".grm.id", ids)
	return sh.write(name+".grm.bin", data)
}

func (sh shell) writePoints(n int) string {
	random := rand.New(rand.NewPCG(1, 2))
	var text []byte
	for range n {
		text = fmt.Appendf(text, "%.6f,%.6f,%.6f\n", random.NormFloat64(), random.NormFloat64(), random.NormFloat64())
	}
	return sh.write("points.csv", text)
}

// writeKeep writes keep.txt, with two rows of every three.
func (sh shell) writeKeep(n int) {
	var text []byte
	for i := range n {
		if i%3 != 1 {
			text = fmt.Appendln(text, i)
		}
	}
	sh.write("keep.txt", text)
}

// readNPY returns the values of a .npy file of floats.
func (sh shell) readNPY(name string) (values []float64) {
	sh.t.Helper()
	data, err := os.ReadFile(name)
	must(sh.t, err)
	header, body, _ := bytes.Cut(data[10:], []byte("\n"))
	if bytes.Contains(header, []byte("<f4")) {
		for word := range slices.Chunk(body, 4) {
			values = append(values, float64(math.Float32frombits(le.LittleEndian.Uint32(word))))
		}
		return values
	}
	for word := range slices.Chunk(body, 8) {
		values = append(values, math.Float64frombits(le.LittleEndian.Uint64(word)))
	}
	return values
}

func (sh shell) export(url string) []float64 {
	sh.t.Helper()
	name := filepath.Join(sh.t.TempDir(), "exported.npy")
	sh.json("export _ _", url, name)
	return sh.readNPY(name)
}

// holds requires that url is a sound matrix with exactly these values.
func (sh shell) holds(url string, values []float64) {
	sh.t.Helper()
	sh.json("verify _ --all", url)
	if !slices.Equal(sh.export(url), values) {
		sh.t.Errorf("%s has the wrong values", url)
	}
}

// bucket gives direct access to a prefix or a directory.
func (sh shell) bucket(url string) bucket.Bucket {
	sh.t.Helper()
	client := bucket.NewClient(sh.server.Config())
	sh.t.Cleanup(client.Close)
	b, err := client.Open(url)
	must(sh.t, err)
	return b
}

// keys lists the objects under url whose keys contain part.
func (sh shell) keys(url, part string) (keys []string) {
	sh.t.Helper()
	must(sh.t, sh.bucket(url).List(sh.t.Context(), "", func(o bucket.Info) error {
		if strings.Contains(o.Key, part) {
			keys = append(keys, o.Key)
		}
		return nil
	}))
	return keys
}

// routines has every way of reading a matrix. OUT stands for a new directory.
var routines = map[string]string{
	"sample-rejection":       "sample _ --count 300 --method rejection --pairs",
	"sample-norms":           "sample _ --count 40 --method norms --pairs",
	"sample-keep":            "sample _ --count 100 --p 1 --keep keep.txt --phi-max 1",
	"frobenius-entries":      "frobenius _ --method entries --eps 0.2",
	"frobenius-rows":         "frobenius _ --method rows --eps 0.3",
	"frobenius-scan":         "frobenius _ --method scan",
	"lowrank-length-squared": "lowrank _ --rank 4 --columns 40 --method length-squared --sampler rejection --out OUT",
	"lowrank-rpcholesky":     "lowrank _ --rank 4 --columns 24 --method rpcholesky --out OUT",
	"lowrank-passes":         "lowrank _ --rank 3 --columns 16 --method length-squared --passes 1 --out OUT",
	"eigen-length-squared":   "eigen _ --top 4 --columns 60 --method length-squared --out OUT",
	"eigen-rpcholesky":       "eigen _ --top 4 --columns 24 --method rpcholesky --out OUT",
	"eigen-passes-keep":      "eigen _ --top 3 --columns 30 --method length-squared --passes 2 --keep keep.txt --out OUT",
	"verify":                 "verify _ --all",
}

func names[V any](m map[string]V) []string { return slices.Sorted(maps.Keys(m)) }

// routine runs a command, and adds the arrays that it writes to its result.
func (sh shell) routine(line string, args ...string) result {
	sh.t.Helper()
	r := sh.json(strings.Replace(line, "OUT", "out", 1), args...)
	arrays, _ := filepath.Glob(sh.path("out/*.npy"))
	if len(arrays) == 0 && strings.Contains(line, "OUT") {
		sh.t.Fatal(line, "wrote no array")
	}
	for _, name := range arrays {
		r[filepath.Base(name)] = sh.readNPY(name)
	}
	must(sh.t, os.RemoveAll(sh.path("out")))
	return r
}

// same requires two results to be equal in every bit, but for what they cost.
func (sh shell) same(what string, got, want result) {
	sh.t.Helper()
	for _, r := range []result{got, want} {
		for key := range r {
			if !slices.Contains([]string{"seconds", "io", "tasks", "resumed_shards"}, key) && !reflect.DeepEqual(got[key], want[key]) {
				sh.t.Errorf("%s: %s is %.200s, want %.200s", what, key, fmt.Sprint(got[key]), fmt.Sprint(want[key]))
				return
			}
		}
	}
}
