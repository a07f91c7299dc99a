package formats

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"
)

// PLINK 2 leaves the diagonal out of KING's triangles, and PLINK 1.9 out of binary ones of IBS.
func TestPLINKKinds(t *testing.T) {
	for _, kind := range []struct {
		name, ids                string
		diagonal                 float64
		strictText, strictBinary bool
	}{
		{"a.king", "a.king.id", 0.5, true, true},
		{"a.mibs", "a.mibs.id", 1, false, true},
		{"a.unphased.vcor1", "", 1, false, false},
		{"a.phased.vcor2", "", 1, false, false},
	} {
		entry := func(i, j int) float64 {
			if i == j {
				return kind.diagonal
			}
			return symmetric(i, j) / 64
		}
		for _, n := range []int{2, 4} {
			for _, shape := range []string{"square", "square0", "triangle"} {
				for _, form := range []string{"text", "<f4", "<f8"} {
					name, strict, content, ids := kind.name, kind.strictText, "", ""
					if form != "text" {
						name, strict = name+".bin", kind.strictBinary
					}
					var labels []string
					for i := range n {
						row := grid(1, n, func(_, j int) float64 { return entry(i, j) })
						switch {
						case shape == "square0":
							clear(row[i+1:])
						case shape == "triangle" && strict:
							row = row[:i]
						case shape == "triangle":
							row = row[:i+1]
						}
						if form == "text" {
							content += strings.Trim(fmt.Sprint(row), "[]") + "\n"
						} else {
							content += encode(form, row)
						}
						labels, ids = append(labels, fmt.Sprint(n-i)), ids+fmt.Sprintln(n-i)
					}
					t.Run(fmt.Sprint(name, n, shape, form), func(t *testing.T) {
						s := localSite(t).with(t, files{name: content, cmp.Or(kind.ids, name+".vars"): ids})
						if m := s.expectAll(t, Options{}, "a", grid(n, n, entry), ""); !slices.Equal(m.Labels, labels) {
							t.Errorf("the labels are %q", m.Labels)
						}
					})
				}
			}
		}
	}
}

// idStyles are names that could pass for row numbers or values.
func idStyles(n int) map[string][]string {
	styles := map[string][]string{}
	for i := range n {
		styles["words"] = append(styles["words"], fmt.Sprint("B73:", i, "x"))
		styles["large"] = append(styles["large"], fmt.Sprint(1000907-13*i))
		styles["from one"] = append(styles["from one"], fmt.Sprint(i+1))
		styles["padded"] = append(styles["padded"], fmt.Sprintf("%03d", i))
	}
	return styles
}

func TestKinshipTables(t *testing.T) {
	cases := map[string]matrixCase{}
	for _, n := range []int{3, 4, 5, 30} {
		for style, ids := range idStyles(n) {
			tassel, rvtests := fmt.Sprint("##Centered_IBS.SumPk=12.5\n##Matrix_Type=Centered_IBS\n", n, "\n"), "FID\tIID\t"+strings.Join(ids, "\t")+"\n"
			var people []string
			lower, upper, both := "", "id1,id2,value\n", ""
			for i, id := range ids {
				row := plinkRows("square", "text", n, i, i+1)
				people = append(people, "7\t"+id)
				tassel, rvtests = tassel+id+"\t"+row, rvtests+people[i]+"\t"+row
				for j, other := range ids {
					line := fmt.Sprintln(id, other, symmetric(i, j))
					both += line
					if j <= i {
						lower += line
					}
					if j >= i {
						upper += strings.ReplaceAll(line, " ", ",")
					}
				}
			}
			name, want := fmt.Sprint(style, n), grid(n, n, symmetric)
			cases[name+"rvtests"] = matrixCase{files: files{"a.kinship": rvtests}, want: want, labels: people}
			for form, content := range (files{"TASSEL": tassel, "lower": lower, "upper": upper, "both": both}) {
				cases[name+form] = matrixCase{files: files{"a.txt": content}, want: want, labels: ids}
			}
		}
	}
	localSite(t).run(t, cases)
}

