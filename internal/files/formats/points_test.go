package formats

import (
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
)

// points is what the cases compare of Points.
type points struct {
	D               int
	Values          []float64
	Columns, Labels []string
}

type pointsCase struct {
	content      string
	opt          Options
	want         points
	warning, err string
}

func (s site) runPoints(t *testing.T, cases map[string]pointsCase) {
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			p, err := ReadPoints(t.Context(), s.client, s.with(t, files{"p": c.content}).url("p"), c.opt)
			if c.err != "" {
				wantError(t, err, c.err)
				return
			}
			check(t, err)
			wantWarning(t, p.Warnings, c.warning)
			if got := (points{p.D, p.Values, p.Columns, p.Labels}); !reflect.DeepEqual(got, c.want) || p.N*p.D != len(p.Values) {
				t.Errorf("got %+v\nwant %+v", *p, c.want)
			}
		})
	}
}

func TestPointsHoweverSaved(t *testing.T) {
	values, xy := []float64{1.5, 20, -0.25, 7, 3, 1000.5}, []string{"x", "y"}
	cases := map[string]pointsCase{}
	for shape, c := range map[string]pointsCase{
		"bare":   {content: "1.5,20\n-0.25,7\n3,1000.5\n", want: points{D: 2, Values: values}},
		"header": {content: "x,y\n1.5,20\n-0.25,7\n3,1000.5\n", want: points{D: 2, Values: values, Columns: xy}},
		"pandas": {content: ",0,1\n0,1.5,20\n1,-0.25,7\n2,3,1000.5\n", want: points{D: 2, Values: values, Columns: []string{"0", "1"}}},
		"labels": {content: ",x,y\nZoë,1.5,20\nBob Ray,-0.25,7\nCy,3,1000.5\n", want: points{D: 2, Values: values, Columns: xy, Labels: []string{"Zoë", "Bob Ray", "Cy"}}},
	} {
		for name, save := range savings() {
			cases[shape+" "+name] = pointsCase{content: save(c.content), want: c.want, warning: titleWarning(name)}
		}
	}
	// One name over two columns might also be a single column with decimal commas.
	cases["bare title"] = pointsCase{content: cases["bare title"].content, err: "pass --header no if it is a title"}
	cases["bare title, --header no"] = pointsCase{content: cases["bare title"].content, opt: Options{Header: "no"}, want: cases["bare clean"].want, warning: titleWarning("title")}
	localSite(t).runPoints(t, cases)
}

func TestPoints(t *testing.T) {
	values := []float64{1.5, 2.5, 3.5, 4.5}
	bare, named := points{D: 2, Values: values}, points{D: 2, Values: values, Columns: []string{"x", "y"}}
	labelled := named
	labelled.Labels = []string{"a", "b"}
	wide := grid(100, 90, general)
	everywhere(t, func(t *testing.T, s site) {
		s.runPoints(t, map[string]pointsCase{
			"npy":           {content: npyFile("<f4", "C", "100, 90", wide), want: points{D: 90, Values: wide}},
			"npy Fortran":   {content: gzipped(npyFile("<f8", "F", "100, 90", grid(90, 100, func(j, i int) float64 { return general(i, j) }))), want: points{D: 90, Values: wide}},
			"npy vector":    {content: npyFile("<f8", "C", "4,", values), want: points{D: 1, Values: values}},
			"text column":   {content: "x,cut,y\n1.5,good,2.5\n3.5,fair,4.5\n", want: named, warning: `not numbers: 1 ("cut") with "good"`},
			"late text":     {content: "1.5,7,2.5\n3.5,b,4.5\n1.5,c,2.5\n", want: points{D: 2, Values: []float64{1.5, 2.5, 3.5, 4.5, 1.5, 2.5}}, warning: `1 with "b"`},
			"names":         {content: "id,x,y\na,1.5,2.5\nb,3.5,4.5\n", want: labelled, warning: `column 0 ("id") for the labels`},
			"write.table":   {content: "\"x\" \"y\"\n\"1\" 1.5 2.5\n\"2\" 3.5 4.5\n", want: points{2, values, named.Columns, []string{"1", "2"}}},
			"units":         {content: "x,y\ncm,kg\n1.5,2.5\n3.5,4.5\n", want: named, warning: "skipped line 2"},
			"empty row":     {content: "1.5,2.5\n,\n3.5,4.5\n", want: bare, warning: "rows of empty cells, the first on line 2"},
			"--header yes":  {content: "0,1\n1.5,2.5\n3.5,4.5\n", opt: Options{Header: "yes"}, want: points{2, values, []string{"0", "1"}, nil}},
			"--header no":   {content: "0,1\n3.5,4.5\n", opt: Options{Header: "no"}, want: points{D: 2, Values: []float64{0, 1, 3.5, 4.5}}},
			"--decimal":     {content: "1,5\n2,5\n3,5\n4,5\n", opt: Options{Decimal: ','}, want: points{D: 1, Values: values}},
			"maybe commas":  {content: "1,5\n3,25\n", want: points{D: 2, Values: []float64{1, 5, 3, 25}}, warning: "pass --decimal , if it is one"},
			"maybe names":   {content: "400,410\n3.5,4.5\n", want: points{D: 2, Values: []float64{400, 410, 3.5, 4.5}}, warning: "pass --header yes if it names"},
			"maybe a point": {content: "1.5x\n2.5\n", want: points{D: 1, Values: []float64{2.5}, Columns: []string{"1.5x"}}, warning: "correct it if it is a point"},
			"maybe a total": {content: ",x\na,1\nTotal,1\n", want: points{D: 1, Values: []float64{1, 1}, Columns: []string{"x"}, Labels: []string{"a", "Total"}}, warning: "if it is a summary"},
		})
	})
}

