package formats

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"maps"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
)

const (
	// Both describe a 5 x 5 array in chunks of 2 x 3.
	zarray = `{"zarr_format": 2, "shape": [5, 5], "chunks": [2, 3], "dtype": "<f4", "order": "C",
		"compressor": null, "filters": null, "fill_value": 0}`
	zarrJSON = `{"zarr_format": 3, "node_type": "array", "shape": [5, 5], "data_type": "float32", "fill_value": 0,
		"chunk_grid": {"name": "regular", "configuration": {"chunk_shape": [2, 3]}},
		"chunk_key_encoding": {"name": "default"}, "codecs": ["bytes"]}`
)

// chunk returns the chunk at (i, j) of the general matrix, as a NumPy type.
func chunk(descr string, i, j int) string {
	return encode(descr, grid(2, 3, func(r, c int) float64 { return general(2*i+r, 3*j+c) }))
}

// zarrFiles stores every chunk under a key pattern.
func zarrFiles(metadata, keys string, stored func(i, j int) string) files {
	f := files{"a/.zarray": metadata}
	if strings.Contains(metadata, "node_type") {
		f = files{"a/zarr.json": metadata}
	}
	for k := range 6 {
		f["a/"+fmt.Sprintf(keys, k/2, k%2)] = stored(k/2, k%2)
	}
	return f
}

func packed(pack ...func(string) string) func(i, j int) string {
	return func(i, j int) string {
		s := chunk("<f4", i, j)
		for _, step := range pack {
			s = step(s)
		}
		return s
	}
}

func summed(s string) string {
	return string(binary.LittleEndian.AppendUint32([]byte(s), crc32.Checksum([]byte(s), crc32.MakeTable(crc32.Castagnoli))))
}

func withCodecs(codecs string) string { return replace(`["bytes"]`, "["+codecs+"]")(zarrJSON) }

// sharded stores all chunks but one, last first, in a single shard.
func sharded(location string, absent int) files {
	const chunks, indexSize = 6, 6*16 + 4
	index, body, start := make([]uint64, 2*chunks), "", 0
	if location == "start" {
		start = indexSize
	}
	for k := chunks - 1; k >= 0; k-- {
		data := zstandard(chunk("<f4", k/2, k%2))
		index[2*k], index[2*k+1], body = uint64(start+len(body)), uint64(len(data)), body+data
		if k == absent {
			index[2*k], index[2*k+1] = math.MaxUint64, math.MaxUint64
		}
	}
	table, _ := binary.Append(nil, binary.LittleEndian, index)
	shard := body + summed(string(table))
	if location == "start" {
		shard = summed(string(table)) + body
	}
	return files{"a/c/0/0": shard, "a/zarr.json": replace("[2, 3]", "[6, 6]", `"bytes"`, `{"name": "sharding_indexed", "configuration":
		{"chunk_shape": [2, 3], "codecs": ["bytes", "zstd"], "index_codecs": ["bytes", "crc32c"], "index_location": "`+location+`"}}`)(zarrJSON)}
}

// changed returns f with one file replaced or, by "", removed.
func changed(f files, name, content string) files {
	f = maps.Clone(f)
	if f[name] = content; content == "" {
		delete(f, name)
	}
	return f
}

func runZarr(t *testing.T, s site, cases map[string]matrixCase) {
	for name, c := range cases {
		if c.names == nil {
			c.names = []string{"a"}
		}
		cases[name] = c
	}
	s.run(t, cases)
}

func TestZarr(t *testing.T) {
	want := grid(5, 5, general)
	holed := func(fill float64) []float64 { // chunk (2, 1)
		return append(want[:23:23], fill, fill)
	}
	v2, v3 := zarrFiles(zarray, "%d.%d", packed()), zarrFiles(zarrJSON, "c/%d/%d", packed())
	transposed := func(i, j int) string {
		return encode(">f4", grid(3, 2, func(c, r int) float64 { return general(2*i+r, 3*j+c) }))
	}
	everywhere(t, func(t *testing.T, s site) {
		runZarr(t, s, map[string]matrixCase{
			"v2":            {files: changed(v2, "a/.zattrs", "{}"), want: want},
			"v2 by .zarray": {files: v2, names: []string{"a/.zarray"}, want: want},
			"v2 missing":    {files: changed(v2, "a/2.1", ""), want: holed(0), warning: "1 of 6 chunks are missing"},
			"v3":            {files: v3, names: []string{"a/"}, want: want},
			"v3 old keys":   {files: zarrFiles(replace(`"default"`, `"v2"`)(zarrJSON), "%d.%d", packed()), want: want},
			"v3 gzip":       {files: zarrFiles(withCodecs(`"bytes", "gzip"`), "c/%d/%d", packed(gzipped)), want: want},
			"v3 sums":       {files: zarrFiles(withCodecs(`"bytes", "crc32c", "zstd", "crc32c"`), "c/%d/%d", packed(summed, zstandard, summed)), want: want},
			"v3 transposed": {want: want, files: zarrFiles(withCodecs(
				`{"name": "transpose", "configuration": {"order": [1, 0]}}, {"name": "bytes", "configuration": {"endian": "big"}}`), "c/%d/%d", transposed)},
			"v3 hex fill": {
				files: changed(changed(v3, "a/c/2/1", ""), "a/zarr.json", replace(`: 0,`, `: "0x3fc00000",`)(zarrJSON)),
				want:  holed(1.5), warning: "the fill value, 1.5",
			},
			"shard":         {files: sharded("end", -1), want: want},
			"shard, a hole": {files: sharded("start", 5), want: holed(0), warning: "1 of 6 chunks are missing"},
		})
	})
}

