package formats

import (
	"archive/zip"
	"bytes"
	"fmt"
	"maps"
	"slices"
	"testing"
)

// zipped stores the files without compression.
func zipped(members files) string {
	var b bytes.Buffer
	w := zip.NewWriter(&b)
	for _, name := range slices.Sorted(maps.Keys(members)) {
		member, _ := w.CreateHeader(&zip.FileHeader{Name: name}) // a buffer does not fail
		_, _ = member.Write([]byte(members[name]))
	}
	w.Close()
	return b.String()
}

func vectorFile(descr string, values ...float64) string {
	return npyFile(descr, "C", fmt.Sprint(len(values), ","), values)
}

// csrArrays is a 3 x 3 matrix with an empty row and a repeated entry.
func csrArrays() files {
	return files{
		"format.npy":  npyHeader("{'descr': '|S3', 'fortran_order': False, 'shape': (), }\n") + "csr",
		"shape.npy":   vectorFile("<i2", 3, 3),
		"data.npy":    vectorFile("<f4", 4, 1, 1, 2, 3),
		"indices.npy": vectorFile("<i2", 0, 2, 0, 2, 2),
		"indptr.npy":  vectorFile("<i2", 0, 2, 2, 5),
	}
}

func TestArchives(t *testing.T) {
	square := npyFile("<f8", "C", "3, 3", grid(3, 3, symmetric))
	one, two := zipped(files{"k.npy": square}), zipped(files{"k.npy": square, "other.npy": band("C", 2, 0, 2)})
	sparse := func(member, content string) files {
		arrays := csrArrays()
		arrays[member] = content
		return files{"a.npz": zipped(arrays)}
	}
	everywhere(t, func(t *testing.T, s site) {
		s.run(t, map[string]matrixCase{
			"named":     {files: files{"a.npz": two}, opt: Options{Array: "k"}, want: grid(3, 3, symmetric)},
			"sparse":    {files: files{"a.npz": zipped(csrArrays())}, want: []float64{4, 0, 1, 0, 0, 0, 1, 0, 5}},
			"several":   {files: files{"a.npz": two}, err: "name one with --array"},
			"misnamed":  {files: files{"a.npz": two}, opt: Options{Array: "K"}, err: `holds ["k" "other"]`},
			"no zip":    {files: files{"a.npy": square}, opt: Options{Array: "k"}, err: "leave out --array"},
			"no square": {files: files{"a.npz": zipped(files{"y.npy": vectorFile("<f4", 1)})}, err: "no square matrix"},
			"cut":       {files: files{"a.npz": one[:len(one)-30]}, err: "damaged or cut short"},
			"changed":   {files: files{"a.npz": one[:120] + "\x01" + one[121:]}, err: "checksum"},
			"index":     {files: sparse("indices.npy", vectorFile("<i2", 0, 3, 0, 2, 2)), err: "the index 3, outside the 3 rows"},
			"falling":   {files: sparse("indptr.npy", vectorFile("<i2", 0, 2, 1, 5)), err: "indptr does not rise"},
			"short":     {files: sparse("indptr.npy", vectorFile("<i2", 0, 2, 2, 4)), err: "indptr ends before"},
			"oblong":    {files: sparse("shape.npy", vectorFile("<i2", 3, 4)), err: "3 x 4, but must be square"},
		})
	})
}
