package main

import (
	"cmp"
	"fmt"
	"image/color"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/gramstore/gramstore/internal/base/size"
)

// draw plots the error of the top eigenvalues against the time to get them.
func (b *bench) draw() error {
	p := plot.New()
	p.Title.Text = fmt.Sprintf("The top %d eigenvalues of a kernel matrix of %s, in MinIO", rank, size.Decimal(4*int64(b.n)*int64(b.n)))
	p.X.Label.Text, p.Y.Label.Text = "seconds", "error / |A|_F"
	p.X.Scale, p.Y.Scale = plot.LogScale{}, plot.LogScale{}
	p.X.Tick.Marker, p.Y.Tick.Marker = plot.LogTicks{Prec: -1}, plot.LogTicks{Prec: -1}
	for _, series := range []struct {
		name   string
		keys   []string
		colour color.RGBA
		shape  draw.GlyphDrawer
	}{
		{"gramstore, rpcholesky", []string{"rpcholesky-", "eigen"}, color.RGBA{0, 114, 178, 255}, draw.CircleGlyph{}},
		{"gramstore, length-squared", []string{"length-squared-"}, color.RGBA{0, 158, 115, 255}, draw.PyramidGlyph{}},
		{"Dask svd_compressed", []string{"dask"}, color.RGBA{213, 94, 0, 255}, draw.BoxGlyph{}},
	} {
		var xy plotter.XYs
		for _, r := range b.rows {
			if r.Eigenvalues != nil && !r.proxied && slices.ContainsFunc(series.keys, func(k string) bool { return strings.HasPrefix(r.key, k) }) {
				xy = append(xy, plotter.XY{X: r.Seconds, Y: max(1e-12, b.truth.eigenError(r))})
			}
		}
		slices.SortFunc(xy, func(a, b plotter.XY) int { return cmp.Compare(a.X, b.X) })
		line, points, err := plotter.NewLinePoints(xy)
		if err != nil {
			return err
		}
		line.Color, points.Color, points.Shape, points.Radius = series.colour, series.colour, series.shape, 4
		if len(xy) > 0 {
			p.Add(line, points)
			p.Legend.Add(series.name, points)
		}
	}
	p.Y.Min, p.Y.Max = math.Pow(10, math.Floor(math.Log10(p.Y.Min/1.2))), math.Pow(10, math.Ceil(math.Log10(p.Y.Max*1.2)))
	p.Legend.Padding = 3
	seconds := b.find("scan", false).Seconds
	scan, err := plotter.NewLine(plotter.XYs{{X: seconds, Y: p.Y.Min}, {X: seconds, Y: p.Y.Max}})
	if err != nil {
		return err
	}
	scan.Color, scan.Dashes = color.Gray{Y: 100}, []vg.Length{4, 3}
	p.Add(scan)
	p.Legend.Add("reading it once", scan)
	p.X.Min, p.X.Max = math.Pow(10, math.Floor(math.Log10(p.X.Min/1.2))), max(1.5*p.X.Max, 12*seconds) // room for the legend
	return p.Save(18*vg.Centimeter, 9*vg.Centimeter, b.plot)
}