func TestZarrPoints(t *testing.T) {
	tall, wide := replace("[5, 5]", "[5, 4]"), replace("[5, 5]", "[3, 6]")
	v2 := zarrFiles(tall(zarray), "%d.%d", packed())
	shard := sharded("end", -1)
	holed := grid(5, 4, general)
	holed[11], holed[15] = 0, 0 // chunk (1, 1), in a band that follows a whole one
	everywhere(t, func(t *testing.T, s site) {
		for name, c := range map[string]struct {
			files        files
			d            int
			want         []float64
			warning, err string
		}{
			"tall":      {files: v2, d: 4, want: grid(5, 4, general)},
			"wide":      {files: zarrFiles(wide(zarrJSON), "c/%d/%d", packed()), d: 6, want: grid(3, 6, general)},
			"shard":     {files: changed(shard, "a/zarr.json", tall(shard["a/zarr.json"])), d: 4, want: grid(5, 4, general)},
			"scaled":    {files: changed(v2, "a/.zattrs", `{"scale_factor": 2}`), d: 4, want: grid(5, 4, func(i, j int) float64 { return 2 * general(i, j) })},
			"missing":   {files: changed(v2, "a/1.1", ""), d: 4, want: holed, warning: "1 of 6 chunks are missing, as at 1.1"},
			"damaged":   {files: changed(v2, "a/2.0", "short"), err: "chunk 2.0 is damaged"},
			"a cube":    {files: files{"a/.zarray": replace("[5, 5]", "[5, 4, 3]")(zarray)}, err: "rows of points"},
			"too large": {files: files{"a/.zarray": replace("[5, 5]", "[90000000, 3]")(zarray)}, err: "--memory"},
			"nothing":   {files: files{"a/other": "1"}, err: "not found"},
		} {
			t.Run(name, func(t *testing.T) {
				p, err := ReadPoints(t.Context(), s.client, s.with(t, c.files).url("a"), Options{})
				if c.err != "" {
					wantError(t, err, c.err)
					return
				}
				check(t, err)
				wantWarning(t, p.Warnings, c.warning)
				if p.D != c.d || !slices.Equal(p.Values, c.want) {
					t.Errorf("got %d columns of %v, want %v", p.D, p.Values, c.want)
				}
			})
		}
	})
}

// The arrays in testdata were written by zarrita (v3) and numcodecs (Blosc).
func TestZarrFromOtherWriters(t *testing.T) {
	s := localSite(t)
	s.root = "testdata"
	for _, name := range []string{"v3-zstd.zarr", "v3-transpose.zarr"} {
		s.expect(t, matrixCase{names: []string{name}, want: grid(24, 24, general)})
	}
	cases := map[string]matrixCase{}
	for name, frame := range bloscFrames(t) {
		cases[name] = matrixCase{files: files{"a/.zarray": bloscArray, "a/0.0": frame}, want: grid(24, 24, general)}
		cases[name+" cut"] = matrixCase{files: files{"a/.zarray": bloscArray, "a/0.0": frame[:len(frame)-1]}, err: "chunk 0.0 is damaged"}
	}
	runZarr(t, localSite(t), cases)
}

const bloscArray = `{"zarr_format": 2, "shape": [24, 24], "chunks": [24, 24], "dtype": "<f4", "order": "C", "compressor": {"id": "blosc"}}`

func bloscFrames(t testing.TB) files {
	frames := files{}
	for _, name := range []string{"blosclz", "lz4", "snappy", "zlib", "zstd"} {
		data, err := os.ReadFile("testdata/blosc/" + name)
		check(t, err)
		frames[name] = string(data)
	}
	return frames
}

