package dense

// Packed is a right factor b' for many products. Packing it anew for each would cost a
// third as much as a product with a few dozen rows.
type Packed struct {
	b      Mat
	isa    isa
	panels panels // empty if each product packs its own part
}

// panels is all of an operand, as isa.pack leaves it.
type panels struct {
	data         []float64
	width, depth int
	first        int // the term at which the operand starts
}

// Pack returns b as a factor. It copies b, if that takes at most memory bytes.
func Pack(b Mat, memory int64) Packed { return native.packAll(b, memory) }

func (s isa) packAll(b Mat, memory int64) Packed {
	mustFit(b)
	width := min(3*s.lanes(), roundUp(b.Rows, s.lanes()))
	if s == portable || b.Rows == 0 || 8*int64(roundUp(b.Rows, width))*int64(b.Cols) > memory {
		return Packed{b: b, isa: s}
	}
	p := panels{data: make([]float64, roundUp(b.Rows, width)*b.Cols), width: width, depth: b.Cols}
	s.pack(p.data, operand{b, false}, width)
	return Packed{b, s, p}
}

// AddTo adds to c the product of a and b', for the columns of b from lo on. It gives the
// bits of Gemm, on one thread.
func (f Packed) AddTo(c, a Mat, lo int) {
	p := product{isa: f.isa, a: operand{a, false}, b: operand{Sub(f.b, 0, f.b.Rows, lo, lo+a.Cols), false}, c: c, alpha: 1, beta: 1, panels: f.panels}
	p.panels.first = lo
	p.run(1)
}

// at returns the memory of the panel that starts with a line, from term k on.
func (p *panels) at(line, k int) *float64 { return &p.data[line*p.depth+(p.first+k)*p.width] }
