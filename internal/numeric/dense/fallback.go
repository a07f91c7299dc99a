package dense

import (
	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/gonum"
)

// gonumBlock is the side of a product that gonum computes on the calling
// goroutine, and in an order that does not depend on its shape.
const gonumBlock = 64

// addByGonum sets a region to beta times itself plus terms [k0, k1) of the product.
func (p *product) addByGonum(w *workspace, g region, k0, k1 int, beta float64) {
	transA, transB := blas.NoTrans, blas.Trans
	if p.a.columns {
		transA = blas.Trans
	}
	if p.b.columns {
		transB = blas.NoTrans
	}
	buf := w.b[:gonumBlock*gonumBlock]
	for r := g.r0; r < g.r1; r += gonumBlock {
		for c := g.c0; c < g.c1; c += gonumBlock {
			t := region{r, min(r+gonumBlock, g.r1), c, min(c+gonumBlock, g.c1)}
			if p.lower && t.c0 >= t.r1 {
				break
			}
			a, b := p.a.part(t.r0, t.r1, k0, k1), p.b.part(t.c0, t.c1, k0, k1)
			p.load(t, buf, gonumBlock)
			gonum.Implementation{}.Dgemm(transA, transB, t.r1-t.r0, t.c1-t.c0, k1-k0,
				p.alpha, a.Data, a.Stride, b.Data, b.Stride, beta, buf, gonumBlock)
			p.store(t, buf, gonumBlock)
		}
	}
}