func TestZarrRefused(t *testing.T) {
	v2, shard := zarrFiles(zarray, "%d.%d", packed()), sharded("end", -1)
	edit2 := func(pairs ...string) files {
		return changed(changed(v2, "a/1.1", ""), "a/.zarray", replace(pairs...)(zarray))
	}
	edit3 := func(pairs ...string) files { return files{"a/zarr.json": replace(pairs...)(zarrJSON)} }
	runZarr(t, localSite(t), map[string]matrixCase{
		"v2 group":    {files: files{"a/.zgroup": "{}"}, err: "Zarr group"},
		"v3 group":    {files: edit3(`"array"`, `"group"`), err: "Zarr group"},
		"JSON":        {files: edit2("}", ""), err: ".zarray is not valid"},
		"version":     {files: edit3(": 3,", ": 4,"), err: "zarr_format 4"},
		"rectangle":   {files: edit2("[5, 5]", "[5, 6]"), err: "shape [5 6]"},
		"n":           {files: edit2("[5, 5]", "[0, 0]"), err: "[0 0] is outside"},
		"chunk shape": {files: edit2("[2, 3]", "[0, 3]"), err: "chunk shape [0 3]"},
		"chunk size":  {files: edit2("[2, 3]", "[99999, 99999]"), err: "smaller chunks"},
		"chunk count": {files: edit2("[5, 5]", "[999999, 999999]"), err: "larger chunks"},
		"absurd":      {files: edit2("[5, 5]", "[1000000, 1000000]", "[2, 3]", "[1000, 1000]"), err: "dense form would take 4.0 TB"},
		"memory":      {files: edit2("[2, 3]", "[9000, 9000]"), err: "raise --memory to 527MiB or more"},
		"complex":     {files: edit3("float32", "complex64"), err: "complex entries"},
		"strings":     {files: edit2("<f4", "<U8"), err: `"<U8" is not supported`},
		"filter":      {files: edit2(`"filters": null`, `"filters": [{"id": "delta"}]`), err: `filter "delta"`},
		"compressor":  {files: edit2(`"compressor": null`, `"compressor": {"id": "lzma"}`), err: `compressor "lzma"`},
		"codec":       {files: edit3(`"bytes"`, `"bytes", "zfp"`), err: `codec "zfp"`},
		"grid":        {files: edit3("regular", "rectilinear"), err: `chunk grid "rectilinear"`},
		"null fill":   {files: edit2(": 0}", ": null}"), err: "chunk 1.1 is missing at row 2, column 3, and the fill value is null"},
		"NaN fill":    {files: edit2(": 0}", `: "NaN"}`), err: "the fill value is NaN"},
		"short chunk": {files: changed(v2, "a/1.0", "abc"), err: "chunk 1.0 is damaged: it holds 3 bytes, but should hold 24"},
		"checksum":    {files: zarrFiles(withCodecs(`"bytes", "crc32c"`), "c/%d/%d", packed(func(s string) string { return s + "abcd" })), err: "its checksum is"},
		"long chunk":  {files: zarrFiles(withCodecs(`"bytes", "gzip"`), "c/%d/%d", packed(summed, gzipped)), err: "more than the 24 bytes"},
		"cut shard":   {files: changed(shard, "a/c/0/0", shard["a/c/0/0"][:200]), err: "chunk c/0/0 is damaged"},
		"shard's top": {files: changed(shard, "a/c/0/0", shard["a/c/0/0"][len(shard["a/c/0/0"])-100:]), err: "index points past"},
	})
}

func withAttributes(attributes string) string {
	return replace(`"codecs"`, `"attributes": {`+attributes+`}, "codecs"`)(zarrJSON)
}

func TestZarrMasksValues(t *testing.T) {
	const masked = 2.5 // the entry (1, 1)
	xarray := zarrFiles(replace(`"fill_value": 0`, `"fill_value": 2.5`)(zarray), "%d.%d", packed())
	xarray["a/.zattrs"] = `{"_ARRAY_DIMENSIONS": ["i", "j"], "scale_factor": 2, "valid_max": NaN}`
	for name, contents := range map[string]files{
		"xarray's fill value": xarray,
		"attribute":           zarrFiles(withAttributes(`"missing_value": [2.5], "scale_factor": 2`), "c/%d/%d", packed()),
		"base64":              zarrFiles(withAttributes(`"_FillValue": "AAAAAAAABEA=", "scale_factor": 2`), "c/%d/%d", packed()),
	} {
		s := localSite(t).with(t, contents)
		m, err := s.open(t, Options{}, "a")
		check(t, err)
		for k, got := range s.entries(t, m) {
			if stored := general(k/5, k%5); math.IsNaN(got) != (stored == masked) || stored != masked && got != 2*stored {
				t.Errorf("%s: %v became %v", name, stored, got)
			}
		}
	}
}
