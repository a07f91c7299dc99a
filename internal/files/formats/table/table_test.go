package table

import (
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/gramstore/gramstore/internal/files/formats/pointset"
	"github.com/gramstore/gramstore/internal/files/formats/stage"
	"github.com/gramstore/gramstore/internal/files/formats/text"
)

// jumble is a ragged table of the cells that steer detection, which a fuzzer of
// bytes is slow to assemble.
func jumble(random *rand.Rand) string {
	cells := []string{"", "", "0", "1", "1", "2", "3", "1.5", "1,5", "a", "b", "NA", `""`, `"1"`, `"`, "IID", "FID"}
	delimiter := []string{",", " ", "\t", ";"}[random.IntN(4)]
	var b strings.Builder
	for range 1 + random.IntN(5) {
		row := make([]string, 1+random.IntN(4))
		for i := range row {
			row[i] = cells[random.IntN(len(cells))]
		}
		b.WriteString(strings.Join(row, delimiter) + "\n")
	}
	return b.String()
}

func TestJumblesGiveConsistentResultsOrErrors(t *testing.T) {
	random, dir := rand.New(rand.NewPCG(5, 6)), t.TempDir()
	for range 4000 {
		checkJumble(t, dir, jumble(random), Options{Header: []string{"", "", "yes", "no"}[random.IntN(4)]})
	}
}

func checkJumble(t *testing.T, dir, content string, opt Options) {
	defer func() {
		if cause := recover(); cause != nil {
			t.Errorf("%q with %+v: %v", content, opt, cause)
		}
	}()
	lines := func() *text.Lines { return text.NewLines(strings.NewReader(content), 0) }
	if rows, err := List(lines(), 1<<20); err == nil && len(rows) == 0 {
		t.Errorf("%q gave an empty list", content)
	}
	ids := 0
	if _, err := EachID(lines(), IDStyle(len(content)%4), func(string) error { ids++; return nil }); err == nil && ids == 0 {
		t.Errorf("%q gave no ids", content)
	}
	r, err := NewReader(lines(), opt)
	if err != nil {
		return
	}
	if p, err := r.Points(pointset.Choice{}, 1<<20); err == nil && (len(p.Values) == 0 || len(p.Values) != p.N*p.D) {
		t.Errorf("%q with %+v gave %+v", content, opt, p)
	}
	out, err := stage.Create(dir, 1<<20, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer out.Discard()
	if r, err = NewReader(lines(), opt); err != nil {
		t.Fatal(err)
	}
	if m, err := r.Matrix(t.Context(), out); err == nil && (out.N() < 1 || m.Labels != nil && len(m.Labels) != out.N()) {
		t.Errorf("%q with %+v gave n = %d and %+v", content, opt, out.N(), m)
	}
}
