// Package plot draws the result of an eigenvalue computation.
package plot

import (
	"bufio"
	"errors"
	"fmt"
	"image/color"
	"io"
	"math"
	"slices"
	"strings"
	"unicode"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgsvg"
)

const (
	width, height = 10 * vg.Inch, 4.5 * vg.Inch
	margin        = vg.Length(14)
	dotsPerInch   = 144
	maxTitle      = 100 // characters that fit the width
)

// Spectrum draws the eigenvalues with bars for any errors and, beside them, the first
// two columns of vectors against each other. A single column is drawn against the row number,
// and with nil vectors the eigenvalues fill the picture. Many rows are thinned
// in a way that keeps outliers. format is "png" or "svg".
func Spectrum(w io.Writer, format string, values, errs []float64, vectors mat.Matrix, title string) error {
	var canvas vg.CanvasWriterTo
	switch format {
	case "png":
		canvas = vgimg.PngCanvas{Canvas: vgimg.NewWith(vgimg.UseWH(width, height), vgimg.UseDPI(dotsPerInch))}
	case "svg":
		canvas = vgsvg.New(width, height)
	default:
		return fmt.Errorf("cannot draw a plot as %q; use png or svg", format)
	}
	left, err := valuePanel(values, errs)
	if err != nil {
		return err
	}
	panels := []*plot.Plot{left}
	if dense, ok := vectors.(*mat.Dense); vectors != nil && (!ok || dense != nil && !dense.IsEmpty()) {
		right, err := vectorPanel(vectors)
		if err != nil {
			return err
		}
		panels = append(panels, right)
	}

	page := draw.New(canvas)
	page.SetColor(color.White)
	page.Fill(page.Path())
	page = draw.Crop(page, margin, -margin, margin, -margin)
	if title != "" {
		style := left.Title.TextStyle
		style.Font.Size = 14
		page.FillText(style, vg.Point{X: page.Center().X, Y: page.Max.Y}, oneLine(title))
		page = draw.Crop(page, 0, 0, 0, -2*margin)
	}
	tiles := draw.Tiles{Rows: 1, Cols: len(panels), PadX: 2 * margin}
	for j, panel := range panels {
		panel.Draw(tiles.At(page, j, 0))
	}
	out := bufio.NewWriter(w)
	if _, err := canvas.WriteTo(out); err != nil {
		return err
	}
	return out.Flush()
}

// oneLine keeps the end of a long title, where a path has the file's name.
func oneLine(title string) string {
	runes := []rune(strings.Map(func(r rune) rune {
		if unicode.IsGraphic(r) {
			return r
		}
		return ' '
	}, title))
	if len(runes) > maxTitle {
		return "..." + string(runes[len(runes)-maxTitle:])
	}
	return string(runes)
}

func valuePanel(values, errs []float64) (*plot.Plot, error) {
	if len(values) == 0 {
		return nil, errors.New("there are no eigenvalues to plot")
	}
	points, _, err := thin(len(values), func(i int) plotter.XY { return plotter.XY{X: float64(i + 1), Y: values[i]} })
	if err != nil {
		return nil, fmt.Errorf("cannot plot the eigenvalues: %w", err)
	}
	last := float64(len(values))
	p := newPanel("Spectrum", "component", "eigenvalue")
	p.Add(&plotter.Line{XYs: plotter.XYs{{X: 0.5}, {X: last + 0.5}}, LineStyle: draw.LineStyle{Color: color.Gray{Y: 110}, Width: 0.75}})
	p.Add(&plotter.Line{XYs: points, LineStyle: draw.LineStyle{Color: blue(255), Width: 1}})
	if errs != nil {
		p.Add(errorBars(points, errs))
	}
	radius := vg.Length(3)
	if len(points) > 50 {
		radius = 1.5
	}
	p.Add(dots(points, blue(255), radius))
	if negative := slices.DeleteFunc(slices.Clone(points), func(p plotter.XY) bool { return p.Y >= 0 }); len(negative) > 0 {
		p.Add(dots(negative, color.NRGBA{R: 213, G: 94, A: 255}, radius))
	}
	p.X.Tick.Marker = ticks{first: 1, last: last, whole: true}
	widen(&p.Y)
	return p, nil
}

// errorBars returns the bars of the points that are drawn. One that would dwarf the
// values is cut at twice the largest of them.
func errorBars(points plotter.XYs, errs []float64) *plotter.YErrorBars {
	_, _, lowest, highest := plotter.XYRange(points)
	longest := 2 * max(highest, -lowest)
	bars := &plotter.YErrorBars{XYs: points, YErrors: make(plotter.YErrors, len(points)), CapWidth: 5,
		LineStyle: draw.LineStyle{Color: color.Gray{Y: 60}, Width: 0.75}}
	for at, p := range points {
		length := min(errs[int(p.X)-1], longest)
		bars.YErrors[at].Low, bars.YErrors[at].High = length, length
	}
	return bars
}

func vectorPanel(vectors mat.Matrix) (*plot.Plot, error) {
	rows, columns := vectors.Dims()
	p := newPanel("First two components", "PC1", "PC2")
	at := func(i int) plotter.XY { return plotter.XY{X: vectors.At(i, 0), Y: vectors.At(i, 1)} }
	if columns == 1 {
		p = newPanel("First component", "row", "PC1")
		p.X.Tick.Marker = ticks{last: float64(rows - 1), whole: true}
		at = func(i int) plotter.XY { return plotter.XY{X: float64(i), Y: vectors.At(i, 0)} }
	}
	points, thinned, err := thin(rows, at)
	if err != nil {
		return nil, fmt.Errorf("cannot plot the eigenvectors: %w", err)
	}
	if thinned {
		p.Title.Text += fmt.Sprintf(" (%d of %d rows, outliers kept)", len(points), rows)
	}
	if len(points) > 1000 {
		p.Add(dots(points, blue(110), 1.5))
	} else {
		p.Add(dots(points, blue(180), 2.5))
	}
	widen(&p.X)
	widen(&p.Y)
	return p, nil
}

func newPanel(title, x, y string) *plot.Plot {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = title, x, y
	p.Title.Padding = 6
	p.X.Tick.Marker, p.Y.Tick.Marker = ticks{}, ticks{}
	p.Title.TextStyle.Font.Variant = "Sans"
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Label.TextStyle.Font.Variant, axis.Tick.Label.Font.Variant = "Sans", "Sans"
		axis.Label.Padding, axis.Padding = 4, 0
	}
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{Y: 225}, color.Gray{Y: 225}
	p.Add(grid)
	return p
}

func blue(alpha uint8) color.Color { return color.NRGBA{G: 114, B: 178, A: alpha} }

func dots(points plotter.XYs, c color.Color, radius vg.Length) *plotter.Scatter {
	return &plotter.Scatter{XYs: points, GlyphStyle: draw.GlyphStyle{Color: c, Radius: radius, Shape: draw.CircleGlyph{}}}
}

// widen leaves room around the data. Values that differ only by rounding, as
// those of a constant eigenvector do, are drawn as equal.
func widen(axis *plot.Axis) {
	span, size := axis.Max-axis.Min, max(math.Abs(axis.Min), math.Abs(axis.Max))
	room := span / 25
	switch {
	case size < 1e-300:
		room = 1
	case span <= 1e-9*size:
		room = size / 2
	}
	axis.Min, axis.Max = axis.Min-room, axis.Max+room
}
