package formats

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// smallTable writes a psd matrix of small whole numbers, where values are most
// easily taken for ids, in a random layout.
func smallTable(random *rand.Rand) (content string, want []float64) {
	n := 2 + random.IntN(4)
	x := grid(n, 3, func(_, j int) float64 { return float64(random.IntN(3) + j/2) })
	want = grid(n, n, func(i, j int) float64 { return x[3*i]*x[3*j] + x[3*i+1]*x[3*j+1] + x[3*i+2]*x[3*j+2] })
	var names []string
	style := random.IntN(4)
	for i, k := range random.Perm(9)[:n] {
		names = append(names, []string{fmt.Sprint(i), fmt.Sprint(i + 1), fmt.Sprint(k + 1), fmt.Sprint("s", k)}[style])
	}
	delimiter, labelled, shape := []string{",", " ", "\t"}[random.IntN(3)], random.IntN(2) == 0, random.IntN(3)
	var lines []string
	switch header := random.IntN(4); {
	case header == 0:
	case header == 1 || !labelled:
		lines = append(lines, strings.Join(names, delimiter))
	default:
		lines = append(lines, strings.Join(append([]string{[]string{"", "id"}[header-2]}, names...), delimiter))
	}
	for i := range n {
		var cells []string
		if labelled {
			cells = append(cells, names[i])
		}
		for j := range n {
			if shape == 0 || shape == 1 && j <= i || shape == 2 && j >= i {
				cells = append(cells, fmt.Sprint(want[i*n+j]))
			}
		}
		lines = append(lines, strings.Join(cells, delimiter))
	}
	return strings.Join(lines, "\n"), want
}

func TestSmallTablesAreNeverMisread(t *testing.T) {
	const trials = 1500
	s, random, read := fuzzSite{localSite(t)}, rand.New(rand.NewPCG(3, 4)), 0
	for range trials {
		content, want := smallTable(random)
		s.write(t, "a", content)
		got := s.matrix(t, "a", Options{})
		if got == nil {
			continue
		}
		if read++; !slices.Equal(got, want) {
			t.Errorf("%q gave %v, want %v", content, got, want)
		}
	}
	if read < trials/2 {
		t.Errorf("only %d of %d tables were read", read, trials)
	}
}
