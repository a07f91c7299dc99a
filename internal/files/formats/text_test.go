package formats

import (
	"encoding/binary"
	"fmt"
	"strings"
	"testing"
	"unicode/utf16"
)

func utf16Text(s string, bigEndian bool) string {
	var order binary.ByteOrder = binary.LittleEndian
	if bigEndian {
		order = binary.BigEndian
	}
	b, _ := binary.Append(nil, order, utf16.Encode([]rune(s)))
	return string(b)
}

func replace(pairs ...string) func(string) string { return strings.NewReplacer(pairs...).Replace }

// savings turn a clean CSV file into the same table as other tools save it.
func savings() map[string]func(string) string {
	return map[string]func(string) string{
		"clean":           replace(),
		"byte-order mark": func(s string) string { return "\ufeff" + s },
		"UTF-16LE":        func(s string) string { return utf16Text("\ufeff"+s, false) },
		"UTF-16BE":        func(s string) string { return utf16Text("\ufeff"+s, true) },
		"UTF-16 unmarked": func(s string) string { return utf16Text(s, false) },
		"CR":              replace("\n", "\r"),
		"CRLF":            replace("\n", "\r\n"),
		"blank rows":      replace("\n", "\n\n \n"),
		"no last newline": strings.TrimSpace,
		"tabs":            replace(",", "\t"),
		"bars":            replace(",", "|"),
		"padding":         replace(",", " , "),
		"trailing commas": replace("\n", ",,\n"),
		"semicolons":      replace(",", ";"),
		"decimal commas":  replace(",", ";", ".", ","),
		"tabs and commas": replace(",", "\t", ".", ","),
		"minus sign":      replace("-", "\u2212"),
		"decomposed":      replace("ë", "e\u0308"),
		"quoted":          func(s string) string { return `"` + strings.TrimSuffix(replace(",", `","`, "\n", "\"\n\"")(s), `"`) },
		"Excel's sep":     func(s string) string { return "sep=;\n" + replace(",", ";")(s) },
		"comment":         func(s string) string { return "# made on 2 May, 10:30\n" + s },
		"title":           func(s string) string { return "Results of 2024\n\n" + s },
		"gzip":            gzipped,
		"zstd":            zstandard,
	}
}

func titleWarning(saving string) string {
	return map[string]string{"title": `skipped line 1 ("Results of 2024") as a title`}[saving]
}

func TestTextHoweverSaved(t *testing.T) {
	want, labels := []float64{1250.5, 0.25, -1, 0.25, 2.5, 0.75, -1, 0.75, 3}, []string{"Zoë", "Bob Ray", "Cy"}
	cases := map[string]matrixCase{}
	for shape, c := range map[string]struct {
		text   string
		labels []string
	}{
		"bare":     {"1250.5,0.25,-1\n0.25,2.5,0.75\n-1,0.75,3\n", nil},
		"header":   {"Zoë,Bob Ray,Cy\n1250.5,0.25,-1\n0.25,2.5,0.75\n-1,0.75,3\n", labels},
		"rows":     {"Zoë,1250.5,0.25,-1\nBob Ray,0.25,2.5,0.75\nCy,-1,0.75,3\n", labels},
		"both":     {",Zoë,Bob Ray,Cy\nZoë,1250.5,0.25,-1\nBob Ray,0.25,2.5,0.75\nCy,-1,0.75,3\n", labels},
		"pandas":   {",0,1,2\n0,1250.5,0.25,-1\n1,0.25,2.5,0.75\n2,-1,0.75,3\n", nil},
		"lower":    {"1250.5\n0.25,2.5\n-1,0.75,3\n", nil},
		"upper":    {"1250.5,0.25,-1\n2.5,0.75\n3\n", nil},
		"indented": {",Zoë,Bob Ray,Cy\nZoë,1250.5,0.25,-1\nBob Ray,,2.5,0.75\nCy,,,3\n", labels},
	} {
		for name, save := range savings() {
			cases[shape+" "+name] = matrixCase{files: files{"a.csv": save(c.text)}, want: want, labels: c.labels, warning: titleWarning(name)}
		}
	}
	localSite(t).run(t, cases)
}

