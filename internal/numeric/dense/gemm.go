package dense

import (
	"fmt"
	"runtime"
	"sync/atomic"

	"github.com/gramstore/gramstore/internal/base/guard"
)

// Gemm sets c = alpha*op(a)*op(b) + beta*c, where op transposes if asked to.
// With beta = 0, c is not read; with alpha = 0, a and b are not.
//
// It uses up to threads goroutines (all cores if threads <= 0), each with about
// half a MiB of pooled workspace. The bits of an element depend only on its row
// of op(a) and its column of op(b): not on threads, its place or the shape of c.
// AVX2 and AVX-512 agree; other processors use gonum, which rounds differently.
func Gemm(threads int, transA, transB bool, alpha float64, a, b Mat, beta float64, c Mat) {
	native.gemm(threads, transA, transB, alpha, a, b, beta, c)
}

// Syrk adds a*a' (a'*a if trans) to the lower triangle of c, with the bits that
// Gemm would give. The upper triangle is left untouched.
func Syrk(threads int, trans bool, a, c Mat) { native.syrk(threads, trans, a, c) }

func (s isa) gemm(threads int, transA, transB bool, alpha float64, a, b Mat, beta float64, c Mat) {
	product{isa: s, a: operand{a, transA}, b: operand{b, !transB}, c: c, alpha: alpha, beta: beta}.run(threads)
}

func (s isa) syrk(threads int, trans bool, a, c Mat) {
	product{isa: s, a: operand{a, trans}, b: operand{a, trans}, c: c, alpha: 1, beta: 1, lower: true}.run(threads)
}

// BlockDepth is the number of terms that Gemm sums before it updates c. Changing it
// changes the rounding.
const BlockDepth = 256

const (
	blockCols  = 192     // with BlockDepth, a block of b that stays in the second-level cache
	blockRows  = 1024    // enough rows to repay the packing of that block many times
	threadWork = 1 << 21 // multiplications that repay waking a thread
)

// operand is a factor seen as lines of equal depth: each element of the product
// is the inner product of a line of a and a line of b.
type operand struct {
	Mat
	columns bool // the lines are the columns of Mat, not its rows
}

func (o operand) shape() (lines, depth int) {
	if o.columns {
		return o.Cols, o.Rows
	}
	return o.Rows, o.Cols
}

// part returns terms [k0, k1) of lines [lo, hi).
func (o operand) part(lo, hi, k0, k1 int) operand {
	if o.columns {
		return operand{Sub(o.Mat, k0, k1, lo, hi), true}
	}
	return operand{Sub(o.Mat, lo, hi, k0, k1), false}
}

// product is one call of Gemm or Syrk.
type product struct {
	isa         isa
	a, b        operand
	c           Mat
	alpha, beta float64
	lower       bool   // only elements on and below the diagonal
	panels      panels // of b, if it is packed already
}

// region is rows [r0, r1) and columns [c0, c1) of the result.
type region struct{ r0, r1, c0, c1 int }

func (p product) run(threads int) {
	m, depth := p.a.shape()
	n, depthB := p.b.shape()
	if m != p.c.Rows || n != p.c.Cols || depth != depthB {
		panic(fmt.Sprintf("dense: %d x %d times %d x %d does not give %d x %d", m, depth, depthB, n, p.c.Rows, p.c.Cols))
	}
	mustFit(p.a.Mat)
	mustFit(p.b.Mat)
	mustFit(p.c)
	if m == 0 || n == 0 {
		return
	}
	if depth == 0 || p.alpha == 0 {
		p.scaleOnly()
		return
	}
	if threads <= 0 {
		threads = runtime.GOMAXPROCS(0)
	}
	threads = int(min(float64(threads), 1+float64(m)*float64(n)*float64(depth)/threadWork))
	if threads > 1 {
		p.share(threads)
		return
	}
	for r := 0; r < m; r += blockRows {
		for c := 0; c < n; c += blockCols {
			p.compute(region{r, min(r+blockRows, m), c, min(c+blockCols, n)})
		}
	}
}

// scaleOnly sets c = beta*c.
func (p *product) scaleOnly() {
	if p.beta == 1 {
		return
	}
	for i := range p.c.Rows {
		if p.beta == 0 {
			clear(Row(p.c, i))
		} else {
			p.isa.scale(Row(p.c, i), p.beta)
		}
	}
}

// share cuts the result into regions, which the threads take in turn. Each
// region packs its own columns of b, so rows are cut only as far as needed.
func (p product) share(threads int) {
	m, n := p.c.Rows, p.c.Cols
	across := ceilDiv(n, blockCols)
	width := roundUp(ceilDiv(n, across), tileCols)
	height := min(blockRows, roundUp(ceilDiv(m, ceilDiv(2*threads, across)), tileRows))
	down := ceilDiv(m, height)

	var next atomic.Int64
	work := func() {
		for t := int(next.Add(1)) - 1; t < across*down; t = int(next.Add(1)) - 1 {
			r, c := (down-1-t%down)*height, t/down*width // in a triangle, the largest first
			p.compute(region{r, min(r+height, m), c, min(c+width, n)})
		}
	}
	helpers := guard.New()
	for range min(threads, across*down) - 1 {
		helpers.Go(func() error {
			work()
			return nil
		})
	}
	work()
	if err := helpers.Wait(); err != nil {
		panic(err) // a bug in the shapes, which belongs on the caller's goroutine
	}
}

// compute finishes a region of at most blockCols columns.
func (p *product) compute(g region) {
	if p.lower {
		g.r0, g.c1 = max(g.r0, g.c0), min(g.c1, g.r1)
	}
	if g.r0 >= g.r1 || g.c0 >= g.c1 {
		return
	}
	w := workspaces.Get().(*workspace)
	defer workspaces.Put(w)
	_, depth := p.a.shape()
	for k, beta := 0, p.beta; k < depth; k, beta = k+BlockDepth, 1 {
		if p.isa == portable {
			p.addByGonum(w, g, k, min(k+BlockDepth, depth), beta)
		} else {
			p.addByTiles(w, g, k, min(k+BlockDepth, depth), beta)
		}
	}
}

// wanted returns the part of row i of the region that belongs to the result.
func (p *product) wanted(g region, i int) []float64 {
	if p.lower {
		g.c1 = max(g.c0, min(g.c1, i+1))
	}
	return p.c.Data[i*p.c.Stride+g.c0 : i*p.c.Stride+g.c1]
}

// load copies a region of the result to a buffer, for a kernel that would
// otherwise write outside the result.
func (p *product) load(g region, buf []float64, stride int) {
	for i := g.r0; i < g.r1; i++ {
		copy(buf[(i-g.r0)*stride:], p.wanted(g, i))
	}
}

// store is the reverse of load.
func (p *product) store(g region, buf []float64, stride int) {
	for i := g.r0; i < g.r1; i++ {
		copy(p.wanted(g, i), buf[(i-g.r0)*stride:])
	}
}
