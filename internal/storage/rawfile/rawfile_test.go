package rawfile

import (
	"encoding/hex"
	"math"
	"slices"
	"strings"
	"testing"
)

func TestDecode(t *testing.T) {
	for _, c := range []struct {
		kind, bigEndian string
		want            []float64
		narrow          bool
	}{
		{"f2", "3c00c1007bff00017c00", []float64{1, -2.5, 65504, 0x1p-24, math.Inf(1)}, true},
		{"f4", "3fc00000c2f60000", []float64{1.5, -123}, true},
		{"f8", "3fb999999999999ac000000000000000", []float64{0.1, -2}, false},
		{"i1", "7f80ff", []float64{127, -128, -1}, true},
		{"i2", "0102fffe", []float64{258, -2}, true},
		{"i4", "0100000180000000", []float64{1<<24 + 1, -1 << 31}, false},
		{"i8", "0000010000000000fffffffffffffffd", []float64{1 << 40, -3}, false},
		{"u1", "ff01", []float64{255, 1}, true},
		{"u2", "fffe", []float64{65534}, true},
		{"u4", "fffffffe", []float64{1<<32 - 2}, false},
		{"u8", "8000000000000000", []float64{1 << 63}, false},
		{"b1", "000102", []float64{0, 1, 1}, true},
	} {
		raw, err := hex.DecodeString(c.bigEndian)
		if err != nil {
			t.Fatal(err)
		}
		for _, e := range []Elem{Elem(">" + c.kind), Elem("<" + c.kind)} {
			if err := e.Validate(); err != nil {
				t.Fatal(err)
			}
			got := make([]float64, len(c.want))
			if e.Decode(got, raw); !slices.Equal(got, c.want) || e.Narrow() != c.narrow {
				t.Errorf("%s: got %v, narrow %v; want %v, %v", e, got, e.Narrow(), c.want, c.narrow)
			}
			for element := range slices.Chunk(raw, e.Size()) {
				slices.Reverse(element)
			}
		}
	}
}

func TestEveryHalf(t *testing.T) {
	for w := range 1 << 16 {
		exp, frac := w>>10&31, float64(w&1023)
		want := math.Ldexp(1024+frac, exp-25)
		switch {
		case exp == 0:
			want = math.Ldexp(frac, -24)
		case exp == 31 && frac == 0:
			want = math.Inf(1)
		case exp == 31:
			want = math.NaN()
		}
		if w >= 1<<15 {
			want = -want
		}
		if got := half(uint64(w)); got != want && (!math.IsNaN(got) || !math.IsNaN(want)) {
			t.Fatalf("%04x is %v, want %v", w, got, want)
		}
	}
}

func TestLocateFollowsTheOrderOfWriting(t *testing.T) {
	const n, header = 7, 10
	for _, shape := range []Shape{Square, Lower, LowerPadded} {
		l := Layout{N: n, Elem: Float32, Shape: shape}
		var places [n][n][2]int64
		for row := range n {
			if row == 0 || row == 3 || row == 4 {
				l.Parts = append(l.Parts, Part{URL: "part", Size: header, Offset: header, FirstRow: row})
			}
			last := len(l.Parts) - 1
			for col := 0; col < n && (shape != Lower || col <= row); col++ {
				places[row][col] = [2]int64{int64(last), l.Parts[last].Size}
				if shape != Square && col < row {
					places[col][row] = places[row][col]
				}
				l.Parts[last].Size += 4
			}
		}
		if err := l.Validate(); err != nil {
			t.Fatal(err)
		}
		for i := range n * n {
			if part, offset := l.Locate(i/n, i%n); places[i/n][i%n] != [2]int64{int64(part), offset} {
				t.Errorf("%s (%d, %d) is at %d:%d, want %v", shape, i/n, i%n, part, offset, places[i/n][i%n])
			}
		}
	}
}

func TestLargestOffset(t *testing.T) {
	l := Layout{N: MaxN, Elem: Float64, Shape: Square, Parts: []Part{{URL: "a", Size: 8e16}}}
	if _, offset := l.Locate(MaxN-1, MaxN-1); l.Validate() != nil || offset != 8e16-8 {
		t.Errorf("the last entry is at %d (%v)", offset, l.Validate())
	}
}

func TestValidate(t *testing.T) {
	for want, damage := range map[string]func(*Layout){
		"n = 0 is outside":                      func(l *Layout) { l.N = 0 },
		"n = 100000001 is outside":              func(l *Layout) { l.N = MaxN + 1 },
		"complex entries":                       func(l *Layout) { l.Elem = "<c16" },
		`"|f4" is not supported`:                func(l *Layout) { l.Elem = "|f4" },
		`"" is not supported`:                   func(l *Layout) { l.Elem = "" },
		"unknown shape":                         func(l *Layout) { l.Shape = "upper" },
		"no file":                               func(l *Layout) { l.Parts = nil },
		"starts at row 1":                       func(l *Layout) { l.Parts = l.Parts[1:] },
		"part 1 names no file":                  func(l *Layout) { l.Parts[1].URL = "" },
		"out of order":                          func(l *Layout) { l.Parts[1].FirstRow = 0 },
		"start at byte -1":                      func(l *Layout) { l.Parts[0].Offset = -1 },
		"b has 9 bytes, but rows 1 to 1 need 8": func(l *Layout) { l.Parts[1].Size = 9 },
	} {
		l := Layout{N: 2, Elem: Float32, Shape: Square, Parts: []Part{{URL: "a", Size: 8}, {URL: "b", Size: 8, FirstRow: 1}}}
		damage(&l)
		if err := l.Validate(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
