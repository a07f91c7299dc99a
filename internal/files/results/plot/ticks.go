package plot

import (
	"math"
	"strconv"

	"gonum.org/v1/plot"
)

// ticks marks an axis at multiples of 1, 2 or 5 times a power of ten. gonum's
// default gives fractional components, and three marks on most axes.
type ticks struct {
	whole       bool    // mark only integers,
	first, last float64 // and only in this range
}

// Ticks implements plot.Ticker.
func (t ticks) Ticks(low, high float64) []plot.Tick {
	const most = 7
	step := math.Pow(10, math.Floor(math.Log10((high-low)/most)))
	for _, factor := range []float64{1, 2, 5, 10} {
		if factor == 10 || (high-low)/(step*factor) <= most {
			step *= factor
			break
		}
	}
	format, digits := byte('g'), 12
	if t.whole {
		low, high, step = t.first, t.last, max(step, 1)
		format, digits = 'f', 0
	}
	var marks []plot.Tick
	for i := range most + 1 {
		// Adding i also turns a negative zero into zero.
		if v := (math.Ceil(low/step) + float64(i)) * step; v <= high {
			marks = append(marks, plot.Tick{Value: v, Label: strconv.FormatFloat(v, format, digits, 64)})
		}
	}
	return marks
}
