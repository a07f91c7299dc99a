package holdout

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gramstore/gramstore/internal/method"
	"github.com/gramstore/gramstore/internal/method/rpcholesky"
	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/numeric/random"
)

const (
	// hiddenChance is how often a draw may miss the residual's largest eigenvalue.
	hiddenChance = 0.02
	// VectorsAtOnce is the most vectors that an audit has in memory.
	VectorsAtOnce = 32
)

// Panels is how an audit reads A.
type Panels interface {
	Rows
	rpcholesky.Rows
	method.Combiner
}

// Audit is what fresh rows of the residual R = A - F'F show of a Nyström approximation.
type Audit struct {
	// Rows were read for it. They make good pivots.
	Rows []int
	// Seen is a lower bound on |R|_2, and Unseen an upper one.
	Seen, Unseen float64
	// Drift is the most by which a value differs from the squared length of its vector
	// before that is scaled. It measures the rounding of the factorization's products.
	Drift float64

	f     *rpcholesky.Factorization
	pairs rpcholesky.Pairs
	draw  draw
	// For each row drawn: its column of F, F times its row of R, and the squared
	// length and the sum of that row.
	columns, products dense.Mat
	squares, sums     []float64
	reach             []reach
}

// reach is what the diagonal of R and the chances say of one vector v.
type reach struct {
	// most is the square of the sum of |v_j| sqrt(R_jj), which bounds v'Rv, and
	// atPivots the part of that sum which no draw can meet.
	most, atPivots float64
	// hits is the effective number of draws that fall where v and R are.
	hits float64
	// variance is that of the estimate of v'Rv, over |Rv|^2, if Rv is spread as R is.
	variance float64
}

// NewAudit draws count rows, for the first k of the pairs. Half of the chance follows
// the diagonal of R, to find what was missed. The other half follows the vectors.
func NewAudit(ctx context.Context, a Panels, f *rpcholesky.Factorization, pairs rpcholesky.Pairs, k, count int, stream random.Stream) (*Audit, error) {
	u := &Audit{f: f, pairs: pairs, Unseen: f.TraceBound()}
	if f.Exhausted() || count == 0 {
		return u, nil
	}
	roots := make([]float64, len(f.Residual))
	for j, r := range f.Residual {
		roots[j] = math.Sqrt(max(0, r))
	}
	for _, j := range f.Pivots {
		roots[j] = 0
	}
	weights, vectors := make([]float64, len(roots)), vectorSource{a: a, pairs: pairs, k: k}
	mix(weights, 1, func(j int) float64 { return roots[j] * roots[j] })
	err := vectors.each(ctx, func(value float64, v []float64) {
		u.Drift = max(u.Drift, value*math.Abs(dense.SumSquares(v)-1))
		mix(weights, 1/float64(k), func(j int) float64 { return v[j] * roots[j] })
	})
	dist := random.NewDistribution(weights)
	if err != nil || dist.Total() == 0 {
		return u, err
	}
	u.draw = newDraw(dist, count, stream)
	u.Rows = u.draw.rows
	if err := vectors.each(ctx, func(_ float64, v []float64) { u.reach = append(u.reach, u.reachOf(v, roots, dist)) }); err != nil {
		return nil, err
	}
	if err := u.read(ctx, a, roots); err != nil {
		return nil, err
	}
	u.boundResidual(dist.Total() * f.Trace)
	return u, nil
}

// vectorSource forms the first k vectors, a few at a time.
type vectorSource struct {
	a     method.Combiner
	pairs rpcholesky.Pairs
	k     int
	held  dense.Mat
}

func (s *vectorSource) each(ctx context.Context, visit func(value float64, v []float64)) error {
	for lo := 0; lo < s.k; lo += VectorsAtOnce {
		if s.held.Rows != s.k {
			var err error
			if s.held, err = s.pairs.Some(ctx, s.a, lo, min(s.k, lo+VectorsAtOnce)); err != nil {
				return err
			}
		}
		for i := range s.held.Rows {
			visit(s.pairs.Values[lo+i], dense.Row(s.held, i))
		}
	}
	return nil
}

func (u *Audit) reachOf(v, roots []float64, dist *random.Distribution) (r reach) {
	sum, second := 0.0, 0.0
	for j, root := range roots {
		if x, chance := math.Abs(v[j])*root, dist.Chance(j); chance > 0 {
			sum += x
			second += x * x / chance
		}
	}
	for _, j := range u.f.Pivots {
		r.atPivots += math.Abs(v[j]) * math.Sqrt(max(0, u.f.Residual[j]))
	}
	r.most = (sum + r.atPivots) * (sum + r.atPivots)
	if second > 0 {
		r.hits, r.variance = u.draw.size*sum*sum/second, second/u.f.Trace/u.draw.size
	}
	return r
}

