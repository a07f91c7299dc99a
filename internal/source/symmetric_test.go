package source

import (
	"strings"
	"testing"
)

func TestAsymmetryIsToldInTheUsersPlaces(t *testing.T) {
	for transposed, want := range map[bool]string{false: "5 at row 7, column 3 but 6 at", true: "6 at row 7, column 3 but 5 at"} {
		err := Layout{Index: []int{3, 7}, Transposed: transposed}.CheckSymmetric(1, 0, 5, 6, 1)
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
