package ingest

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/exec/process"
	"github.com/gramstore/gramstore/internal/files/formats"
	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/store/block"
)

// Kernel is a function of two points at the Euclidean distance r, with s = r / Bandwidth:
//
//	gaussian  exp(-s²/2)
//	laplace   exp(-s)
//	matern32  (1 + √3 s) exp(-√3 s)
//	matern52  (1 + √5 s + 5s²/3) exp(-√5 s)
//	linear    the inner product, with no bandwidth
type Kernel struct {
	Name      string
	Bandwidth float64
	// Standardize first gives each coordinate mean 0 and population deviation 1.
	Standardize bool
}

// KernelNames lists the kernels.
func KernelNames() []string { return []string{"gaussian", "laplace", "matern32", "matern52", "linear"} }

// Check refuses an unknown kernel or an unusable bandwidth.
func (k Kernel) Check() error {
	switch {
	case !slices.Contains(KernelNames(), k.Name):
		return fmt.Errorf("unknown --kernel %q: choose from %s", k.Name, strings.Join(KernelNames(), ", "))
	case k.Name != "linear" && !(k.Bandwidth >= 1e-100 && k.Bandwidth <= 1e100):
		return errors.New("--bandwidth must be a positive number: the distance at which points stop being alike")
	}
	return nil
}

func (k Kernel) String() string {
	s := k.Name + " kernel"
	if k.Name != "linear" {
		s += fmt.Sprintf(" of bandwidth %g", k.Bandwidth)
	}
	if k.Standardize {
		s += " on standardized points"
	}
	return s
}

// Points is a kernel on the columns of Coords. Each entry is computed from its
// two points by the same symmetric operations, so the matrix is exactly symmetric.
type Points struct {
	Kernel
	Coords dense.Mat
	Width  int
}

// ReadPoints reads the points for FromPoints. Where a header gives their number,
// a budget that is too small for the whole job is refused first.
func ReadPoints(ctx context.Context, s process.Resources, url string, read formats.Options) (*formats.Points, error) {
	opt := Within(s, read)
	opt.Admit = func(n, d int) error { _, err := holdPoints(s, n, d); return err }
	return formats.ReadPoints(ctx, s.Client, url, opt)
}

// holdPoints returns the bytes that n points of d coordinates hold, or fails if
// they leave no room to write a shard.
func holdPoints(s process.Resources, n, d int) (held int64, err error) {
	rows := min(int64(n), 1<<48) // a header may claim any shape
	held = 8 * (2*min(int64(n*d), 1<<56) + 4*rows)
	_, err = s.Spare(held + 16*rows + shardBytes)
	return held, err
}

// FromPoints stores the kernel matrix of some points.
func FromPoints(ctx context.Context, s process.Resources, target Target, points *formats.Points, k Kernel) (*Result, error) {
	if err := k.Check(); err != nil {
		return nil, err
	}
	w, err := newWriter(ctx, s, target)
	if err != nil {
		return nil, err
	}
	w.labels = points.Labels
	if w.held, err = holdPoints(s, points.N, points.D); err != nil {
		return nil, err
	}
	// Rows that start on a cache line, an odd number of lines apart, read fastest.
	p := &Points{Kernel: k, Coords: dense.Sub(dense.New(points.D, (points.N+7)/8*8|8), 0, points.D, 0, points.N)}
	for c := range points.D {
		x := dense.Row(p.Coords, c)
		for i := range x {
			x[i] = points.Values[i*points.D+c]
		}
		if k.Standardize && !standardize(x) {
			name := fmt.Sprint(c)
			if c < len(points.Columns) {
				name = points.Columns[c]
			}
			w.warnings = append(w.warnings, fmt.Sprintf("column %s is constant, and has no effect", name))
		}
	}
	m, err := w.layout(points.N, "float32", 0, fmt.Sprintf("%v, %d coordinates", k, points.D), p)
	if err != nil {
		return nil, err
	}
	p.Width, w.rounded = m.Width(), m.Width() == 4
	return w.write(ctx, &Shards{Manifest: m, Points: p})
}

// standardize reports whether x varies. If not, it becomes zeros.
func standardize(x []float64) bool {
	lo, hi := floats.Min(x), floats.Max(x)
	if lo == hi {
		clear(x)
		return false
	}
	_, exponent := math.Frexp(max(-lo, hi))
	dense.Scale(x, math.Ldexp(1, -max(exponent, -1000))) // exact, and keeps the squares in range
	mean, deviation := stat.PopMeanStdDev(x, nil)
	for i, v := range x {
		x[i] = (v - mean) / deviation
	}
	return true
}

func (p *Points) group() (rows, width int) {
	return min(16, max(1, 4*size.MiB/(p.Coords.Cols*p.Width))), p.Width
}

func (p *Points) borrow(count int) (block.Values, func()) {
	return vec.Make(count, p.Width), func() {}
}

// fill takes the points in chunks that stay in a core's cache for all the rows.
func (p *Points) fill(ctx context.Context, lo int, rows []block.Values) error {
	d, n := p.Coords.Rows, p.Coords.Cols
	chunk := max(64, min(512, 4*size.KiB/d/64*64))
	own, buf := dense.New(len(rows), d), make([]float64, 2*chunk)
	for c := range d {
		for k := range rows {
			dense.Row(own, k)[c] = dense.Row(p.Coords, c)[lo+k]
		}
	}
	for col := 0; col < n && ctx.Err() == nil; col += chunk {
		x := buf[:min(chunk, n-col)]
		for k, row := range rows {
			p.evaluate(x, buf[chunk:][:len(x)], dense.Row(own, k), col)
			block.Values{F64: x}.CopyTo(row.Slice(col, n))
		}
	}
	return ctx.Err()
}

// evaluate sets x to the kernel of one point with those from col on.
func (p *Points) evaluate(x, spare, point []float64, col int) {
	if p.Name == "linear" {
		dense.Dots(x, point, p.Coords, col)
		return
	}
	dense.SquaredDistances(x, point, p.Coords, col)
	if p.Name == "gaussian" {
		dense.Scale(x, -0.5/(p.Bandwidth*p.Bandwidth))
		dense.Exp(x)
		return
	}
	rate, quadratic := 1.0, 0.0
	switch p.Name {
	case "matern32":
		rate = math.Sqrt(3)
	case "matern52":
		rate, quadratic = math.Sqrt(5), 1.0/3
	}
	dense.Sqrt(x)
	dense.Scale(x, -rate/p.Bandwidth)
	copy(spare, x)
	if dense.Exp(x); p.Name == "laplace" {
		return
	}
	for j, s := range spare {
		if x[j] > 0 { // far points may have an infinite polynomial
			x[j] *= math.FMA(s, math.FMA(s, quadratic, -1), 1)
		}
	}
}
