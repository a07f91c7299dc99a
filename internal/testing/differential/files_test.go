package differential

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"fmt"
	"math"

	"github.com/gramstore/gramstore/internal/files/formats"
	"github.com/gramstore/gramstore/internal/files/matrix"
	"github.com/gramstore/gramstore/internal/testing/hailtest"
	mt "github.com/gramstore/gramstore/internal/testing/matrixtest"
)

// margin is the number of rows on each side of a window.
const margin = 11

// framed returns a larger matrix, which is NaN outside the window that holds the problem.
func (s *site) framed() (n int, entry mt.Entry, window formats.Selection) {
	entry = func(i, j int) float64 {
		if min(i, j) < margin || max(i, j) >= margin+s.n {
			return math.NaN()
		}
		return s.entry(i-margin, j-margin)
	}
	return s.n + 2*margin, entry, formats.Selection{Range: formats.Range{Lo: margin, Hi: margin + s.n}}
}

func (s *site) hailWindow() subject {
	n, entry, window := s.framed()
	url := s.dir()
	b, err := s.resources.Client.Open(url)
	must(s, err)
	hailtest.Matrix{N: n, BlockSize: 16, Entry: hailtest.Upper(entry), Stored: hailtest.UpperBand(n),
		RowMajor: hailtest.Checkered, FrameBytes: 320}.Write(s, b, 0, n)
	return s.openWith(url, formats.Options{Select: window})
}

func (s *site) rawWindow() subject {
	n, entry, window := s.framed()
	var values []byte
	for k := range n * n {
		values = binary.BigEndian.AppendUint64(values, math.Float64bits(entry(k/n, k%n)))
	}
	return s.openWith(mt.Write(s, s.TempDir(), "a.dat", values), formats.Options{Raw: ">f8", Select: window})
}

// halvedArchive writes the T for which the matrix is T + T'.
func (s *site) halvedArchive() subject {
	half := func(i, j int) float64 {
		if i == j {
			return s.entry(i, i) / 2
		}
		return hailtest.Upper(s.entry)(i, j)
	}
	var content bytes.Buffer
	archive := zip.NewWriter(&content)
	member, err := archive.Create("ld.npy")
	must(s, err)
	_, err = member.Write(mt.Entry(half).NPY(8, s.n))
	must(s, err)
	must(s, archive.Close())
	return s.openWith(mt.Write(s, s.TempDir(), "a.npz", content.Bytes()), formats.Options{Triangle: formats.Sum})
}

// precomputed lists the rows from the last to the first.
func (s *site) precomputed() subject {
	var lines []byte
	for i := s.n - 1; i >= 0; i-- {
		lines = fmt.Appendf(lines, "+1 0:%d", i+1)
		for j := range s.n {
			lines = fmt.Appendf(lines, " %d:%.17e", j+1, s.entry(i, j))
		}
		lines = append(lines, '\n')
	}
	return s.open(mt.Write(s, s.TempDir(), "a.svm", lines))
}

func (s *site) openWith(url string, read formats.Options) subject {
	m, err := matrix.Open(s.Context(), s.resources, url, read)
	must(s, err)
	s.Cleanup(func() { must(s, m.Close()) })
	return subject{m.Oracle(), m}
}
