package main

import (
	"errors"
	"fmt"
	"image/color"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// drawPlot shows error against time, for every setting tried on the top 20 eigenvalues.
func drawPlot(all []record, file string) error {
	const floor = 1e-10 // smaller errors are drawn here
	p := plot.New()
	points := map[string]plotter.XYs{}
	for _, r := range all {
		if r.Job == "eigen" || r.Job == "converged" {
			points[r.Tool] = append(points[r.Tool], plotter.XY{X: r.Seconds, Y: max(floor, r.Error)})
			p.Title.Text = fmt.Sprintf("The top 20 eigenvalues of %s, n = %d, in MinIO", r.Workload, r.N)
		}
	}
	if len(points[ours]) == 0 {
		return errors.New("the plot needs gramstore's result in the job eigen or converged")
	}
	p.X.Label.Text, p.Y.Label.Text = "seconds", "worst relative error"
	p.X.Scale, p.Y.Scale = plot.LogScale{}, plot.LogScale{}
	p.X.Tick.Marker, p.Y.Tick.Marker = plot.LogTicks{Prec: -1}, plot.LogTicks{Prec: -1}
	p.Legend.Left, p.Legend.Padding, p.Legend.XOffs = true, 3, 6
	for _, series := range []struct {
		tool   string
		colour color.RGBA
		shape  draw.GlyphDrawer
	}{
		{ours, color.RGBA{0, 114, 178, 255}, draw.CircleGlyph{}},
		{cholesky, color.RGBA{0, 158, 115, 255}, draw.PyramidGlyph{}},
		{lobpcg, color.RGBA{204, 121, 167, 255}, draw.RingGlyph{}},
		{eigsh, color.RGBA{230, 159, 0, 255}, draw.CrossGlyph{}},
		{dask, color.RGBA{213, 94, 0, 255}, draw.BoxGlyph{}},
	} {
		if len(points[series.tool]) == 0 {
			continue
		}
		scatter, err := plotter.NewScatter(points[series.tool])
		if err != nil {
			return err
		}
		scatter.Color, scatter.Shape, scatter.Radius = series.colour, series.shape, 4
		p.Add(scatter)
		p.Legend.Add(series.tool, scatter)
	}
	p.Y.Min, p.Y.Max = decades(p.Y.Min, p.Y.Max)
	for _, scan := range points[bareScan] {
		line, err := plotter.NewLine(plotter.XYs{{X: scan.X, Y: p.Y.Min}, {X: scan.X, Y: p.Y.Max}})
		if err != nil {
			return err
		}
		line.Color, line.Dashes = color.Gray{Y: 100}, []vg.Length{4, 3}
		p.Add(line)
		p.Legend.Add("reading it once", line)
	}
	p.X.Min, p.X.Max = decades(p.X.Min, p.X.Max)
	return p.Save(18*vg.Centimeter, 10*vg.Centimeter, file)
}

// decades widens a range to powers of ten, with some room at each end.
func decades(lo, hi float64) (float64, float64) {
	return math.Pow(10, math.Floor(math.Log10(lo/1.2))), math.Pow(10, math.Ceil(math.Log10(hi*1.2)))
}
