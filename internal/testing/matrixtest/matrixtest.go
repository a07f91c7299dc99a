// Package matrixtest writes matrix files for tests, and reads them back.
package matrixtest

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/exec/process"
	"github.com/gramstore/gramstore/internal/files/results"
	"github.com/gramstore/gramstore/internal/storage/bucket"
)

// Entry gives the entries of a matrix.
type Entry func(i, j int) float64

// Smooth is psd, with an uneven diagonal and a spectrum that decays fast.
func Smooth(i, j int) float64 {
	x, y := 4*math.Sin(float64(i)), 4*math.Sin(float64(j))
	return float64((2+i%3)*(2+j%3)) / 4 * math.Exp(-(x-y)*(x-y)/2)
}

// With returns the matrix with one entry replaced.
func (e Entry) With(row, col int, v float64) Entry {
	return func(i, j int) float64 {
		if i == row && j == col {
			return v
		}
		return e(i, j)
	}
}

// Scaled returns a multiple of the matrix.
func (e Entry) Scaled(c float64) Entry { return func(i, j int) float64 { return c * e(i, j) } }

// Rounded returns the matrix as values of so many bytes hold it.
func (e Entry) Rounded(width int) Entry {
	if width == 8 {
		return e
	}
	return func(i, j int) float64 { return float64(float32(e(i, j))) }
}

// Sub returns a principal submatrix.
func (e Entry) Sub(rows []int) Entry { return func(i, j int) float64 { return e(rows[i], rows[j]) } }

func put(p []byte, width int, v float64) []byte {
	if width == 4 {
		return binary.LittleEndian.AppendUint32(p, math.Float32bits(float32(v)))
	}
	return binary.LittleEndian.AppendUint64(p, math.Float64bits(v))
}

// NPY returns the .npy file of the matrix of order n.
func (e Entry) NPY(width, n int) []byte { return e.Band(width, n, 0, n) }

// Band returns the .npy file of the rows from lo up to hi.
func (e Entry) Band(width, n, lo, hi int) []byte {
	p := results.NPYHeader(fmt.Sprint("<f", width), hi-lo, n)
	for i := lo; i < hi; i++ {
		for j := range n {
			p = put(p, width, e(i, j))
		}
	}
	return p
}

// Triangle returns the rows from lo up to hi of the packed lower triangle.
func (e Entry) Triangle(width, lo, hi int) (p []byte) {
	for i := lo; i < hi; i++ {
		for j := range i + 1 {
			p = put(p, width, e(i, j))
		}
	}
	return p
}

// IDs returns the id file that names row i "fi si".
func IDs(n int) []byte {
	var b bytes.Buffer
	for i := range n {
		fmt.Fprintf(&b, "f%d\ts%d\n", i, i)
	}
	return b.Bytes()
}

// Write makes a file, and returns its path.
func Write(t testing.TB, dir, name string, data []byte) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, data, 0o666); err != nil {
		t.Fatal(err)
	}
	return path
}

// Read returns a file's bytes.
func Read(t testing.TB, path ...string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// Tree lists all that is below a directory, with the files' sizes and times.
func Tree(t testing.TB, dir string) (list []string) {
	t.Helper()
	err := filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		if err == nil && !info.IsDir() {
			path += fmt.Sprint(" ", info.Size(), " ", info.ModTime())
		}
		list = append(list, path)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return list[1:]
}

// Resources returns a site for local files, with little memory.
func Resources(t testing.TB) process.Resources {
	s := process.Resources{Client: bucket.NewClient(bucket.Config{}), Memory: 64 * size.MiB, Concurrency: 4, TempDir: t.TempDir()}
	t.Cleanup(func() { s.Client.Close() })
	return s
}
