package dense

import (
	"testing"
)

func TestColumns(t *testing.T) {
	for _, k := range []int{1, 2, 7, 70} {
		for _, n := range []int{1, 63, 64, 65, 128, 1000} {
			m := New(k, n)
			for at := range m.Data {
				m.Data[at] = float64(at)
			}
			for at, v := range Columns(m).RawMatrix().Data {
				if want := at%k*n + at/k; v != float64(want) {
					t.Fatalf("%d x %d: place %d has value %g, want %d", k, n, at, v, want)
				}
			}
		}
	}
}
