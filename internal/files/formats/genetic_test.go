package formats

import (
	"fmt"
	"strings"
	"testing"
)

// plinkRow is a row of the symmetric matrix in one of PLINK's shapes.
func plinkRow(shape string, n, i int) []float64 {
	row := grid(1, n, func(_, j int) float64 { return symmetric(i, j) })
	switch shape {
	case "triangle":
		return row[:i+1]
	case "square0":
		clear(row[i+1:])
	}
	return row
}

// plinkRows writes rows as a NumPy type, as "text" or as GCTA's "list".
func plinkRows(shape, form string, n, from, to int) string {
	var b strings.Builder
	for i := from; i < to; i++ {
		switch row := plinkRow(shape, n, i); form {
		case "text":
			b.WriteString(strings.ReplaceAll(strings.Trim(fmt.Sprint(row), "[]"), " ", "\t") + "\n")
		case "list":
			for j, v := range row {
				fmt.Fprintf(&b, "%d\t%d\t1000\t%e\n", i+1, j+1, v)
			}
		default:
			b.WriteString(encode(form, row))
		}
	}
	return b.String()
}

func sampleIDs(from, to int) (labels []string, file string) {
	for i := from; i < to; i++ {
		labels = append(labels, fmt.Sprintf("fam%d\t00%d", i/2, i))
	}
	return labels, strings.Join(labels, "\n") + "\n"
}

func TestPLINKShapes(t *testing.T) {
	cases := map[string]matrixCase{}
	for _, n := range []int{1, 4, 5} {
		want := grid(n, n, symmetric)
		labels, ids := sampleIDs(0, n)
		for _, shape := range []string{"square", "square0", "triangle"} {
			for form, suffix := range map[string]string{"<f4": ".bin", "<f8": ".bin", "text": ""} {
				name, raw := fmt.Sprint(shape, n, form[1:]), suffix != ""
				rows := func(from, to int) string { return plinkRows(shape, form, n, from, to) }
				cases[name+"rel"] = matrixCase{files: files{"a.rel" + suffix: rows(0, n), "a.rel.id": ids}, want: want, labels: labels, inPlace: raw}
				cases[name+"ld"] = matrixCase{files: files{"a.ld" + suffix: rows(0, n)}, want: want, inPlace: raw}
				if n > 2 {
					parts := files{"a.rel" + suffix + ".1": rows(0, 3), "a.rel" + suffix + ".2": rows(3, n), "a.rel.id": "#FID\tIID\n" + ids}
					cases[name+"parts"] = matrixCase{files: parts, names: []string{"a"}, want: want, labels: labels, inPlace: raw}
				}
			}
		}
	}
	everywhere(t, func(t *testing.T, s site) { s.run(t, cases) })
}

func TestGCTA(t *testing.T) {
	const n = 12
	want := grid(n, n, symmetric)
	labels, ids := sampleIDs(0, n)
	rows := func(form string, from, to int) string { return plinkRows("triangle", form, n, from, to) }
	whole := files{"a.grm.bin": rows("<f4", 0, n), "a.grm.id": ids, "a.grm.N.bin": rows("<f4", 0, n), "a.log": "done"}
	gcta, plink := files{}, files{"a.grm.id": ids}
	for i := range n {
		base := fmt.Sprintf("a.part_%d_%02d.grm", n, i+1)
		gcta[base+".bin"] = rows("<f4", i, i+1)
		_, gcta[base+".id"] = sampleIDs(i, i+1)
		plink[fmt.Sprintf("a.grm.%d.gz", i+1)] = gzipped(rows("list", i, i+1))
	}
	everywhere(t, func(t *testing.T, s site) {
		s.run(t, map[string]matrixCase{
			"file":           {files: whole, names: []string{"a.grm.bin"}, want: want, labels: labels, inPlace: true},
			"base name":      {files: whole, names: []string{"a"}, want: want, labels: labels, inPlace: true},
			"glob":           {files: whole, want: want, labels: labels, inPlace: true},
			"no ids":         {files: files{"a.grm.bin": whole["a.grm.bin"]}, want: want, inPlace: true, warning: "there is no a.grm.id"},
			"text":           {files: files{"a.grm": rows("list", 0, n), "a.grm.id": ids}, want: want, labels: labels},
			"gzip":           {files: files{"a.grm.gz": gzipped(rows("list", 0, n)), "a.grm.id": ids}, want: want, labels: labels},
			"zstd":           {files: files{"a.rel.zst": zstandard(rows("text", 0, n)), "a.rel.id": ids}, want: want, labels: labels},
			"parts":          {files: gcta, want: want, labels: labels, inPlace: true},
			"parts by whole": {files: gcta, names: []string{"a.grm.bin"}, want: want, labels: labels, inPlace: true},
			"gzip parts":     {files: plink, want: want, labels: labels},
			"parts, no ids":  {files: files{"a.ld.1": rows("text", 0, 5), "a.ld.2": rows("text", 5, n)}, want: want, warning: "nothing confirms that part 2 is the last"},
		})
	})
}

