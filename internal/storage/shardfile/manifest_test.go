package shardfile

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/storage/digest"
	"github.com/gramstore/gramstore/internal/storage/rawfile"
	"github.com/gramstore/gramstore/store/block"
)

// reseal gives an edited manifest the right checksum.
func reseal(data []byte) []byte {
	data = bytes.Clone(data)
	copy(checksumDigits(data), "00000000")
	copy(checksumDigits(data), fmt.Sprintf("%08x", digest.CRC(0, data)))
	return data
}

func attachedSource(n int) *rawfile.Layout {
	return &rawfile.Layout{N: n, Elem: rawfile.Float32, Shape: rawfile.Lower,
		Parts: []rawfile.Part{{URL: "s3://bucket/study.grm.bin", Size: 4 * rawfile.Lower.Before(n, n), Version: "etag"}}}
}

func TestImpossibleManifests(t *testing.T) {
	b := tempBucket(t)
	small().write(t, b)
	sound := get(t, b, ManifestKey)
	for name, edit := range map[string]func(*Manifest){
		"id of a parent":       func(m *Manifest) { m.ID = "/../../../../etc" },
		"id with a tail":       func(m *Manifest) { m.ID += "/.." },
		"id with a line end":   func(m *Manifest) { m.ID += "\n" },
		"no id":                func(m *Manifest) { m.ID = "" },
		"no rows":              func(m *Manifest) { m.N = 0 },
		"huge n":               func(m *Manifest) { m.N = math.MaxInt },
		"n past its diagonal":  func(m *Manifest) { m.N = rawfile.MaxN },
		"dtype":                func(m *Manifest) { m.DType = "int8" },
		"precision":            func(m *Manifest) { m.Precision = -1 },
		"negative norm":        func(m *Manifest) { m.FrobeniusSquared = -1 },
		"no shards":            func(m *Manifest) { m.Shards = nil },
		"shards and source":    func(m *Manifest) { m.Source = attachedSource(m.N) },
		"source of another n":  func(m *Manifest) { m.Shards, m.Source = nil, attachedSource(3) },
		"source without parts": func(m *Manifest) { m.Shards, m.Source = nil, attachedSource(m.N); m.Source.Parts = nil },
		"huge diagonal":        func(m *Manifest) { m.Diagonal.Bytes = 1 << 40 },
		"huge labels":          func(m *Manifest) { m.Labels.Bytes = 1 << 40 },
		"negative offset":      func(m *Manifest) { m.Norms.Offset = -8 },
		"offset that wraps":    func(m *Manifest) { m.Norms.Offset = math.MaxInt64 },
		"offset past the end":  func(m *Manifest) { m.Labels.Offset = m.Labels.Bytes },
		"empty shards":         func(m *Manifest) { m.Shards.Rows = 0 },
		"huge shards":          func(m *Manifest) { m.Shards.Rows = math.MaxInt },
		"empty blocks":         func(m *Manifest) { m.Shards.BlockColumns = 0 },
		"tiles":                func(m *Manifest) { m.Shards.BlockRows = 2 },
		"huge header":          func(m *Manifest) { m.Shards.HeaderBytes = 1 << 40 },
		"short header":         func(m *Manifest) { m.Shards.HeaderBytes = 8 },
		"unaligned header":     func(m *Manifest) { m.Shards.HeaderBytes += 4 },
		"huge schema":          func(m *Manifest) { m.Shards.Schema.Bytes = 1 << 40 },
		"huge footer":          func(m *Manifest) { m.Shards.Footer.Bytes = 1 << 40 },
		"negative footer":      func(m *Manifest) { m.Shards.LastFooter.Bytes = -1 },
	} {
		m, err := parseManifest(sound)
		check(t, err)
		edit(m)
		data, err := m.encode()
		check(t, err)
		if _, err := parseManifest(data); !errors.Is(err, block.ErrCorrupt) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%s: got %v, want one line about damage", name, err)
		}
	}
}

func TestReadManifest(t *testing.T) {
	b := tempBucket(t)
	if _, err := ReadManifest(t.Context(), b); !errors.Is(err, bucket.ErrNotFound) {
		t.Errorf("no manifest: got %v", err)
	}
	small().write(t, b)
	sound := get(t, b, ManifestKey)
	replace := func(a, b string) []byte { return bytes.Replace(sound, []byte(a), []byte(b), 1) }
	for name, c := range map[string]struct {
		data []byte
		want error
		text string
	}{
		"a later field":  {reseal(replace(`"n":`, `"later": [1], "n":`)), nil, ""},
		"version 2":      {reseal(replace(`"version": 1`, `"version": 2`)), block.ErrCorrupt, "version 2 is for a kernel"},
		"version 3":      {reseal(replace(`"version": 1`, `"version": 3`)), errVersion, "format version 3"},
		"another design": {[]byte(`{"format":"gramstore","version":"3.1","n":"many"}`), errVersion, `format version "3.1"`},
		"no version":     {reseal(replace(`"version": 1,`, "")), block.ErrCorrupt, "version is missing"},
		"edited":         {replace(`"n": 17`, `"n": 16`), block.ErrCorrupt, "checksum"},
		"cut":            {sound[:len(sound)/2], block.ErrCorrupt, ManifestKey},
		"a web app's":    {[]byte(`{"name": "app", "version": 2}`), errForeign, ManifestKey},
		"too long":       {make([]byte, maxManifestBytes+1), bucket.ErrTooLarge, ManifestKey},
	} {
		put(t, b, ManifestKey, c.data)
		if _, err := ReadManifest(t.Context(), b); !errors.Is(err, c.want) || !strings.Contains(fmt.Sprint(err), c.text) {
			t.Errorf("%s: got %v, want %v and %q", name, err, c.want, c.text)
		}
	}
	for bit := range 8 * len(sound) {
		data := bytes.Clone(sound)
		data[bit/8] ^= 1 << (bit % 8)
		if _, err := parseManifest(data); err == nil || errors.Is(err, errForeign) {
			t.Fatalf("with bit %d flipped: got %v", bit, err)
		}
	}
}

func TestNoManifestIsWrittenThatCannotBeRead(t *testing.T) {
	b := tempBucket(t)
	m := &Manifest{ID: testID, N: 1, DType: "float32", Source: attachedSource(1), Origin: strings.Repeat("x", maxManifestBytes)}
	if err := Commit(t.Context(), b, m, []float64{1}, nil, nil); err == nil || !strings.Contains(err.Error(), "limit of 16MiB") {
		t.Errorf("got %v", err)
	}
	check(t, CheckFree(t.Context(), b))
}