// read fetches the rows J that were drawn. Their rows of R are M C, where C has the
// pivots' rows and then theirs, and M = [-F_J' inv(L), I]. It overwrites scratch.
func (u *Audit) read(ctx context.Context, a Panels, scratch []float64) error {
	s, t := len(u.f.Pivots), len(u.Rows)
	all := slices.Concat(u.f.Pivots, u.Rows)
	entries, err := a.Submatrix(ctx, u.Rows, all)
	if err != nil {
		return err
	}
	u.columns = dense.New(t, s)
	dense.Gemm(0, false, true, 1, dense.Sub(entries, 0, t, 0, s), u.f.Inverse, 0, u.columns)
	m := dense.New(t, s+t)
	dense.Gemm(0, false, false, -1, u.columns, u.f.Inverse, 0, dense.Sub(m, 0, t, 0, s))
	for at := range t {
		dense.Row(m, at)[s+at] = 1
	}
	cross, err := a.Deflate(ctx, m, all, scratch)
	if err != nil {
		return err
	}
	u.products, u.squares, u.sums = dense.New(t, s), make([]float64, t), make([]float64, t)
	dense.Gemm(0, true, true, 1, dense.Sub(cross, 0, s, 0, t), u.f.Inverse, 0, u.products)
	for at := range t {
		for r, weight := range dense.Row(m, at) {
			u.squares[at] += weight * dense.Row(cross, r)[at]
		}
		u.squares[at] = max(0, u.squares[at])
	}
	if !u.pairs.Centered {
		return nil
	}
	sums, _, err := a.Products(ctx, u.Rows, method.Ones(len(scratch)))
	for at, sum := range sums.Data {
		u.sums[at] = sum - dense.Dot(dense.Row(u.columns, at), u.pairs.Sums)
	}
	return err
}

// boundResidual sets Seen and Unseen. If |R|_2 is x, then |R_j|^2 <= x R_jj, and R_jj
// is at most scale times the chance of j. So |R_j|^2 / (x scale chance) lies in [0, 1],
// with a mean of at least x / scale, and Chernoff's bound rules out any large x.
func (u *Audit) boundResidual(scale float64) {
	for at, j := range u.Rows {
		u.Seen = max(u.Seen, min(u.squares[at]/u.f.Residual[j], u.f.Trace))
	}
	squares, _ := u.draw.sum(func(at int) float64 { return u.squares[at] })
	ruledOut := func(x float64) bool {
		seen, expected := u.draw.size*squares/(x*scale), u.draw.size*x/scale
		divergence := expected - seen
		if seen > 0 {
			divergence += seen * math.Log(seen/expected)
		}
		return expected > seen && divergence > -math.Log(hiddenChance)
	}
	for u.Unseen > u.Seen && ruledOut(0.98*u.Unseen) {
		u.Unseen *= 0.98
	}
}

// Mean estimates 1'A1 / n, for centred pairs.
func (u *Audit) Mean() float64 {
	residual, _ := u.draw.sum(func(at int) float64 { return u.sums[at] })
	n := float64(len(u.f.Residual))
	return dense.SumSquares(u.pairs.Sums)/n + min(max(0, residual/n), u.Unseen)
}

// CenteredError estimates |H A H - B|_F^2 / |H A H|_F^2, with an interval, where B has
// the first k centred pairs. With G = F H, H A H is G'G + H R H. Only the terms that
// have R are estimated.
func (u *Audit) CenteredError(k int) (estimate float64, interval [2]float64) {
	n, p := float64(len(u.f.Residual)), u.pairs
	kept := dense.SumSquares(p.Values[:k])
	v, rv := u.vectorsAtRows()
	withAll := func(at int) float64 { // (G'G R)_jj, and the row's share of |H R H|^2
		column, product := slices.Clone(dense.Row(u.columns, at)), slices.Clone(dense.Row(u.products, at))
		floats.AddScaled(column, -1/n, p.Sums)
		floats.AddScaled(product, -u.sums[at]/n, p.Sums)
		return 2*dense.Dot(column, product) + u.squares[at] - 2*u.sums[at]*u.sums[at]/n
	}
	withKept := func(at int) (sum float64) {
		for i, value := range p.Values[:k] {
			sum += 2 * value * dense.Row(v, i)[at] * dense.Row(rv, i)[at]
		}
		return sum
	}
	mean := u.Mean() - dense.SumSquares(p.Sums)/n
	tail, tailError := u.draw.sum(func(at int) float64 { return withAll(at) - withKept(at) })
	head, headError := u.draw.sum(withKept)
	dropped := max(0, p.Squares-kept)
	ratio := func(side float64) float64 {
		missed := dropped + max(0, tail+mean*mean+side*deviations*tailError)
		root := max(0, math.Sqrt(missed)+side*u.undrawn())
		return root * root / max(root*root+kept+max(0, head-side*deviations*headError), math.SmallestNonzeroFloat64)
	}
	return ratio(0), [2]float64{ratio(-1), ratio(1)}
}

// undrawn returns the trace, and so a bound on the norm, of the part of R that no draw can meet.
func (u *Audit) undrawn() (trace float64) {
	if len(u.Rows) == 0 {
		return u.f.TraceBound()
	}
	for _, j := range u.f.Pivots {
		trace += max(0, u.f.Residual[j])
	}
	return trace
}

// vectorsAtRows returns each vector v, and R v, at the rows drawn.
func (u *Audit) vectorsAtRows() (v, rv dense.Mat) {
	p, n := u.pairs, float64(len(u.f.Residual))
	v, rv = dense.New(len(p.Values), len(u.Rows)), dense.New(len(p.Values), len(u.Rows))
	if len(u.Rows) == 0 {
		return v, rv
	}
	dense.Gemm(0, false, true, 1, p.Coefficients, u.columns, 0, v)
	dense.Gemm(0, false, true, 1, p.Coefficients, u.products, 0, rv)
	for i := 0; i < len(p.Values) && p.Centered; i++ {
		mean := dense.Dot(dense.Row(p.Coefficients, i), p.Sums) / n
		floats.AddConst(-mean, dense.Row(v, i))
		floats.AddScaled(dense.Row(rv, i), -mean, u.sums)
	}
	return v, rv
}
