package formats

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// fuzzSite is a directory that one fuzzer overwrites for each input.
type fuzzSite struct{ site }

func newFuzzSite(f *testing.F) fuzzSite { return fuzzSite{localSite(f)} }

func (s fuzzSite) write(t *testing.T, name, content string) {
	path := s.url(name)
	check(t, os.MkdirAll(filepath.Dir(path), 0o700))
	check(t, os.WriteFile(path, []byte(content), 0o600))
}

func limited(opt Options) Options {
	opt.Memory, opt.maxStaged = 4<<20, 1<<14
	return opt
}

// matrix returns the entries of a file, or nil if it is properly refused.
func (s fuzzSite) matrix(t *testing.T, name string, opt Options) []float64 {
	opt.TempDir = t.TempDir()
	defer wantEmpty(t, opt.TempDir)
	m, err := Open(t.Context(), s.client, []string{s.url(name)}, limited(opt))
	if err != nil {
		wantError(t, err, "")
		return nil
	}
	defer m.Close()
	if m.Labels != nil && len(m.Labels) != m.N || !(m.Precision > 0 && m.Precision < 1) {
		t.Errorf("n = %d with %d labels and the precision %g", m.N, len(m.Labels), m.Precision)
	}
	values := s.entries(t, m)
	if m.Format == "delimited text" && !finite(values) {
		t.Errorf("text gave %v", values)
	}
	return values
}

func (s fuzzSite) points(t *testing.T, name string, opt Options) {
	p, err := ReadPoints(t.Context(), s.client, s.url(name), limited(opt))
	if err != nil {
		wantError(t, err, "")
	} else if min(p.N, p.D) < 1 || len(p.Values) != p.N*p.D || !finite(p.Values) ||
		p.Labels != nil && len(p.Labels) != p.N || p.Columns != nil && len(p.Columns) != p.D {
		t.Errorf("inconsistent points: %+v", p)
	}
}

func finite(values []float64) bool {
	return !slices.ContainsFunc(values, func(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) })
}

func FuzzNPY(f *testing.F) {
	for _, seed := range []string{
		band("C", 3, 0, 3), band("F", 3, 0, 2), gzipped(band("F", 3, 0, 3)), zstandard(band("C", 2, 0, 2)),
		npyFile("<i2", "C", "2L,", []float64{1, 2}),
		"\x93NUMPY\x03\x00\x36\x00\x00\x00{'descr':'|b1','fortran_order':False,'shape':(1,1)}   \x01",
	} {
		f.Add(seed)
	}
	s := newFuzzSite(f)
	f.Fuzz(func(t *testing.T, content string) {
		s.write(t, "a.npy", content)
		s.matrix(t, "a.npy", Options{})
		s.points(t, "a.npy", Options{})
	})
}

func FuzzMatrixMarket(f *testing.F) {
	for banner, body := range map[string]string{
		"coordinate real symmetric":  "% note\n3 3 3\n1 1 4\n3 1 -1.5e-3\n3 1 2\n",
		"coordinate pattern general": "2 2 2\n1 2\n2 1\n",
		"array integer general":      "2 2\n1\n2\n3\n4\n",
		"array real symmetric":       "2 2\r\n1.5\r\n2\r\n3D1\r\n",
	} {
		f.Add(market(banner, body)["a.mtx"])
	}
	s := newFuzzSite(f)
	f.Fuzz(func(t *testing.T, content string) {
		s.write(t, "a.mtx", content)
		s.matrix(t, "a.mtx", Options{})
	})
}

