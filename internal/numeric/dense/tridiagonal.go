package dense

import (
	"context"
	"errors"
	"math"
	"slices"
)

// The tridiagonal form is diagonalized by implicit QR sweeps with Wilkinson's
// shift. An eigenvector is a column of the product of all their rotations, so
// applying them in reverse to k axes gives k vectors, orthogonal whatever the
// spectrum, for O(k n^2) work. The rotations would take more room than the
// matrix, so the iteration is saved now and then, and replayed stage by stage.

const (
	roundoff   = 0x1p-53
	negligible = 0x1p-64 // beside the largest entry of a normalized matrix
)

// tridiagonal is a symmetric tridiagonal matrix on its way to being diagonal.
type tridiagonal struct {
	diag, off []float64 // off[i] joins i and i+1
	end       int       // off[end:] is done with
}

// rotation maps two neighbouring coordinates (x, y) to (cos x + sin y, cos y - sin x).
type rotation struct{ cos, sin float64 }

// stage is a run of sweeps, and room for their rotations.
type stage struct {
	sweeps    []sweep
	rotations []rotation
}

// sweep rotates coordinates (lo, lo+1), then (lo+1, lo+2), and so on.
type sweep struct {
	lo        int
	rotations []rotation
}

func newStage(n int) *stage {
	return &stage{rotations: make([]rotation, n*(1+int(math.Sqrt(float64(n)))))}
}

// diagonalize leaves the eigenvalues in t.diag, and returns the state before each stage.
func (t *tridiagonal) diagonalize(ctx context.Context) (history []tridiagonal, err error) {
	n := len(t.diag)
	st := newStage(n)
	for sweeps := 0; sweeps <= 30*n; sweeps += len(st.sweeps) {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		history = append(history, tridiagonal{slices.Clone(t.diag), slices.Clone(t.off), t.end})
		if t.advance(st); t.end == 0 {
			return history, nil
		}
	}
	return nil, errors.New("eigenvalues: the QR iteration did not converge")
}

// advance sweeps until t is diagonal or the stage is full.
func (t *tridiagonal) advance(st *stage) {
	st.sweeps = st.sweeps[:0]
	for room := st.rotations; t.end > 0 && len(room) >= t.end; {
		lo := t.end
		for lo > 0 && math.Abs(t.off[lo-1]) > max(negligible, roundoff*(math.Abs(t.diag[lo-1])+math.Abs(t.diag[lo]))) {
			lo--
		}
		if lo > 0 {
			t.off[lo-1] = 0
		}
		if lo == t.end {
			t.end--
			continue
		}
		count := t.end - lo
		chase(t.diag[lo:t.end+1], t.off[lo:t.end], room[:count])
		st.sweeps, room = append(st.sweeps, sweep{lo, room[:count]}), room[count:]
	}
}

// chase makes one sweep over a block with no zero in e, and records the rotations.
// Its products are rounded explicitly, so that no compiler fuses them.
func chase(d, e []float64, rotations []rotation) {
	last := len(e) - 1
	half := (d[last] - d[last+1]) / (2 * e[last])
	shift := d[last+1] - e[last]/(half+math.Copysign(math.Sqrt(math.FMA(half, half, 1)), half))

	// Each rotation turns (x, bulge) into (r, 0); moved is what it took from the next d.
	x, cos, sin, moved := d[0]-shift, 1.0, 1.0, 0.0
	for i := range e {
		bulge, side := sin*e[i], cos*e[i]
		r := math.Sqrt(math.FMA(x, x, bulge*bulge))
		if r > 0x1p-400 {
			cos, sin = x/r, bulge/r
		} else { // the squares may have underflowed, and there is nothing to remove
			r, cos, sin = x, 1, 0
		}
		if i > 0 {
			e[i-1] = r
		}
		top := d[i] - moved
		mixed := math.FMA(d[i+1]-top, sin, 2*cos*side)
		moved = float64(sin * mixed)
		d[i] = top + moved
		x = math.FMA(cos, mixed, -side)
		rotations[i] = rotation{cos, sin}
	}
	d[last+1] -= moved
	e[last] = x
}

// tridiagonalVectors returns, as rows, the eigenvectors whose values ended at
// the given places of the diagonal. It uses up the history.
func (s isa) tridiagonalVectors(ctx context.Context, history []tridiagonal, places []int) (Mat, error) {
	// Until the end, each group of rows is interleaved: coordinate by coordinate.
	n := len(history[0].diag)
	z := New(roundUp(len(places), group), n)
	for i, at := range places {
		z.Data[i/group*group*n+at*group+i%group] = 1
	}
	st := newStage(n)
	for _, t := range slices.Backward(history) {
		t.advance(st)
		for vectors := range slices.Chunk(z.Data, group*n) {
			if err := ctx.Err(); err != nil {
				return Mat{}, err
			}
			for _, sw := range slices.Backward(st.sweeps) {
				s.rotate(vectors[sw.lo*group:], sw.rotations)
			}
		}
	}
	interleaved := make([]float64, group*n)
	for vectors := range slices.Chunk(z.Data, group*n) {
		copy(interleaved, vectors)
		for i, v := range interleaved {
			vectors[i%group*n+i/group] = v
		}
	}
	return Sub(z, 0, len(places), 0, n), nil
}

// rotate undoes the rotations of a sweep on a group of interleaved vectors.
func (s isa) rotate(z []float64, rotations []rotation) {
	z = first(z, (len(rotations)+1)*group)
	if s != portable {
		rotateSIMD(z, rotations)
		return
	}
	for i, r := range slices.Backward(rotations) {
		pair := (*[2 * group]float64)(z[i*group:])
		for j := range group {
			x, y := pair[j], pair[group+j]
			pair[j], pair[group+j] = math.FMA(-r.sin, y, r.cos*x), math.FMA(r.cos, y, r.sin*x)
		}
	}
}
