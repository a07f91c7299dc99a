package formats

import (
	"encoding/json"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

func TestWrittenByPython(t *testing.T) {
	const n = 150
	pythons := []string{"/usr/bin/python3", "python3"}
	at := slices.IndexFunc(pythons, func(python string) bool {
		return exec.CommandContext(t.Context(), python, "-c", "import scipy, zarr").Run() == nil
	})
	if at < 0 {
		skipUnlessStrict(t, "no Python has scipy and zarr; install python3-scipy and python3-zarr")
	}
	s := localSite(t)
	if out, err := exec.CommandContext(t.Context(), pythons[at], "testdata/write.py", s.root, strconv.Itoa(n)).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	written, err := os.ReadDir(s.root)
	if err != nil || len(written) < 80 {
		t.Fatalf("Python wrote %d arrays (%v)", len(written), err)
	}
	for _, entry := range written {
		name, want := entry.Name(), grid(n, n, general)
		if strings.HasPrefix(name, "whole") {
			want = grid(n, n, func(i, j int) float64 { return 4 * general(i, j) })
		}
		t.Run(name, func(t *testing.T) {
			s.expect(t, matrixCase{names: []string{name}, want: want, inPlace: strings.HasSuffix(name, ".npy")})
			s.expectWindow(t, Options{}, name, want, Range{60, 131})
		})
	}
}

// publicData returns the folder of real files.
func publicData(t *testing.T) site {
	s := localSite(t)
	if s.root = os.Getenv("GRAMSTORE_TEST_DATA"); s.root == "" {
		t.Skip("GRAMSTORE_TEST_DATA is not set")
	}
	return s
}

func TestPublicMatrices(t *testing.T) {
	s := publicData(t)
	var expected struct {
		Matrices map[string]struct {
			N         int
			Trace     float64
			Frobenius float64 `json:"frobenius_squared"`
		}
		Refused map[string]string
	}
	data, err := os.ReadFile(filepath.Join(s.root, "expected.json"))
	check(t, err)
	check(t, json.Unmarshal(data, &expected))
	if len(expected.Matrices) == 0 || len(expected.Refused) == 0 {
		t.Fatal("expected.json lists no files")
	}
	for name, want := range expected.Matrices {
		t.Run(name, func(t *testing.T) {
			m, err := s.open(t, Options{}, name)
			check(t, err)
			trace, frobenius, _ := measure(m.N, s.entries(t, m))
			if m.N != want.N || !(math.Abs(trace/want.Trace-1) < 1e-10 && math.Abs(frobenius/want.Frobenius-1) < 1e-10) {
				t.Errorf("got %d, %v, %v; want %v", m.N, trace, frobenius, want)
			}
			wantWarning(t, m.Warnings, "")
		})
	}
	// Faults in the values are for the caller to refuse, so they must reach it.
	for name, cause := range expected.Refused {
		t.Run(name, func(t *testing.T) {
			m, err := s.open(t, Options{}, name)
			if strings.HasPrefix(cause, "complex") || strings.HasPrefix(cause, "no banner") {
				wantError(t, err, strings.TrimPrefix(cause, "no "))
				return
			}
			check(t, err)
			values := s.entries(t, m)
			trace, frobenius, isSymmetric := measure(m.N, values)
			visible := map[string]bool{
				"not symmetric":          !isSymmetric,
				"NaN at row 0, column 0": math.IsNaN(values[0]),
				"not psd: the diagonal is zero and other entries are not": trace == 0 && frobenius > 0,
			}
			if !visible[cause] {
				t.Errorf("the values do not show the fault: %s", cause)
			}
		})
	}
}

func measure(n int, values []float64) (trace, frobeniusSquared float64, isSymmetric bool) {
	isSymmetric = true
	for k, v := range values {
		if k/n == k%n {
			trace += v
		}
		frobeniusSquared += v * v
		isSymmetric = isSymmetric && v == values[k%n*n+k/n]
	}
	return trace, frobeniusSquared, isSymmetric
}

func TestPublicPoints(t *testing.T) {
	s := publicData(t)
	for name, want := range map[string]struct {
		n     int
		first []float64
	}{
		"points/diamonds.csv":            {53940, []float64{0.23, 61.5, 55, 326, 3.95, 3.98, 2.43}},
		"points/letter-recognition.data": {20000, []float64{2, 8, 3, 5, 1, 8, 13, 0, 6, 6, 10, 8, 0, 8, 0, 8}},
	} {
		p, err := ReadPoints(t.Context(), s.client, s.url(name), Options{})
		check(t, err)
		if p.N != want.n || !slices.Equal(p.Values[:p.D], want.first) || len(p.Values) != p.N*p.D {
			t.Errorf("%s: %d points from %v, want %v", name, p.N, p.Values[:p.D], want)
		}
		wantWarning(t, p.Warnings[max(len(p.Warnings)-1, 0):], "skipped the columns that are not numbers")
	}
}