func FuzzText(f *testing.F) {
	for _, save := range savings() {
		f.Add(save(",a,b\na,4.5,-1\nb,-1,5\n"), uint8(0))
	}
	for i, seed := range []string{
		"1\n2 3\n", "1,2,3\n,4,5\n,,6\n", "1 1 9 1\n2 1 9 0\n2 2 9 1\n", "\"a\" \"b\nc\"\n\"1\" 1 NA\n",
		"#FID\tIID\nf\ta\n", "0,1\n1,5\n", "x,y\ncm,kg\n1,2\n", "1.000,5;2\n2;3\n",
		"a a 1\nb a 0.5\nb b 1\n", "##x\n2\na 1 0\nb 0 1\n", "FID IID a b\nf a 1 0\nf b 0 1\n", ",,a,a\n,,x,y\na,x,1,0\na,y,0,1\n",
		"1 0:2 1:0.5 2:1\n-1 0:1 1:1 2:0.5\n", "#IID1 IID2 KINSHIP\nb a 0.1\n", "SNP_A SNP_B R\nu v 0.5\n",
		"FID1 IID1 FID2 IID2 PI_HAT\nf a f b 0.5\n", "x,y,0\na,a,1\nb,a,0\nb,b,1\n", "1 2\nNA 1\n", ",1.5,0.5\n1.5,4,1\n0.5,1,5\n",
	} {
		f.Add(seed, uint8(0))
		f.Add(seed, uint8(5*i+1))
	}
	s := newFuzzSite(f)
	f.Fuzz(func(t *testing.T, content string, flags uint8) {
		opt := Options{
			Header:    []string{"", "yes", "no"}[flags%3],
			Decimal:   []rune{0, '.', ','}[flags/3%3],
			Delimiter: []rune{0, ',', ' ', '\t'}[flags/9%4],
		}
		s.write(t, "a.csv", content)
		s.matrix(t, "a.csv", opt)
		s.points(t, "a.csv", opt)
		s.write(t, "a.king", content)
		s.matrix(t, "a.king", opt)
		if rows, err := ReadList(t.Context(), s.client, s.url("a.csv")); err != nil {
			wantError(t, err, "")
		} else if slices.ContainsFunc(rows, func(row []string) bool { return len(row) == 0 || slices.Contains(row, "") }) {
			t.Errorf("the list has empty items: %q", rows)
		}
		s.write(t, "a.grm.id", content)
		s.write(t, "a.grm.bin", "1234")
		s.matrix(t, "a.grm.bin", opt)
	})
}

func FuzzNPZ(f *testing.F) {
	f.Add(zipped(files{"k.npy": band("F", 3, 0, 3)}), "")
	f.Add(zipped(csrArrays()), "")
	for name, member := range csrArrays() {
		f.Add(member, name)
	}
	s := newFuzzSite(f)
	// An archive's checksums would stop most changes, so a member can change alone too.
	f.Fuzz(func(t *testing.T, content, member string) {
		if arrays := csrArrays(); arrays[member] != "" {
			arrays[member] = content
			content = zipped(arrays)
		}
		s.write(t, "a.npz", content)
		s.matrix(t, "a.npz", Options{})
	})
}

func FuzzBareValues(f *testing.F) {
	for k, shape := range []string{"square", "square0", "triangle"} {
		f.Add(plinkRows(shape, "<f4", 4, 0, 4), uint8(5*k))
	}
	s := newFuzzSite(f)
	f.Fuzz(func(t *testing.T, content string, flags uint8) {
		opt := Options{Triangle: []string{"", Lower, Upper, Sum}[flags%4], Raw: []string{"", "float32", ">f8"}[flags/4%3]}
		for _, name := range []string{"a.dat", "a.king.bin", "a.mibs.bin"} {
			s.write(t, name, content)
			s.matrix(t, name, opt)
		}
	})
}

func FuzzZarr(f *testing.F) {
	f.Add(zarray, chunk("<f4", 0, 0))
	f.Add(replace(`"C"`, `"F"`, `"compressor": null`, `"compressor": {"id": "gzip"}`)(zarray), gzipped(chunk("<f4", 0, 0)))
	f.Add(withAttributes(`"scale_factor": 0.5, "_FillValue": 3`), chunk("<f4", 0, 0))
	f.Add(withCodecs(`"bytes", "zstd", "crc32c"`), packed(zstandard, summed)(0, 0))
	for _, location := range []string{"start", "end"} {
		shard := sharded(location, 3)
		f.Add(shard["a/zarr.json"], shard["a/c/0/0"])
	}
	for _, frame := range bloscFrames(f) {
		f.Add(bloscArray, frame)
	}
	s := newFuzzSite(f)
	f.Fuzz(func(t *testing.T, metadata, chunk string) {
		name, key, array := ".zarray", "0.0", "v2"
		if strings.Contains(metadata, "node_type") {
			name, key, array = "zarr.json", "c/0/0", "v3"
		}
		s.write(t, array+"/"+name, metadata)
		s.write(t, array+"/"+key, chunk)
		s.matrix(t, array, Options{})
	})
}
