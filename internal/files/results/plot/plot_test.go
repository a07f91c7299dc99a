package plot

import (
	"bytes"
	"encoding/xml"
	"errors"
	"image"
	"image/png"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/plot/plotter"
)

func render(t *testing.T, format string, values []float64, vectors mat.Matrix, title string) *bytes.Buffer {
	t.Helper()
	var b bytes.Buffer
	if err := Spectrum(&b, format, values, nil, vectors, title); err != nil {
		t.Fatal(err)
	}
	return &b
}

// coloured counts the pixels in r that are clearly blue and clearly orange.
func coloured(img image.Image, r image.Rectangle) (blue, orange int) {
	for y := r.Min.Y; y < r.Max.Y; y++ {
		for x := r.Min.X; x < r.Max.X; x++ {
			if red, _, b, _ := img.At(x, y).RGBA(); b > red+0x4000 {
				blue++
			} else if red > b+0x4000 {
				orange++
			}
		}
	}
	return blue, orange
}

func TestPNG(t *testing.T) {
	for name, c := range map[string]struct {
		values  []float64
		vectors mat.Matrix
	}{
		"indefinite": {[]float64{3, 1, -2}, mat.NewDense(2, 3, []float64{1, 2, 3, 4, 5, 6})},
		"constant":   {[]float64{1e-20}, mat.NewDense(3, 1, []float64{0.5, 0.5 + 1e-16, 0.5})},
		"zero":       {[]float64{0, 0}, mat.NewDense(1, 2, nil)},
		"no vectors": {[]float64{1e200, 1}, (*mat.Dense)(nil)},
	} {
		img, err := png.Decode(render(t, "png", c.values, c.vectors, name))
		if err != nil {
			t.Fatal(err)
		}
		size := img.Bounds().Max
		left, orange := coloured(img, image.Rect(0, 0, size.X/2, size.Y))
		right, _ := coloured(img, image.Rect(size.X/2, 0, size.X, size.Y))
		if left < 30 || right < 30 || (orange > 0) != (slices.Min(c.values) < 0) {
			t.Errorf("%s: %d blue pixels on the left, %d on the right, %d orange", name, left, right, orange)
		}
	}
}

func TestSVG(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	vectors := mat.NewDense(1_000_000, 2, nil)
	vectors.Apply(func(int, int, float64) float64 { return random.NormFloat64() }, vectors)
	b := render(t, "svg", []float64{2, 1}, vectors, "a<b> & $c$\x00")
	if b.Len() > 3<<20 {
		t.Errorf("a million rows took %d bytes", b.Len())
	}
	var picture struct {
		Text    []string `xml:"g>text"`
		Rotated []string `xml:"g>g>text"`
	}
	if err := xml.NewDecoder(b).Decode(&picture); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"a<b> & $c$", "eigenvalue", "PC2", "of 1000000 rows"} {
		if text := strings.Join(append(picture.Text, picture.Rotated...), "|"); !strings.Contains(text, want) {
			t.Errorf("%q is not in %q", want, text)
		}
	}
}

func TestThinKeepsOutliersAndDensity(t *testing.T) {
	const n = 300_000
	outlier := plotter.XY{X: 0.5, Y: 0.5} // inside the others' range
	points, thinned, err := thin(n, func(i int) plotter.XY {
		switch {
		case i == 123_457:
			return outlier
		case i%4 == 0: // a period that a fixed stride would alias
			return plotter.XY{X: 1, Y: 1}
		}
		return plotter.XY{}
	})
	if err != nil || !thinned || !slices.Contains(points, outlier) || math.Abs(float64(len(points))/sampleSize-1) > 0.05 {
		t.Fatalf("kept %d points, or lost the outlier: %v", len(points), err)
	}
	share := 0.0
	for _, p := range points {
		share += p.X / float64(len(points))
	}
	if math.Abs(share-0.25) > 0.02 {
		t.Errorf("a quarter of the points became %g", share)
	}
	if points, thinned, _ := thin(sampleSize, func(int) plotter.XY { return outlier }); thinned || len(points) != sampleSize {
		t.Errorf("kept %d of %d points", len(points), sampleSize)
	}
}

func TestTicks(t *testing.T) {
	for _, c := range []struct {
		ticks     ticks
		low, high float64
		want      string
	}{
		{ticks{}, -0.04, 0.34, "0 0.1 0.2 0.3"},
		{ticks{}, -2.1e-9, 1.1e-9, "-2e-09 -1.5e-09 -1e-09 -5e-10 0 5e-10 1e-09"},
		{ticks{whole: true, first: 1, last: 1}, 0.5, 1.5, "1"},
		{ticks{whole: true, last: 1e6}, -4e4, 1.04e6, "0 200000 400000 600000 800000 1000000"},
	} {
		var got []string
		for _, mark := range c.ticks.Ticks(c.low, c.high) {
			got = append(got, mark.Label)
		}
		if strings.Join(got, " ") != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}

func TestErrors(t *testing.T) {
	one := []float64{1}
	for want, err := range map[string]error{
		"use png or svg":                Spectrum(io.Discard, "pdf", one, nil, nil, ""),
		"no eigenvalues":                Spectrum(io.Discard, "svg", nil, nil, nil, ""),
		"eigenvalues: row 1 holds +Inf": Spectrum(io.Discard, "svg", []float64{1, math.Inf(1)}, nil, nil, ""),
		"eigenvectors: row 0 holds NaN": Spectrum(io.Discard, "svg", one, nil, mat.NewDense(1, 1, []float64{math.NaN()}), ""),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	r, w := io.Pipe()
	r.Close()
	for _, format := range []string{"png", "svg"} {
		if err := Spectrum(w, format, one, nil, nil, ""); !errors.Is(err, io.ErrClosedPipe) {
			t.Errorf("%s to a closed pipe: got %v", format, err)
		}
	}
}

func TestErrorBarsSpanTheErrors(t *testing.T) {
	p, err := valuePanel([]float64{10, 4}, []float64{3, math.Inf(1)})
	if err != nil {
		t.Fatal(err)
	}
	if p.Y.Max < 4+20 || p.Y.Max > 30 || p.Y.Min > 4-20 {
		t.Errorf("the axis runs from %g to %g, but should hold a bar that is cut at 20", p.Y.Min, p.Y.Max)
	}
}
