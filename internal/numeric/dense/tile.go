package dense

import "sync"

// A tile is one register high and three wide: 8 x 24 with AVX-512, 4 x 12 with AVX2.
const (
	tileRows = 8
	tileCols = 3 * tileRows
	packRows = 32 // lines of a that are packed at a time, if they are columns
)

// tile holds the arguments of the micro-kernel, which sets
// c = alpha*a*b + beta*c for a few rows and a whole number of registers.
// Strides count elements.
type tile struct {
	a, b, c          *float64
	aRow, aTerm      int // from one row of a to the next, and from one term to the next
	bTerm, cRow      int
	rows, cols, deep int
	alpha, beta      float64
}

// workspace is the memory of one thread. Being large, it starts on a page
// boundary, which aligns the panels with cache lines.
type workspace struct {
	b    [BlockDepth * blockCols]float64
	a    [BlockDepth * packRows]float64
	edge [tileRows * tileCols]float64
}

var workspaces = sync.Pool{New: func() any { return new(workspace) }}

// addByTiles sets a region to beta times itself plus terms [k0, k1) of the
// product. It packs b once and passes a over it, a few lines at a time. Lines
// of a that are rows are already in a good order, and are read in place.
func (p *product) addByTiles(w *workspace, g region, k0, k1 int, beta float64) {
	lanes, depth := p.isa.lanes(), k1-k0
	b, line, term := p.panels, 0, k0 // b starts with that line, and has term k0 at that place
	if b.data == nil {
		b, line, term = panels{data: w.b[:], width: min(3*lanes, roundUp(g.c1-g.c0, lanes)), depth: depth}, g.c0, 0
		p.isa.pack(b.data, p.b.part(g.c0, g.c1, k0, k1), b.width)
	}
	width := b.width

	t := tile{aRow: p.a.Stride, aTerm: 1, bTerm: width, deep: depth, alpha: p.alpha, beta: beta}
	if p.a.columns {
		t.aRow, t.aTerm = 1, lanes
	}
	for r := g.r0; r < g.r1; r += lanes {
		if p.a.columns {
			at := (r - g.r0) % packRows
			if at == 0 {
				p.isa.pack(w.a[:], p.a.part(r, min(r+packRows, g.r1), k0, k1), lanes)
			}
			t.a = &w.a[at*depth]
		} else {
			t.a = &p.a.Data[r*p.a.Stride+k0]
		}
		t.rows = min(lanes, g.r1-r)
		end := g.c1
		if p.lower {
			end = min(end, r+t.rows)
		}
		for c := g.c0; c < end; c += width {
			t.b = b.at(c-line, term)
			p.multiply(w, &t, region{r, r + t.rows, c, min(c+width, end)})
		}
	}
}

// multiply runs the micro-kernel on one tile: in place, or on a copy if its
// registers would cross the right edge or the diagonal.
func (p *product) multiply(w *workspace, t *tile, g region) {
	lanes := p.isa.lanes()
	t.cols = (g.c1 - g.c0 + lanes - 1) &^ (lanes - 1)
	if t.cols == g.c1-g.c0 && (!p.lower || g.c1 <= g.r0+1) {
		t.c, t.cRow = &p.c.Data[g.r0*p.c.Stride+g.c0], p.c.Stride
		multiplySIMD(p.isa.wide(), t)
		return
	}
	t.c, t.cRow = &w.edge[0], tileCols
	clear(w.edge[:])
	p.load(g, w.edge[:], tileCols)
	multiplySIMD(p.isa.wide(), t)
	p.store(g, w.edge[:], tileCols)
}

// pack copies o into panels of width lines. A panel holds the first term of
// each of its lines, then the second, and so on. Spare lines in the last
// register of the last panel repeat a real line or are zero.
func (s isa) pack(dst []float64, o operand, width int) {
	lines, depth := o.shape()
	dst = first(dst, roundUp(lines, width)*depth)
	if o.columns {
		whole := lines / width * width
		if whole > 0 {
			spreadSIMD(dst, o.Data, o.Stride, depth, width, whole/width)
		}
		if last := dst[whole*depth:]; whole < lines {
			clear(last)
			for k := range depth {
				copy(last[k*width:], Row(o.Mat, k)[whole:])
			}
		}
		return
	}
	lanes := s.lanes()
	head := s.head(depth, lanes)
	for i := 0; i < lines; i += lanes {
		to, from, rows := dst[i/width*width*depth+i%width:], o.Data[i*o.Stride:], min(lanes, lines-i)
		if head > 0 {
			transposeSIMD(s.wide(), to, from, o.Stride, rows, head, width)
		}
		for k := head; k < depth; k++ {
			for j := range lanes {
				to[k*width+j] = from[min(j, rows-1)*o.Stride+k]
			}
		}
	}
}
