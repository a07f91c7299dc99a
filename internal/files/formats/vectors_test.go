package formats

import (
	"math"
	"slices"
	"strings"
	"testing"
)

func TestReadVectors(t *testing.T) {
	var (
		plain    = VectorRows{N: 3}
		named    = VectorRows{N: 3, Labels: []string{"ann", "bo b", "007"}}
		genetic  = VectorRows{N: 3, Labels: []string{"f\ta", "f\tb", "g\tc"}}
		numbered = VectorRows{N: 3, Labels: []string{"10\t1", "10\t2", "20\t1"}}
		counted  = VectorRows{N: 3, Labels: []string{"11", "12", "13"}}
		kept     = VectorRows{N: 3, Labels: genetic.Labels, Keep: []int{0, 2}}
		one, two = []float64{1.5, 2, -3}, []float64{1.5, 4, 2, 5, -3, 6}
	)
	for name, c := range map[string]struct {
		rows                  VectorRows
		file                  string
		want                  []float64
		matrix                bool // the file holds a matrix, and not one vector
		names, warning, fails string
	}{
		"npy vector":       {rows: plain, file: npyFile("<f8", "C", "3,", one), want: one},
		"npy column":       {rows: genetic, file: npyFile("<f4", "C", "3, 1", one), want: one, matrix: true},
		"npy by columns":   {rows: plain, file: npyFile("<f8", "F", "3, 2", []float64{1.5, 2, -3, 4, 5, 6}), want: two, matrix: true},
		"lines":            {rows: genetic, file: "1.5\n2\n-3\n", want: one},
		"one line":         {rows: plain, file: "1.5 2 -3\n", want: one},
		"columns":          {rows: named, file: "y,z\n1.5,4\n2,5\n-3,6\n", want: two, matrix: true, names: "y z"},
		"pandas index":     {rows: named, file: ",y\n0,1.5\n1,2\n2,-3\n", want: one, names: "y"},
		"classes":          {rows: VectorRows{N: 5, Labels: strings.Fields("1 2 3 4 5")}, file: "2 1\n2 1\n1 2\n1 2\n2 1\n", want: []float64{2, 1, 2, 1, 1, 2, 1, 2, 2, 1}, matrix: true},
		"phenotypes":       {rows: genetic, file: "g c -3\nf a 1.5\nf b 2\n", want: one},
		"PLINK 1 header":   {rows: genetic, file: "FID IID y z\ng c -3 6\nf a 1.5 4\nf b 2 5\n", want: two, matrix: true, names: "y z"},
		"PLINK 2 header":   {rows: genetic, file: "#IID\ty\r\nc\t-3\r\nb\t2\r\na\t1.5\r\n", want: one, names: "y"},
		"FID of zero":      {rows: genetic, file: "0 c -3\n0 a 1.5\n0 b 2\n", want: one},
		"numbers as ids":   {rows: numbered, file: "20 1 -3\n10 2 2\n10 1 1.5\n", want: one},
		"numbers as names": {rows: counted, file: "13 -3\n11 1.5\n12 2\n", want: one, warning: "took column 0 for ids"},
		"labels":           {rows: named, file: "id;y\n007;-3\nbo b;2\nann;1,5\n", want: one, names: "y"},
		"from R":           {rows: named, file: "\"\",\"id\",\"y\"\n\"1\",\"007\",-3\n\"2\",\"ann\",1.5\n\"3\",\"bo b\",2\n", want: one, names: "y"},
		"R's row names":    {rows: named, file: "\"y\" \"z\"\n\"007\" -3 6\n\"ann\" 1.5 4\n\"bo b\" 2 5\n", want: two, matrix: true, names: "y z"},
		"strangers":        {rows: genetic, file: "h a NA\ng c -3\nf a 1.5\nf b 2\n", want: one, warning: `1, from "h a"`},
		"column of text":   {rows: genetic, file: "FID IID site y\ng c north -3\nf a south 1.5\nf b north 2\n", want: one, names: "y", warning: "skipped column 2"},
		"subset":           {rows: kept, file: "g c -3\nf b NA\nf a 1.5\n", want: []float64{1.5, -3}},
		"indices":          {rows: VectorRows{N: 9, Keep: []int{2, 7}}, file: "index\ty\n7\t-3\n2\t1.5\n", want: []float64{1.5, -3}, names: "y"},
		"ids, no labels":   {rows: plain, file: "a 1.5\nb 2\nc -3\n", want: one, warning: "taken in order"},
		"unknown numbers":  {rows: counted, file: "1 4\n2 5\n7 6\n", want: []float64{1, 4, 2, 5, 7, 6}, matrix: true, warning: "matches no label"},

		"short":             {rows: plain, file: "1\n2\n", fails: "it has 2 rows, but the matrix has 3"},
		"long npy":          {rows: kept, file: npyFile("<f8", "C", "3,", one), fails: "it has 3 rows, but 2 of the matrix's 3 are kept"},
		"transposed":        {rows: plain, file: npyFile("<f8", "C", "2, 3", two), fails: "transpose it"},
		"NaN in npy":        {rows: plain, file: npyFile("<f8", "C", "3,", []float64{1, 2, math.NaN()}), fails: "row 2"},
		"NaN in lines":      {rows: plain, file: "1\nNaN\n3\n", fails: "row 1"},
		"NA":                {rows: genetic, file: "g c -3\nf a NA\nf b 2\n", fails: `line 2: the value for "f a" in column 2 is missing`},
		"NA in first line":  {rows: genetic, file: "g c NA\nf a 1\nf b 2\n", fails: `line 1: the value for "g c"`},
		"no value":          {rows: genetic, file: "FID IID y\nf a 1\ng c\nf b 2\n", fails: `line 3: the value for "g c"`},
		"minus nine":        {rows: genetic, file: "g c -9\nf a 1\nf b 2\n", fails: "PLINK's code"},
		"a word":            {rows: genetic, file: "g c 1\nf a tall\nf b 2\n", fails: `"f a" in column 2 is "tall"`},
		"ragged":            {rows: genetic, file: "g c 1\nf a 1 5\nf b 2\n", fails: "line 2"},
		"absent":            {rows: genetic, file: "g c -3\nf a 1.5\n", fails: `values for 2 of the matrix's 3 rows, and none for row 1 ("f b")`},
		"twice":             {rows: genetic, file: "g c -3\nf a 1.5\nf b 2\nf a 7\n", fails: "lines 2 and 4"},
		"shared IID":        {rows: numbered, file: "IID y\n1 5\n2 6\n", fails: "several rows"},
		"other ids":         {rows: genetic, file: "x 1\ny 2\nz 3\n", fails: `none of its ids is a label of the matrix, such as "f a"`},
		"header, no labels": {rows: plain, file: "FID IID y\n1 1 5\n2 2 6\n3 3 7\n", fails: "the matrix has no labels"},
	} {
		t.Run(name, func(t *testing.T) {
			s := localSite(t).with(t, files{"b": c.file})
			v, err := ReadVectors(t.Context(), s.client, s.url("b"), Options{}, c.rows)
			if c.fails != "" {
				wantError(t, err, c.fails)
				return
			}
			check(t, err)
			if !slices.Equal(v.Values, c.want) || v.N != c.rows.count() || v.N*v.K != len(c.want) || v.Flat == c.matrix || strings.Join(v.Names, " ") != c.names {
				t.Errorf("got %+v", v)
			}
			wantWarning(t, v.Warnings[max(0, len(v.Warnings)-1):], c.warning)
		})
	}
}
