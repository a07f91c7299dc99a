package text

import (
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"
)

func TestParseRoundsAsStrconvDoes(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 100_000 {
		cell := strconv.FormatFloat(random.NormFloat64()*math.Pow10(random.IntN(70)-35), "efG"[random.IntN(3)], random.IntN(22)-1, 64)
		want, err := strconv.ParseFloat(cell, 64)
		if err != nil {
			t.Fatal(err)
		}
		for _, spelling := range []string{cell, strings.NewReplacer(".", ",", "e", "D").Replace(cell)} {
			if got, ok := new(Numbers).Parse([]byte(spelling)); !ok || math.Float64bits(got) != math.Float64bits(want) {
				t.Fatalf("%s is %v (%v), want %v", spelling, got, ok, want)
			}
		}
	}
}

func TestNotNumbers(t *testing.T) {
	for _, cell := range []string{"", "-", ".", "e5", "1e", "1e+", "1.2.3", "1,", "0x10", "1_000", "nan", "Inf", "1e400", "--1", "1 2", "5%", minusSign} {
		if v, ok := new(Numbers).Parse([]byte(cell)); ok {
			t.Errorf("%q was read as %v", cell, v)
		}
	}
}

func TestLinesAcrossReads(t *testing.T) {
	for name, c := range map[string]struct {
		content string
		want    []string
	}{
		"line ends": {"a\r\n\r\nb\rc\n\r\n\xff\xfe", []string{"a", "", "b", "c", "", "\xff\xfe"}},
		"UTF-32":    {"\xff\xfe\x00\x00a\x00\x00\x00\n\x00\x00\x00\xe9\x00\x00\x00", []string{"a", "é"}},
	} {
		r, err := Decode(iotest.OneByteReader(strings.NewReader(c.content)))
		if err != nil {
			t.Fatal(err)
		}
		lines := NewLines(iotest.OneByteReader(r), 0)
		var got []string
		line, err := lines.Next()
		for ; err == nil; line, err = lines.Next() {
			got = append(got, string(line))
		}
		if !errors.Is(err, io.EOF) || !slices.Equal(got, c.want) || lines.Number() != len(got) {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestFailedReadGivesNoPartialLine(t *testing.T) {
	lines := NewLines(io.MultiReader(strings.NewReader("1.2"), iotest.ErrReader(io.ErrClosedPipe)), 0)
	if line, err := lines.Next(); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("got %q, %v", line, err)
	}
}