func TestIDFiles(t *testing.T) {
	pairs := []string{"f\tZoë", "g\t007"}
	cases := map[string]matrixCase{}
	for name, c := range map[string]struct {
		ids          string
		labels       []string
		warning, err string
	}{
		"spaces":       {ids: "f  Zoë\r\n\r\ng 007", labels: pairs},
		"UTF-16":       {ids: utf16Text("\ufefff\tZoë\ng\t007\n", false), labels: pairs},
		"commas":       {ids: "f, Zoë\ng,007\n", labels: pairs},
		"semicolons":   {ids: "f;Zoë\ng;007\n", labels: pairs},
		"R":            {ids: `"FID" "IID"` + "\n" + `"f" "Zoë"` + "\n" + `"g" "007"`, labels: pairs},
		"SID":          {ids: "#FID\tIID\tSID\nf\tZoë\t1\ng\t007\t1\n", labels: []string{"f\tZoë\t1", "g\t007\t1"}},
		"swapped":      {ids: "iid\tfid\nZoë\tf\n007\tg\n", labels: pairs},
		"IID alone":    {ids: "#IID\na,b\nc;d\n", labels: []string{"a,b", "c;d"}},
		"IID and SID":  {ids: "#IID\tSID\na\t1\na\t2\n", labels: []string{"0\ta\t1", "0\ta\t2"}},
		"decomposed":   {ids: "f\tZoe\u0308\ng\t007\n", labels: []string{"f\tZoe\u0308", "g\t007"}},
		"comma in id":  {ids: "f a,b\n#g c\n", labels: []string{"f\ta,b", "#g\tc"}},
		"Windows-1252": {ids: "f\tZo\xeb\ng\t007\n", labels: pairs, warning: "Windows-1252"},
		"ragged":       {ids: "f\ta\ng\n", err: `a.grm.id: line 2 ("g") has 1 fields`},
		"gap":          {ids: "#FID\tIID\nf\t\ng\tb\n", err: "line 2 (\"f\\t\") lacks the FID or IID"},
		"empty":        {ids: "#FID\tIID\n", err: "lists no ids"},
	} {
		cases[name] = matrixCase{
			files: files{"a.grm.id": c.ids, "a.grm.bin": plinkRows("triangle", "<f4", 2, 0, 2)},
			want:  grid(2, 2, symmetric), labels: c.labels, inPlace: true, warning: c.warning, err: c.err,
		}
	}
	localSite(t).run(t, cases)
}

func TestGeneticRefused(t *testing.T) {
	_, ids := sampleIDs(0, 4)
	rows := func(form string, from, to int) string { return plinkRows("triangle", form, 4, from, to) }
	raw, list := rows("<f4", 0, 4), rows("list", 0, 4)
	localSite(t).run(t, map[string]matrixCase{
		"size":           {files: files{"a.grm.bin": raw[:24], "a.grm.id": ids}, err: "has 24 bytes, but the 4 ids of a.grm.id call for 40"},
		"size, no ids":   {files: files{"a.grm.bin": raw[:39]}, err: "39 bytes, which fits no n: the nearest sizes are 40"},
		"no bytes":       {files: files{"a.ld.bin": ""}, err: "0 bytes, which fits no n"},
		"two shapes":     {files: files{"a.ld.bin": strings.Repeat("\x00", 144)}, err: "could be a float32 triangle of n = 8 or a float32 square of n = 6"},
		"counts":         {files: files{"a.grm.N.bin": raw}, err: "name a.grm.bin instead"},
		"ids":            {files: files{"a.grm.id": ids}, err: "holds ids"},
		"sparse":         {files: files{"a.grm.sp": "0 0 1\n1 0 1\n1 1 1\n", "a.grm.id": ids}, err: "the rows 0 to 3 that a.grm.id calls for"},
		"compressed":     {files: files{"a.grm.bin.gz": gzipped(raw)}, err: "decompress it first"},
		"pairs":          {files: files{"a.ld": " CHR_A BP_A SNP_A\n"}, err: "table of variant pairs"},
		"two matrices":   {files: files{"a.grm.bin": raw, "a.rel.bin": raw}, names: []string{"a"}, err: "several matrices have this base name"},
		"two sets":       {files: files{"a.rel.bin.1": raw, "b.rel.bin.2": raw}, err: "not parts of one matrix"},
		"middle part":    {files: files{"a.rel.bin.1": raw, "a.rel.bin.3": raw}, err: "parts are missing: a.rel.bin.2;"},
		"unnamed part":   {files: files{"a.rel.bin.1": raw[:12], "a.rel.bin.2": raw[12:]}, names: []string{"a.rel.bin.1"}, err: "parts are missing: a.rel.bin.2;"},
		"last GCTA part": {files: files{"a.part_2_1.grm.bin": raw}, err: "parts are missing: a.part_2_2.grm.bin;"},
		"last part":      {files: files{"a.rel.bin.1": raw[:12], "a.rel.id": ids}, err: "is a.rel.bin.2 missing?"},
		"last text part": {files: files{"a.rel.1": rows("text", 0, 3), "a.rel.id": ids}, err: "3 rows, but a.rel.id lists 4 ids (is a.rel.2 missing?)"},
		"part in a row":  {files: files{"a.grm.bin.1": raw[:16], "a.grm.bin.2": raw[16:]}, err: "ends inside row 2"},
		"ids of a part": {
			files: files{"a.part_2_1.grm.bin": raw[:12], "a.part_2_2.grm.bin": raw[12:], "a.part_2_1.grm.id": "a\nb\n"},
			err:   "a.part_2_2.grm.id is missing",
		},
		"cut list":  {files: files{"a.grm": list[:strings.Index(list, "4\t3")]}, err: "ends before the pair 4 3"},
		"list gap":  {files: files{"a.grm": rows("list", 0, 2) + rows("list", 3, 4)}, err: "line 4: expected the pair 3 1"},
		"NaN, list": {files: files{"a.grm": "1 1 9 1\n2 1 0 -nan\n", "a.grm.id": ids}, err: `line 2: the entry at row 1 ("fam0\t001"), column 0 ("fam0\t000") is "-nan"`},
		"NaN, rows": {files: files{"a.rel": "1\n0 nan\n", "a.rel.id": ids}, err: `row 1 ("fam0\t001"), column 1 ("fam0\t001") is "nan"`},
	})
}