func csv(content string) files { return files{"a.csv": content} }

func TestTextDialects(t *testing.T) {
	want, ab := []float64{4, 1, 1, 5}, []string{"a", "b"}
	localSite(t).run(t, map[string]matrixCase{
		"write.table":    {files: csv("\"a\" \"b\"\n\"a\" 4 1\n\"b\" 1 5\n"), want: want, labels: ab},
		"write.csv":      {files: csv("\"\",\"V1\",\"V2\"\n\"1\",4,1\n\"2\",1,5\n"), want: want},
		"check.names":    {files: csv(",X1.a,b.c\n1-a,4,1\nb c,1,5\n"), want: want, labels: []string{"1-a", "b c"}},
		"corner":         {files: csv("id,a,b\na,4,1\nb,1,5\n"), want: want, labels: ab},
		"no index":       {files: csv("0,1\n4,1\n1,5\n"), want: want},
		"numeric ids":    {files: csv(",17,12\n17,4,1\n12,1,5\n"), want: want, labels: []string{"17", "12"}},
		"numeric header": {files: csv("17,12\n4,1\n1,5\n"), want: want, labels: []string{"17", "12"}},
		"numeric rows":   {files: csv("17,4,1\n12,1,5\n"), want: want, labels: []string{"17", "12"}},
		"quotes":         {files: csv("\"a,\"\"x\"\"\",\"b\nc\"\n4,1\n1,5\n"), want: want, labels: []string{`a,"x"`, "b c"}},
		"savetxt":        {files: csv("  4.0e+00  1.0e+00\n  1.0e+00  5.0e+00\n"), want: want},
		"labelled lower": {files: csv("a,4\nb,1,5\n"), want: want, labels: ab},
		"padded lower":   {files: csv("4,\n1,5\n"), want: want},
		"zero upper":     {files: csv("4,0\n1,5\n"), want: want, warning: "lower triangle was mirrored"},
		"whole upper":    {files: csv("4 1 2\n5 3\n3\n"), want: []float64{4, 1, 2, 1, 5, 3, 2, 3, 3}},
		"one entry":      {files: csv("7"), want: []float64{7}},
		"Windows-1252":   {files: csv("\xe9,b\n4,1\n1,5\n"), want: want, labels: []string{"é", "b"}, warning: "Windows-1252"},
		"--delimiter":    {files: csv("4:1\n1:5\n"), opt: Options{Delimiter: ':'}, want: want},
		"--decimal ,":    {files: csv("1.004,5;1,500\n1,500;5\n"), opt: Options{Decimal: ','}, want: []float64{1004.5, 1.5, 1.5, 5}},
		"--decimal .":    {files: csv("4,000\t1\n1\t5\n"), opt: Options{Decimal: '.'}, want: []float64{4000, 1, 1, 5}},
		"--header yes":   {files: csv("0.5,1\n4,1\n1,5\n"), opt: Options{Header: "yes"}, want: want, labels: []string{"0.5", "1"}},
		"--header no":    {files: csv("0,1\n1,5\n"), opt: Options{Header: "no"}, want: []float64{0, 1, 1, 5}},
	})
}

func TestTextLongerThanItsSample(t *testing.T) {
	const n = 230
	cases := map[string]matrixCase{}
	for _, shape := range []string{"square", "lower", "upper"} {
		var b strings.Builder
		for i := range n {
			for j := range n {
				if shape == "square" || shape == "lower" && j <= i || shape == "upper" && j >= i {
					fmt.Fprint(&b, symmetric(i, j), " ")
				}
			}
			b.WriteString("\r\n")
		}
		cases[shape] = matrixCase{files: csv(b.String()), opt: Options{Memory: 100_000}, want: grid(n, n, symmetric)}
	}
	everywhere(t, func(t *testing.T, s site) { s.run(t, cases) })
}

