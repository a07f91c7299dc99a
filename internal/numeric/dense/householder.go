package dense

import (
	"context"
	"math"
)

// tridiagonalize reduces the normalized lower triangle of a by reflections, from
// the last row up. Reflection m is I - tau[m] u u', with u left in a[m][:m].
//
// The time goes to moving the triangle through the cache, so one pass both
// applies a reflection and multiplies the result by the vector of the next.
func (s isa) tridiagonalize(ctx context.Context, a Mat) (t tridiagonal, tau []float64, err error) {
	n := a.Rows
	t = tridiagonal{diag: make([]float64, n), off: make([]float64, n-1), end: n - 1}
	tau = make([]float64, n)
	// The update still to be applied is a -= v w' + w v', and p collects a*u.
	work := New(4, roundUp(n, group))
	v, w, u, p := Row(work, 0), Row(work, 1), Row(work, 2), Row(work, 3)
	for m := n - 1; m >= 0; m-- {
		if err := ctx.Err(); err != nil {
			return t, nil, err
		}
		last := Row(a, m)[:m+1]
		s.addScaled(last, w[:m+1], -v[m])
		s.addScaled(last, v[:m+1], -w[m])
		t.diag[m] = last[m]
		if m == 0 {
			break
		}
		t.off[m-1], tau[m] = s.reflector(last[:m])
		copy(u, last[:m])
		for i := range m {
			s.updateRow(Row(a, i)[:i+1], v, w, u, p)
		}
		s.scale(p[:m], tau[m])
		s.addScaled(p, u[:m], -tau[m]/2*s.dot(p[:m], u))
		v, w, u, p = u, p, v, w
	}
	return t, tau, nil
}

// reflector replaces x by a vector u such that I - tau u u' maps x to a multiple
// of the last axis, and returns that multiple and tau.
func (s isa) reflector(x []float64) (image, tau float64) {
	last := len(x) - 1
	pivot, rest := x[last], s.dot(x[:last], x)
	if rest <= negligible*negligible {
		clear(x)
		return pivot, 0
	}
	image = -math.Copysign(math.Sqrt(math.FMA(pivot, pivot, rest)), pivot)
	s.scale(x[:last], 1/(pivot-image))
	x[last] = 1
	return image, (image - pivot) / image
}

// updateRow subtracts v w' + w v' from one row of a lower triangle, then adds to
// p what that row and its mirror image give to the product with u. Rows come in
// order, so this is the first to touch its own element of p.
func (s isa) updateRow(row, v, w, u, p []float64) {
	i := len(row) - 1
	vi, wi, ui := v[i], w[i], u[i]
	p[i] = 0
	n, sum := i&^(group-1), 0.0
	if s != portable && n > 0 {
		sum = updateRowSIMD(s.wide(), row[:n], v, w, u, p, vi, wi, ui)
	} else {
		var lanes [group]float64
		for j := range row[:n] {
			x := math.FMA(-wi, v[j], math.FMA(-vi, w[j], row[j]))
			row[j], p[j], lanes[j%group] = x, math.FMA(x, ui, p[j]), math.FMA(x, u[j], lanes[j%group])
		}
		sum = sumLanes(&lanes)
	}
	for j := n; j <= i; j++ {
		x := math.FMA(-wi, v[j], math.FMA(-vi, w[j], row[j]))
		row[j], p[j], sum = x, math.FMA(x, ui, p[j]), math.FMA(x, u[j], sum)
	}
	p[i] = sum
}

// reflectBack turns eigenvectors of the tridiagonal form into those of the matrix.
func (s isa) reflectBack(ctx context.Context, a Mat, tau []float64, vectors Mat) error {
	const batch = 16 // vectors that stay in cache while the reflections pass
	for lo := 0; lo < vectors.Rows; lo += batch {
		for m := range tau {
			if tau[m] == 0 {
				continue
			}
			if err := ctx.Err(); err != nil {
				return err
			}
			u := Row(a, m)[:m]
			for i := lo; i < min(lo+batch, vectors.Rows); i++ {
				x := Row(vectors, i)
				s.addScaled(x, u, -tau[m]*s.dot(u, x))
			}
		}
	}
	return nil
}