func TestPointsRefused(t *testing.T) {
	localSite(t).runPoints(t, map[string]pointsCase{
		"NA":           {content: "id,x,y\na,1,2\nb,3,NA\nc,5,6\n", err: `line 3: the value at row 1 ("b"), column 2 ("y") is "NA"`},
		"late NaN":     {content: strings.Repeat("1.5 2\n", 300) + "1 NaN\n", err: `line 301: the value at row 300, column 1 is "NaN"`},
		"first odd":    {content: "x\n１.５\n2.5\n3.5\n", err: `line 2: the value at row 0, column 0 ("x") is "１.５"`},
		"first wordy":  {content: "x\nabout 1.5\n2.5\n3.5\n", err: "line 2"},
		"ragged":       {content: "1.5,2,3\n4,5,6\n7,8\n1,2,3\n", err: "line 3 (\"7 8\") has 2 cells where other lines have 3"},
		"only text":    {content: "a,b\nc,d\n", err: "found no rows of numbers"},
		"0,1":          {content: "0,1\n1.5,2.5\n", err: "may be column names or a point"},
		"empty corner": {content: ",400,410\na,1,2\nb,3,5\n", err: "may be column names or a point"},
		"one or two":   {content: "1,05\n3,25\n", err: "may be two numbers or one"},
		"one name":     {content: "x\n1,5\n3,25\n", err: "1 names for 2 columns"},
		"memory":       {content: strings.Repeat("1.5 2\n", 300), opt: Options{Memory: 1000}, err: "raise --memory"},
		"workbook":     {content: "PK\x03\x04", err: "zip archive"},
		"npy NaN":      {content: npyFile("<f8", "F", "2, 3", []float64{1, 2, 3, 4, math.NaN(), 6}), err: "row 0, column 2 is NaN"},
		"npy cube":     {content: npyFile("<f8", "C", "1, 1, 1", []float64{1}), err: "1 x 1 x 1 <f8 array"},
		"npy memory":   {content: gzipped(npyFile("<f8", "C", "1000000000, 1000", nil)), err: "raise --memory"},
	})
}

func TestReadVector(t *testing.T) {
	want := []float64{1.5, 2, 3}
	s := localSite(t).with(t, files{
		"lines": "1.5\n2\n3\n", "row": "1.5 2 3", "labelled": "id,d\na,1.5\nb,2\nc,3\n", "npy": npyFile("<f4", "C", "3,", want),
		"table": "1,5\n2,5\n",
	})
	for _, name := range []string{"lines", "row", "labelled", "npy"} {
		if got, err := ReadVector(t.Context(), s.client, s.url(name), Options{}); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
	_, err := ReadVector(t.Context(), s.client, s.url("table"), Options{})
	wantError(t, err, "2 rows of 2 numbers")
}

func TestReadList(t *testing.T) {
	type listCase struct {
		content string
		want    [][]string
		err     string
	}
	pairs := [][]string{{"f1", "Zoë"}, {"f2", "Bob Ray"}}
	cases := map[string]listCase{
		"indices":      {content: "0\n 5 \n", want: [][]string{{"0"}, {"5"}}},
		"spaces":       {content: "f1  a\nf2 b\t\n", want: [][]string{{"f1", "a"}, {"f2", "b"}}},
		"in quotes":    {content: "\"a, b\"\n", want: [][]string{{"a, b"}}},
		"hash label":   {content: "# note\n#1\n", want: [][]string{{"#1"}}},
		"header":       {content: "#FID\tIID\tSEX\nf1\tZoë\t2\nf2\tBob Ray\t1\n", want: pairs},
		"swapped":      {content: "IID,FID\nZoë,f1\nBob Ray,f2\n", want: pairs},
		"Windows-1252": {content: "f1,Zo\xeb\nf2,Bob Ray\n", want: pairs},
		"empty":        {content: "\n", err: "the list is empty"},
		"open quote":   {content: "a\n\"b\n", err: "line 2 opens a quote"},
		"binary":       {content: "PK\x03\x04", err: "is not text"},
	}
	for name, save := range savings() {
		// A title is an item, which the caller will not find; bars may be in labels.
		if name != "title" && name != "bars" {
			cases[name] = listCase{content: save("f1,Zoë\nf2,Bob Ray\n"), want: pairs}
		}
	}
	s := localSite(t)
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			got, err := ReadList(t.Context(), s.client, s.with(t, files{"l": c.content}).url("l"))
			if c.err != "" {
				wantError(t, err, c.err)
			} else if err != nil || !reflect.DeepEqual(got, c.want) {
				t.Errorf("got %q, %v; want %q", got, err, c.want)
			}
		})
	}
}