func TestTextRefused(t *testing.T) {
	cases := map[string]matrixCase{}
	zipped := gzipped(strings.Repeat("1 ", 9000))
	for name, c := range map[string][2]string{
		"empty":           {"\n", "the file is empty"},
		"header only":     {"a,b\n", "found no rows of numbers"},
		"NA":              {",a,b\na,4,NA\nb,1,5\n", `line 2: the entry at row 0 ("a"), column 1 ("b") is "NA"`},
		"NaN, bare":       {"4 1\n1 nan\n", `line 2: the entry at row 1, column 1 is "nan"`},
		"NA, lower":       {"a,b,c\n4\nNA,5\n1,1,6\n", `row 1 ("b"), column 0 ("a") is "NA"`},
		"NA, upper":       {"a b c\na 4 1 1\nb 5 NA\nc 6\n", `row 1 ("b"), column 2 ("c") is "NA"`},
		"infinity":        {"4,1\n1,1e999\n", `is "1e999", not a finite number`},
		"hole":            {"4,,1\n0,5,1\n1,1,6\n", "row 0, column 1 is empty"},
		"first cell gone": {"a,b,c\n,1,2\n1,5,3\n2,3,6\n", `row 0 ("a"), column 0 ("a") is empty`},
		"first cell odd":  {"a b c\n４ 1 2\n1 5 3\n2 3 6\n", `row 0 ("a"), column 0 ("a") is "４"`},
		"few rows":        {"4,1,1\n1,5,1\n", "2 rows of 3 values"},
		"total row":       {"a,4,1\nb,1,5\nTotal,5,6\n", `line 3 ("Total 5 6") is one more row`},
		"ragged":          {"4,1,1\n1,5,1\n1,1\n", "has 2 values, but row 2 of this square matrix should have 3"},
		"ragged lower":    {"4\n1,5\n1,1\n", "row 2 of this lower triangle should have 3"},
		"half filled":     {"4,1,1,1\n,5,1,1\n,,6,1\n1,,,7\n", "line 4 has a value left of the diagonal"},
		"label alone":     {"3\na,1,5,3\nb,1,2,4\n", "it has 2 rows of 3 values"},
		"reordered":       {",b,a\na,4,1\nb,1,5\n", `row 0 is labelled "a" but column 0 is labelled "b"`},
		"lost row":        {"a,b,c\n4\n1,5\n", "line 1 has 3 names, but the matrix has 2 rows"},
		"thousands":       {"4,000;1\n1;5,000\n", `"4,000" is ambiguous`},
		"point thousands": {"4.000;1\n1;5.000\n", `"4.000" is ambiguous`},
		"grouped":         {"4.000,5;1\n1;5\n", "whose marks are ambiguous"},
		"both marks":      {"4.5;1\n1;5,5\n", `both as "4.5" and as "5,5"`},
		"open quote":      {"4,1\n\"1,5\n", "line 2 opens a quote"},
		"cut gzip":        {zipped[:len(zipped)-3], "damaged or cut short"},
		"workbook":        {"PK\x03\x04", "zip archive"},
		"HDF5":            {"\x89HDF\r\n", "HDF5"},
		"raw floats":      {encode("<f8", grid(4, 4, symmetric)), "neither text nor .npy"},
	} {
		cases[name] = matrixCase{files: csv(c[0]), err: c[1]}
	}
	cases["long line"] = matrixCase{files: csv(strings.Repeat("1", 1<<20+1)), opt: Options{Memory: 1}, err: "longer than the limit of 1048576 bytes"}
	cases["many cells"] = matrixCase{files: csv(strings.Repeat("1,", 1<<17)), opt: Options{Memory: 1}, err: "limit of 65536 cells"}
	cases["two files"] = matrixCase{files: files{"a.csv": "1", "b.csv": "1"}, err: "can be joined; name one file"}
	cases["--header"] = matrixCase{files: csv("1"), opt: Options{Header: "maybe"}, err: "should be yes or no"}
	cases["--decimal"] = matrixCase{files: csv("1"), opt: Options{Decimal: ';'}, err: "a point or a comma"}
	cases["--delimiter"] = matrixCase{files: csv("1"), opt: Options{Delimiter: 'e'}, err: "no number contains"}
	localSite(t).run(t, cases)
}
