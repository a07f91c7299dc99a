package results

import (
	"encoding/csv"
	"reflect"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
)

func TestEigenval(t *testing.T) {
	var b strings.Builder
	check(t, Eigenval(&b, []float64{12.5, 1.0 / 3, 0, -2e-30}))
	if want := "12.5\n0.3333333333333333\n0\n-2e-30\n"; b.String() != want {
		t.Errorf("got %q, want %q", b.String(), want)
	}
}

func TestEigenvec(t *testing.T) {
	m := mat.NewDense(2, 2, []float64{0.5, -1e-9, 1.0 / 3, 0})
	for _, c := range []struct {
		index         []int
		labels        []string
		first, second string
		changed       int
	}{
		{nil, nil, "unlabelled\trow0", "unlabelled\trow1", 0},
		{[]int{7, 3}, nil, "unlabelled\trow7", "unlabelled\trow3", 0},
		{[]int{7, 3}, []string{"-9\t007", "1E5\tMARCH1"}, "-9\t007", "1E5\tMARCH1", 0},
		{nil, []string{"é", "Col 0\n"}, "0\té", "0\tCol_0_", 1},
		{nil, []string{"=1+1\t@a", "-1+A1\t"}, "=1+1\t@a", "-1+A1\t_", 1},
		{nil, []string{"-0002\tI+/+_1", "#a\tb,c;\u00a0"}, "-0002\tI+/+_1", "#a\tb,c;\u00a0", 0},
	} {
		var b strings.Builder
		check(t, Eigenvec(&b, m, c.index, c.labels))
		want := "#FID\tIID\tPC1\tPC2\n" + c.first + "\t0.5\t-1e-09\n" + c.second + "\t0.3333333333333333\t0\n"
		if b.String() != want {
			t.Errorf("got %q, want %q", b.String(), want)
		}
		if n, first := ChangedIDs(c.labels); n != c.changed || n > 0 && first != c.labels[2-n] {
			t.Errorf("ChangedIDs(%q) = %d, %q", c.labels, n, first)
		}
	}
}

func TestEigenvecKeepsSID(t *testing.T) {
	var b strings.Builder
	check(t, Eigenvec(&b, mat.NewDense(2, 1, []float64{1, 2}), nil, []string{"f\ta\tv1", "b"}))
	if want := "#FID\tIID\tSID\tPC1\nf\ta\tv1\t1\n0\tb\t0\t2\n"; b.String() != want {
		t.Errorf("got %q, want %q", b.String(), want)
	}
}

func TestTableRoundTrip(t *testing.T) {
	for _, want := range [][][]string{
		{{"index", "label"}, {"-1.5", `a "b"`}, {"", "a\tb\nc"}, {"é", "x,=1;y"}},
		{{"label"}, {""}, {"a"}},
		{{"label"}},
	} {
		var b strings.Builder
		check(t, Table(&b, want[0], len(want)-1, func(i int) []string { return want[i+1] }))
		r := csv.NewReader(strings.NewReader(b.String()))
		r.Comma = '\t'
		got, err := r.ReadAll()
		check(t, err)
		if !reflect.DeepEqual(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestSafeCell(t *testing.T) {
	for _, label := range []string{"", "0", "17", "12345678901", "NA12878", "P1", "E2", "1_A", "HG-01", "May", "MARCHF1", "é", "a=b", "12b"} {
		if got := SafeCell(label); got != label {
			t.Errorf("SafeCell(%q) = %q, want it unchanged", label, got)
		}
	}
	for _, label := range []string{
		"=1+1", "+a", "-a", "-9", "@SUM(A1)", "  =1", "\uFEFF=1", "＝1", `"=1"`, "'a", "#N/A",
		"007", "1E5", "2310009E13", "1.50", "1,5", ".5", "123456789012", " 12", "5%", "$5", "(5)", "TRUE", "false",
		"MARCH1", "Sept2", "DEC1", "Oct-4", "1-Mar", "1-2", "3/4", "2024-01-02T03:04:05Z", "12:30", "1 pm",
	} {
		if got := SafeCell(label); got != "'"+label {
			t.Errorf("SafeCell(%q) = %q, want an apostrophe before it", label, got)
		}
	}
	for label, want := range map[string]string{"fam\t=1": "fam =1", "\r\n=1": "'  =1", "1\t2": "'1 2"} {
		if got := SafeCell(label); got != want {
			t.Errorf("SafeCell(%q) = %q, want %q", label, got, want)
		}
	}
}