func TestListsOfPairs(t *testing.T) {
	const list = "a a 4\nb a 1\nb b 5\nc a 2\nc b 3\nc c 6\n"
	want, abc := []float64{4, 1, 2, 1, 5, 3, 2, 3, 6}, []string{"a", "b", "c"}
	text := func(content string) files { return files{"a.txt": content} }
	localSite(t).run(t, map[string]matrixCase{
		"absent":      {files: text(replace("c a 2\n", "")(list)), want: []float64{4, 1, 0, 1, 5, 3, 0, 3, 6}, labels: abc, warning: "1 of the 3 pairs are not listed"},
		"sum":         {files: text(list), opt: Options{Triangle: Sum}, want: []float64{8, 1, 2, 1, 10, 3, 2, 3, 12}, labels: abc},
		"from zero":   {files: text("2 2 6\n2 1 3\n0 2 2\n1 1 5\n1 0 1\n0 0 4\n"), want: want},
		"floating":    {files: text(replace("a", "0.0", "b", "1.0", "c", "2.0e+00")(list)), want: want},
		"FID and IID": {files: text(replace("a", "f a", "b", "f b", "c", "g c")(list)), want: want, labels: []string{"f\ta", "f\tb", "g\tc"}},
		"GCTA":        {files: files{"a.grm.sp": "0 0 4\n1 1 5\n", "a.grm.id": "a\nb\n"}, want: []float64{4, 0, 0, 5}, labels: abc[:2], warning: "not listed"},
		"pandas":      {files: text("level_0 level_1 0\n" + list), want: want, labels: abc},
		"first is 0":  {files: text("c a 0\n" + replace("c a 2\n", "")(list)), want: []float64{6, 0, 3, 0, 4, 1, 3, 1, 5}, labels: []string{"c", "a", "b"}},
		"fractions":   {files: text(replace("a", "1.1", "b", "1.10", "c", "2.1")(list)), want: want, labels: []string{"1.1", "1.10", "2.1"}},
		"first value": {files: text(replace("a a 4", "a a 4?")(list)), err: `line 1: the entry at row 0 ("a"), column 0 ("a") is "4?"`},
		"repeated":    {files: text(list + "b a 1\n"), err: `line 7 lists the pair "b" and "a" again`},
		"no diagonal": {files: text(replace("b b 5\n", "")(list)), err: `none pairs "b" with itself`},
		"wide":        {files: text(replace("\n", " 900\n")(list)), err: "keep only the two ids and then the value"},
		"value first": {files: text("4 a a\n1 b a\n5 b b\n2 c a\n3 c b\n6 c c\n"), err: "keep only the two ids and then the value"},
	})
}

// A symmetric matrix repeats its first row in its first column, as labels do.
func TestFractionsAsLabels(t *testing.T) {
	const table = ",0.5,1.5\n0.5,4,1\n1.5,1,5\n"
	want, labels, warning := []float64{4, 1, 1, 5}, []string{"0.5", "1.5"}, "the first column for labels"
	text := func(content string) files { return files{"a.csv": content} }
	localSite(t).run(t, map[string]matrixCase{
		"detected":  {files: text(table), want: want, labels: labels, warning: warning},
		"declared":  {files: text(table), opt: Options{Header: "yes"}, want: want, labels: labels},
		"trailing":  {files: text(replace("\n", ",\n")(table)), want: want, labels: labels, warning: warning},
		"respelled": {files: text(replace(",0.5,1.5", ",5e-1,1.50")(table)), want: want, labels: labels, warning: warning},
		"falling":   {files: text(",9.5,8.5\n9.5,4,1\n8.5,1,5\n"), want: want, labels: []string{"9.5", "8.5"}, warning: warning},
		"entries":   {files: text(",1.5,0.5\n1.5,4,1\n0.5,1,5\n"), err: "pass --header yes"},
		"damaged":   {files: text("about 2.5" + table), err: `row 0`},
	})
}

func TestPrecomputedKernel(t *testing.T) {
	const kernel = "-1 0:2 1:1 2:5 3:3\n+1 0:1 1:4 2:1\n1 0:3 2:3 3:6 # last\n"
	s := localSite(t).with(t, files{"k": kernel})
	s.expectAll(t, Options{}, "k", []float64{4, 1, 0, 1, 5, 3, 0, 3, 6}, "")
	s.run(t, map[string]matrixCase{
		"floating": {files: files{"k": "1 0:1.000000 1:4 2:1\n1 0:2.0e+00 1:1 2:5\n"}, want: []float64{4, 1, 1, 5}},
		"repeated": {files: files{"k": replace("0:3", "0:2")(kernel)}, err: "line 3: the serial number 2 is repeated"},
		"test set": {files: files{"k": replace("3:6", "4:6")(kernel)}, err: "there is a column 4, but the file has 3 lines"},
		"value":    {files: files{"k": replace("3:6", "3:nan")(kernel)}, err: `"3:nan" is not`},
		"points":   {files: files{"k": "1 1:4 2:1\n"}, err: "use gramstore kernel"},
	})
}
