package vec

import (
	"math"
	"testing"

	"github.com/gramstore/gramstore/store/block"
)

func TestValues(t *testing.T) {
	for _, from := range []int{4, 8} {
		for _, to := range []int{4, 8} {
			v, dst := View(Buffer(3*from), from), Make(3, to)
			for i := range 3 {
				v.Set(i, float64(i+2))
			}
			kept := Clone(v)
			v.Slice(1, 3).CopyTo(dst)
			if dst.At(0) != 3 || dst.At(1) != 4 || SumSquares(dst) != 25 || len(Bytes(dst)) != 3*to || len(Words(dst)) != 3*to/4 {
				t.Errorf("from width %d to %d: got %v", from, to, dst)
			}
			if v.Set(2, math.NaN()); FirstNonFinite(v) != 2 || FirstNonFinite(kept) != -1 {
				t.Errorf("width %d: got %v and its earlier clone %v", from, v, kept)
			}
		}
	}
	if got := FirstNonFinite(block.Values{F64: []float64{1e300}}); got != -1 {
		t.Errorf("a value whose square overflows: got %d", got)
	}
}
