package ingest_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/gramstore/gramstore/internal/files/ingest"
	mt "github.com/gramstore/gramstore/internal/testing/matrixtest"
)

// harms are what can happen to a working file between two runs.
func harms() map[string]func(path string, data []byte) error {
	return map[string]func(string, []byte) error{
		"lost":      func(path string, _ []byte) error { return os.Remove(path) },
		"cut short": func(path string, data []byte) error { return os.WriteFile(path, data[:len(data)/2], 0o666) },
		"grown":     func(path string, data []byte) error { return os.WriteFile(path, slices.Repeat(data, 50), 0o666) },
		"garbled": func(path string, data []byte) error {
			for k := len(data) / 2; k < len(data); k += 61 {
				data[k] ^= 0x10
			}
			return os.WriteFile(path, data, 0o666)
		},
	}
}

// harmScratch harms every other working file that is, or is not, a receipt.
func harmScratch(t *testing.T, url string, receipts bool, harm func(string, []byte) error) {
	t.Helper()
	paths, _ := filepath.Glob(filepath.Join(url, "scratch-*", "*"))
	paths = slices.DeleteFunc(paths, func(path string) bool { return strings.HasSuffix(path, ".done") != receipts })
	if len(paths) < 2 {
		t.Fatalf("the working files are %q", paths)
	}
	for k := 0; k < len(paths); k += 2 {
		if err := harm(paths[k], mt.Read(t, paths[k])); err != nil {
			t.Fatal(err)
		}
	}
}

// interrupt runs an import until a stage has done so many parts.
func interrupt(t *testing.T, to ingest.Target, file string, band int, stage string, parts int64) {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	s := mt.Resources(t)
	s.Progress = func(now string, done, _ int64) {
		if now == stage && done >= parts {
			cancel()
		}
	}
	if _, err := ingest.ImportInBands(ctx, s, to, file, band); !errors.Is(err, context.Canceled) {
		t.Fatalf("the first run ended with %v", err)
	}
}

func TestRerunRedoesHarmedWorkingFiles(t *testing.T) {
	const n = 64
	a := smooth().Rounded(4)
	for shape, file := range mirroredFiles(t, a, n) {
		for _, c := range []struct {
			band  int
			stage string
			parts int64
		}{{16, "writing shards", 0}, {4, "merging", 3}, {4, "writing shards", 0}} {
			for name, harm := range harms() {
				for _, receipts := range []bool{false, true} {
					t.Run(fmt.Sprintf("%s %v %s receipts=%v", shape, c, name, receipts), func(t *testing.T) {
						to := target(t, n)
						interrupt(t, to, file, c.band, c.stage, c.parts)
						harmScratch(t, to.URL, receipts, harm)
						if _, err := ingest.ImportInBands(t.Context(), mt.Resources(t), to, file, c.band); err != nil {
							t.Fatal(err)
						}
						expect(t, to.URL, n, a, 1e-15)
					})
				}
			}
		}
	}
}

func TestWorkingFileThatShrinksMidRunIsReadFromTheSource(t *testing.T) {
	const n, band = 64, 16
	a := smooth().Rounded(4)
	for shape, file := range mirroredFiles(t, a, n) {
		t.Run(shape, func(t *testing.T) {
			to, s := target(t, n), mt.Resources(t)
			cut := sync.OnceFunc(func() { harmScratch(t, to.URL, false, harms()["cut short"]) })
			s.Progress = func(stage string, _, _ int64) {
				if stage == "writing shards" {
					cut()
				}
			}
			if _, err := ingest.ImportInBands(t.Context(), s, to, file, band); err != nil {
				t.Fatal(err)
			}
			expect(t, to.URL, n, a, 1e-15)
		})
	}
}

func TestRerunRedoesNothingThatIsWhole(t *testing.T) {
	const n, band = 64, 4
	file := mirroredFiles(t, smooth(), n)["triangle"]
	to := target(t, n)
	interrupt(t, to, file, band, "writing shards", 0)
	if bands, _ := filepath.Glob(filepath.Join(to.URL, "scratch-*", "*band-*.columns")); len(bands) > 0 {
		t.Errorf("merged bands still take room: %q", bands)
	}
	scratch, _ := filepath.Glob(filepath.Join(to.URL, "scratch-*"))
	before := mt.Tree(t, scratch[0])
	interrupt(t, to, file, band, "writing shards", 0)
	if after := mt.Tree(t, scratch[0]); !slices.Equal(before, after) {
		t.Errorf("the working files were %q, and are %q", before, after)
	}
}
