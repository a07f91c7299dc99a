package differential

import (
	"slices"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/testing/algotest"
)

// falseAlarm is the chance that one statistical check fails on correct code.
const falseAlarm = 1e-7

func frobenius(o frobeniusOptions) func(*trial) {
	return func(t *trial) {
		o := o
		o.Options, o.Delta = t.options, falseAlarm
		norm, err := algo.Frobenius(t.Context(), t.oracle, o)
		must(t, err)
		t.checkReport(norm.Report)
		exact, rounding := t.want.squares, 1e-12*t.want.squares
		if exact < norm.Interval[0]-rounding || exact > norm.Interval[1]+rounding {
			t.Fatalf("%s gave the interval %v, which misses %v", norm.Method, norm.Interval, exact)
		}
		switch {
		case norm.Interval[0] == norm.Interval[1]:
			t.near("the exact square", []float64{norm.Squared}, []float64{exact}, rounding)
		case o.Trials > 0:
			t.sameOnEverySource([]float64{norm.Squared}, rounding)
		default:
			t.near("the estimate", []float64{norm.Squared}, []float64{exact}, o.Eps*exact)
		}
	}
}

func sample(o sampleOptions) func(*trial) {
	const count = 300
	return func(t *trial) {
		o := o
		o.Options = t.options
		s, err := algo.Sample(t.Context(), t.oracle, count, o)
		must(t, err)
		t.checkReport(s.Report)
		if len(s.Indices) != count || o.Pairs && len(s.Pairs) != count {
			t.Fatalf("got %d rows and %d pairs, want %d", len(s.Indices), len(s.Pairs), count)
		}
		var drawn []float64
		for k, i := range s.Indices {
			s.Indices[k] = t.rowInView(i)
			drawn = append(drawn, float64(i))
		}
		for k, p := range s.Pairs {
			s.Pairs[k] = algo.Pair{Row: t.rowInView(p.Row), Col: t.rowInView(p.Col)}
			drawn = append(drawn, float64(p.Row), float64(p.Col))
		}
		power := 2.0
		if o.P != nil {
			power = *o.P
		}
		if rows, entries := t.want.law().Fit(s, power); min(rows, entries) < falseAlarm {
			t.Fatalf("%s does not follow the law: p = %g for the rows, and %g for the entries", s.Method, rows, entries)
		}
		// What auto chooses depends on the source, and so do the bounds of rows.
		if o.Method != "" && o.Method != algo.Rows {
			t.sameOnEverySource(drawn, 0)
		}
	}
}

func (w *answer) law() *algotest.Matrix { return algotest.New("", w.n, w.a.At) }

func (t *trial) rowInView(row int) int {
	i, kept := slices.BinarySearch(t.want.rows, row)
	if !kept {
		t.Fatalf("row %d is not in the view", row)
	}
	return i
}
