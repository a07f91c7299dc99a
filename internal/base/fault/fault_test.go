package fault

import (
	"fmt"
	"math"
	"strings"
	"testing"
)

func TestFaults(t *testing.T) {
	labelled := fmt.Errorf("wrapped: %w", NonFinite(1, 0, math.NaN()))
	if !Label(labelled, nil) || Label(ErrMemory, nil) {
		t.Error("Label mistook an error")
	}
	labelled = NonFinite(1, 0, math.NaN())
	Label(labelled, []string{"a", "b\tc"})
	for k, c := range []struct {
		err  error
		want string
	}{
		{labelled, "NaN at row 1, column 0 (b c, a)"},
		{CheckDiagonal([]float64{0, 1}, false), "<nil>"},
		{CheckDiagonal([]float64{1, -2}, true), "<nil>"},
		{CheckDiagonal([]float64{1, -2}, false), "negative diagonal entry -2 at row 1"},
		{CheckDiagonal([]float64{1, math.Inf(1)}, true), "+Inf at row 1"},
		{CheckDiagonal([]float64{0, 0}, false), "zero matrix"},
		{CheckDiagonal([]float64{1e-101}, false), "rescale"},
		{CheckDiagonal([]float64{1e101}, false), "rescale"},
		{CheckSymmetric(1, 0, 1e-7, -1e-7, 1, 0), "<nil>"},
		{CheckSymmetric(1, 0, 0.501, 0.5, 1, 1e-3), "<nil>"},
		{CheckSymmetric(1, 0, 0.501, 0.5, 1, 1e-7), "0.501 at row 1, column 0 but 0.5 at row 0, column 1"},
	} {
		if !strings.Contains(fmt.Sprint(c.err), c.want) {
			t.Errorf("case %d: got %v, want %q", k, c.err, c.want)
		}
	}
}
