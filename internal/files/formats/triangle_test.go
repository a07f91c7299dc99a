package formats

import (
	"fmt"
	"math"
	"strings"
	"testing"
)

// half returns a triangle of the symmetric matrix, with a share of its diagonal, and
// another value on the other side.
func half(triangle string, share, other float64) func(i, j int) float64 {
	return func(i, j int) float64 {
		switch {
		case i == j:
			return share * symmetric(i, j)
		case (j < i) == (triangle == Lower):
			return symmetric(i, j)
		}
		return other
	}
}

// textOf writes a square as bare text.
func textOf(n int, entry func(i, j int) float64) string {
	var b strings.Builder
	for i := range n {
		fmt.Fprintln(&b, strings.Trim(fmt.Sprint(grid(1, n, func(_, j int) float64 { return entry(i, j) })), "[]"))
	}
	return b.String()
}

// containers returns files, each of which holds a square by itself.
func containers(n int, entry func(i, j int) float64) files {
	shape := fmt.Sprint(n, ", ", n)
	transposed := npyFile("<f8", "F", shape, grid(n, n, func(i, j int) float64 { return entry(j, i) }))
	return files{
		"c.npy": npyFile("<f4", "C", shape, grid(n, n, entry)),
		"f.npy": transposed,
		"f.npz": zipped(files{"k.npy": transposed}),
		"a.txt": textOf(n, entry),
	}
}

// expectAll checks a matrix, its only warning and every window of it.
func (s site) expectAll(t *testing.T, opt Options, name string, want []float64, warning string) *Matrix {
	t.Helper()
	m, err := s.open(t, opt, name)
	check(t, err)
	wantWarning(t, m.Warnings, warning)
	if m.N*m.N != len(want) {
		t.Fatalf("%s has n = %d, and should have %d entries", name, m.N, len(want))
	}
	for hi := 1; hi <= m.N; hi++ {
		for lo := range hi {
			s.expectWindow(t, opt, name, want, Range{lo, hi})
		}
	}
	return m
}

func TestOneTriangle(t *testing.T) {
	const n = 4
	for _, side := range []string{Lower, Upper} {
		for name, c := range map[string]struct {
			entry         func(i, j int) float64
			flag, warning string
		}{
			"detected": {half(side, 1, 0), "", "the " + side + " triangle was mirrored"},
			"named":    {half(side, 1, 77), side, ""},
			"NaN":      {half(side, 1, math.NaN()), side, ""},
			"gaps":     {half(side, 1, math.NaN()), "", "the " + side + " triangle was mirrored"},
			"sum":      {half(side, 0.5, 0), Sum, ""},
		} {
			t.Run(side+name, func(t *testing.T) {
				all := containers(n, c.entry)
				s := localSite(t).with(t, all)
				for file := range all {
					s.expectAll(t, Options{Triangle: c.flag}, file, grid(n, n, symmetric), c.warning)
				}
			})
		}
	}
}

func TestGapsThatAreNotOneHalf(t *testing.T) {
	text := func(content string) files { return files{"a.txt": content} }
	localSite(t).run(t, map[string]matrixCase{
		"part of a half":  {files: text("4 1 2\nNA 5 3\n2 3 6\n"), err: "row 1, column 0"},
		"a half and more": {files: text("4 1 2\nNA 5 NA\nNA NA 6\n"), err: "row 1, column 0"},
	})
}

func TestNamedTriangleIsTheEmptyOne(t *testing.T) {
	all := containers(3, half(Upper, 1, 0))
	s := localSite(t).with(t, all)
	for file := range all {
		m, err := s.open(t, Options{Triangle: Lower}, file)
		check(t, err)
		wantWarning(t, m.Warnings, "only the upper triangle is filled")
	}
}

func TestRawValues(t *testing.T) {
	const n = 5
	want := grid(n, n, symmetric)
	var upper []float64
	for i := range n {
		upper = append(upper, want[i*n+i:(i+1)*n]...)
	}
	s := localSite(t).with(t, files{"f4": encode("<f4", want), "f8": encode(">f8", want),
		"lower": plinkRows("triangle", "<f8", n, 0, n), "upper": encode("<f4", upper)})
	s.expectAll(t, Options{Raw: "float32"}, "f4", want, "")
	s.expectAll(t, Options{Raw: ">f8"}, "f8", want, "")
	s.expectAll(t, Options{Raw: "float64", Triangle: Lower}, "lower", want, "")
	s.expectAll(t, Options{Raw: "float32", Triangle: Upper}, "upper", want, "")

	raw := encode("<f4", want)
	s.run(t, map[string]matrixCase{
		"parts":    {files: files{"k.9": raw[:40], "k.10": raw[40:]}, opt: Options{Raw: "float32"}, want: want, inPlace: true},
		"no flag":  {files: files{"k": raw}, err: "--raw float32 for a float32 square of n = 5"},
		"cut":      {files: files{"k": raw[4:]}, opt: Options{Raw: "float32"}, err: "the nearest, of n = 5, has 100"},
		"packed":   {files: files{"k": raw[:60]}, opt: Options{Raw: "float32"}, err: "pass --triangle lower or --triangle upper"},
		"two ways": {files: files{"k": raw + raw[:44]}, opt: Options{Raw: "float32", Triangle: Lower}, err: "a square of n = 6 or a packed triangle of n = 8"},
		"halved":   {files: files{"k": raw[:60]}, opt: Options{Raw: "float32", Triangle: Sum}, err: "double its diagonal"},
		"header":   {files: files{"k": band("C", 3, 0, 3)}, opt: Options{Raw: "float64"}, err: "leave out --raw"},
		"gzip":     {files: files{"k.gz": gzipped(raw)}, opt: Options{Raw: "float32"}, err: "decompress the file first"},
		"type":     {files: files{"k": raw}, opt: Options{Raw: "double"}, err: "should be float16, float32, float64"},
	})
}
