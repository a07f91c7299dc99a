package formats

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/testing/s3test"
)

// files maps names to contents.
type files = map[string]string

// site is a directory or a prefix in a bucket.
type site struct {
	client *bucket.Client
	root   string
}

func localSite(t testing.TB) site {
	c := bucket.NewClient(bucket.Config{Endpoint: "http://127.0.0.1:1"})
	t.Cleanup(c.Close)
	return site{c, t.TempDir()}
}

// everywhere runs f on disk and on each S3 server.
func everywhere(t *testing.T, f func(*testing.T, site)) {
	t.Run("local", func(t *testing.T) { f(t, localSite(t)) })
	s3test.Each(t, func(t *testing.T, s s3test.Server) {
		c := bucket.NewClient(s.Config())
		t.Cleanup(c.Close)
		f(t, site{c, s.URL("data")})
	})
}

func (s site) url(name string) string { return bucket.Join(s.root, name) }

// with writes the files into a folder of the test's own.
func (s site) with(t testing.TB, contents files) site {
	t.Helper()
	s.root = s.url(fmt.Sprintf("%x", t.Name()[strings.LastIndex(t.Name(), "/")+1:]))
	b, err := s.client.Open(s.root)
	check(t, err)
	for name, content := range contents {
		check(t, bucket.CreateBytes(t.Context(), b, name, []byte(content)))
	}
	return s
}

// open opens a matrix, and checks that no temporary file outlasts it.
func (s site) open(t testing.TB, opt Options, names ...string) (*Matrix, error) {
	t.Helper()
	var urls []string
	for _, name := range names {
		urls = append(urls, s.url(name))
	}
	opt.TempDir = t.TempDir()
	m, err := Open(t.Context(), s.client, urls, opt)
	t.Cleanup(func() {
		if m != nil {
			check(t, m.Close())
			check(t, m.Close())
		}
		wantEmpty(t, opt.TempDir)
	})
	return m, err
}

// entries reads the whole matrix, in the source's row order.
func (s site) entries(t testing.TB, m *Matrix) []float64 {
	t.Helper()
	var parts [][]byte
	for _, p := range m.Parts {
		b, key, err := s.client.OpenFile(p.URL)
		check(t, err)
		data := make([]byte, p.Size)
		check(t, b.ReadAt(t.Context(), bucket.Range{Key: key, Version: p.Version}, data))
		parts = append(parts, data)
	}
	values := make([]float64, m.N*m.N)
	for k := range values {
		row, col := k/m.N, k%m.N
		if m.Transposed {
			row, col = col, row
		}
		part, offset := m.Locate(row, col)
		m.Elem.Decode(values[k:k+1], parts[part][offset:])
	}
	return values
}

// matrixCase is a set of files, and the matrix or the error that they give.
type matrixCase struct {
	files files
	names []string // to open; all the files by default
	opt   Options

	want    []float64
	labels  []string
	inPlace bool
	warning string // part of the only one
	err     string // part of it
}

func (s site) run(t *testing.T, cases map[string]matrixCase) {
	for name, c := range cases {
		t.Run(name, func(t *testing.T) { s.with(t, c.files).expect(t, c) })
	}
}

func (s site) expect(t *testing.T, c matrixCase) {
	if c.names == nil {
		for name := range c.files {
			c.names = append(c.names, name)
		}
		slices.Sort(c.names)
	}
	m, err := s.open(t, c.opt, c.names...)
	if c.err != "" {
		wantError(t, err, c.err)
		return
	}
	check(t, err)
	if got := s.entries(t, m); !slices.Equal(got, c.want) {
		t.Errorf("got %v\nwant %v", got[:min(len(got), 50)], c.want[:min(len(c.want), 50)])
	}
	if !slices.Equal(m.Labels, c.labels) || m.Staged == c.inPlace {
		t.Errorf("labels %q, staged %v; want %q, %v", m.Labels, m.Staged, c.labels, !c.inPlace)
	}
	wantWarning(t, m.Warnings, c.warning)
}

// expectWindow checks the rows in range of a matrix whose entries are given.
func (s site) expectWindow(t *testing.T, opt Options, name string, whole []float64, w Range) {
	t.Helper()
	opt.Select.Range = w
	m, err := s.open(t, opt, name)
	check(t, err)
	held, skip := s.entries(t, m), w.Lo-m.First
	got := grid(w.Len(), w.Len(), func(i, j int) float64 { return held[(skip+i)*m.N+skip+j] })
	want := grid(w.Len(), w.Len(), func(i, j int) float64 { return whole[(w.Lo+i)*m.Whole+w.Lo+j] })
	if !slices.Equal(got, want) || m.Labels != nil && len(m.Labels) != w.Len() {
		t.Errorf("rows %v of %s are %.50v with the labels %q, want %.50v", w, name, fmt.Sprint(got), m.Labels, fmt.Sprint(want))
	}
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t testing.TB, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) || strings.Contains(err.Error(), "\n") {
		t.Errorf("got the error %v\nwant one line with %s", err, part)
	}
}

func wantWarning(t testing.TB, warnings []string, part string) {
	t.Helper()
	if len(warnings) != min(len(part), 1) || !strings.Contains(strings.Join(warnings, ""), part) {
		t.Errorf("got the warnings %q, want %q", warnings, part)
	}
}

func wantEmpty(t testing.TB, dir string) {
	t.Helper()
	if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
		t.Errorf("left behind: %v (%v)", left, err)
	}
}

// skipUnlessStrict is for a missing tool.
func skipUnlessStrict(t *testing.T, reason string) {
	t.Helper()
	if os.Getenv("GRAMSTORE_TEST_STRICT") != "" {
		t.Fatal(reason)
	}
	t.Skip(reason)
}

// general is not symmetric, so that it shows a transposition. It is the matrix
// of testdata/write.py.
func general(i, j int) float64 { return float64((7*i+3*j)%101) / 4 }

func symmetric(i, j int) float64 { return general(max(i, j), min(i, j)) + 0.5 }

// grid lists a rows x cols table in row order.
func grid(rows, cols int, entry func(i, j int) float64) (values []float64) {
	for k := range rows * cols {
		values = append(values, entry(k/cols, k%cols))
	}
	return values
}

// encode writes values as a NumPy type.
func encode(descr string, values []float64) string {
	var order binary.ByteOrder = binary.LittleEndian
	if descr[0] == '>' {
		order = binary.BigEndian
	}
	var b []byte
	for _, v := range values {
		b, _ = binary.Append(b, order, map[string]any{"f4": float32(v), "f8": v, "i2": int16(v)}[descr[1:]])
	}
	return string(b)
}

func npyFile(descr, order, shape string, values []float64) string {
	fortran := map[string]string{"C": "False", "F": "True"}[order]
	return npyHeader(fmt.Sprintf("{'descr': '%s', 'fortran_order': %s, 'shape': (%s), }\n", descr, fortran, shape)) + encode(descr, values)
}

func npyHeader(dictionary string) string {
	return string(binary.LittleEndian.AppendUint16([]byte("\x93NUMPY\x01\x00"), uint16(len(dictionary)))) + dictionary
}

func gzipped(s string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = w.Write([]byte(s)) // a buffer does not fail
	w.Close()
	return b.String()
}

func zstandard(s string) string { return string(zstd.EncodeTo(nil, []byte(s))) }
