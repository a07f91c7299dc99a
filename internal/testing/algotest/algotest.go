// Package algotest has the matrices and the exact answers against which the
// randomized routines are tested.
package algotest

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"

	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/source"
)

// Matrix is a symmetric matrix in memory, and an algo.Oracle that counts.
type Matrix struct {
	Name string
	N    int
	A    dense.Mat
	// Read counts the entries that were asked for.
	Read atomic.Int64

	topOnce, normsOnce sync.Once
	top, norms         []float64
}

// New fills a matrix from the lower triangle that entry gives.
func New(name string, n int, entry func(i, j int) float64) *Matrix {
	m := &Matrix{Name: name, N: n, A: dense.New(n, n)}
	for i := range n {
		for j := range i + 1 {
			m.A.Data[i*n+j] = entry(i, j)
		}
	}
	dense.MirrorLower(m.A)
	return m
}

// At returns an entry.
func (m *Matrix) At(i, j int) float64 { return m.A.Data[i*m.N+j] }

// Diagonal implements algo.Oracle.
func (m *Matrix) Diagonal(context.Context) ([]float64, error) {
	d := make([]float64, m.N)
	for i := range d {
		d[i] = m.At(i, i)
	}
	return d, nil
}

// Entries implements algo.Oracle.
func (m *Matrix) Entries(ctx context.Context, at []algo.Pair, dst []float64) error {
	m.Read.Add(int64(len(at)))
	for k, p := range at {
		dst[k] = m.At(p.Row, p.Col)
	}
	return ctx.Err()
}

// Rows implements algo.Oracle.
func (m *Matrix) Rows(ctx context.Context, rows []int, lo, hi int, dst *mat.Dense) error {
	m.Read.Add(int64(len(rows) * (hi - lo)))
	for k, i := range rows {
		copy(dst.RawRowView(k), dense.Row(m.A, i)[lo:hi])
	}
	return ctx.Err()
}

// WithNorms returns the matrix as an oracle that carries its row norms, as a
// stored one does.
func (m *Matrix) WithNorms() algo.Oracle { return withNorms{m} }

// Steps returns the matrix as a method reads it, with every row held in memory.
func (m *Matrix) Steps() step.Matrix {
	diagonal, _ := m.Diagonal(context.Background()) // it cannot fail
	held := source.NewHeldRows(source.Plain{N: m.N, Oracle: m}, 0, m.N, math.MaxInt64, "")
	return step.Matrix{Runner: &step.Runner{Env: step.Env{Matrix: held, Held: held, Diagonal: diagonal}}}
}

// ToSingle rounds the entries to float32, as files and stored matrices have them.
func (m *Matrix) ToSingle() *Matrix {
	for at, x := range m.A.Data {
		m.A.Data[at] = float64(float32(x))
	}
	return m
}

type withNorms struct{ *Matrix }

func (m withNorms) Backend() step.Backend {
	return step.Backend{Source: source.Plain{N: m.N, Oracle: m.Matrix}, Diagonal: m.Diagonal,
		Norms: func(context.Context) ([]float64, error) {
			m.normsOnce.Do(func() {
				for i := range m.N {
					m.norms = append(m.norms, dense.SumSquares(dense.Row(m.A, i)))
				}
			})
			return m.norms, nil
		}}
}

// Trace returns the sum of the diagonal.
func (m *Matrix) Trace() (sum float64) {
	for i := range m.N {
		sum += m.At(i, i)
	}
	return sum
}

// Squares returns |A|_F^2.
func (m *Matrix) Squares() float64 { return dense.SumSquares(m.A.Data) }

// Top returns the k <= 32 largest eigenvalues, from a dense decomposition.
func (m *Matrix) Top(k int) []float64 {
	m.topOnce.Do(func() {
		a := m.A
		a.Data = slices.Clone(a.Data)
		m.top, _, _ = dense.TopEigen(context.Background(), a, min(32, m.N)) // fails only on NaN
	})
	return m.top[:k]
}

// Error returns |A - X Y'|_F^2.
func (m *Matrix) Error(x, y *mat.Dense) float64 {
	_, k := x.Dims()
	ay, xx, yy := dense.New(m.N, k), dense.New(k, k), dense.New(k, k)
	dense.Gemm(0, false, false, 1, m.A, y.RawMatrix(), 0, ay)
	dense.Gemm(0, true, false, 1, x.RawMatrix(), x.RawMatrix(), 0, xx)
	dense.Gemm(0, true, false, 1, y.RawMatrix(), y.RawMatrix(), 0, yy)
	return m.Squares() - 2*dense.Dot(ay.Data, x.RawMatrix().Data) + dense.Dot(xx.Data, yy.Data)
}

// BestError returns the least error of any approximation of rank k, for a psd matrix.
func (m *Matrix) BestError(k int) float64 { return m.Squares() - dense.SumSquares(m.Top(k)) }

func newRand(n int) *rand.Rand { return rand.New(rand.NewPCG(uint64(n), 7)) }

// Kernel returns a Gaussian kernel of points in clusters of uneven sizes and spreads.
func Kernel(name string, n int, bandwidth float64) *Matrix {
	const d = 4
	rng, points := newRand(n), make([][d]float64, n)
	for i := range points {
		c := math.Floor(min(7, 2*rng.ExpFloat64()))
		for k := range d {
			points[i][k] = 2*math.Sin(c*float64(k+1)*1.7) + (0.4+0.15*c)*rng.NormFloat64()
		}
	}
	return New(name, n, func(i, j int) (r2 float64) {
		for k := range d {
			r2 += (points[i][k] - points[j][k]) * (points[i][k] - points[j][k])
		}
		return math.Exp(-r2 / (2 * bandwidth * bandwidth))
	})
}

// Relationship returns Z Z' / markers, for the standardized genotypes Z of
// individuals from four populations.
func Relationship(n, markers int) *Matrix {
	rng, z := newRand(n), dense.New(n, markers)
	for j := range markers {
		base := 0.2 + 0.6*rng.Float64()
		var frequency [4]float64
		for p := range frequency {
			frequency[p] = base + 0.05*float64(p+1)*(2*rng.Float64()-1)
		}
		for i := range n {
			f, alleles := frequency[i%7%4], 0.0
			for range 2 {
				alleles += math.Floor(rng.Float64() + f)
			}
			dense.Row(z, i)[j] = (alleles - 2*base) / math.Sqrt(2*base*(1-base)*float64(markers))
		}
	}
	m := &Matrix{Name: "relationship", N: n, A: dense.New(n, n)}
	dense.Syrk(0, false, z, m.A)
	dense.MirrorLower(m.A)
	return m
}

func indicator(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

// Identity returns the matrix with the lowest acceptance rate.
func Identity(n int) *Matrix {
	return New("identity", n, func(i, j int) float64 { return indicator(i == j) })
}

// RankOne returns v v', for a normal vector v.
func RankOne(n int) *Matrix {
	rng, v := newRand(n), make([]float64, n)
	for i := range v {
		v[i] = rng.NormFloat64()
	}
	return New("rank one", n, func(i, j int) float64 { return v[i] * v[j] })
}

// Scaled returns D M D, where the squares on the diagonal D are log-normal and
// span about nine orders of magnitude.
func Scaled(m *Matrix) *Matrix {
	rng, d := newRand(m.N), make([]float64, m.N)
	for i := range d {
		d[i] = math.Exp(1.5 * rng.NormFloat64())
	}
	return New("scaled "+m.Name, m.N, func(i, j int) float64 { return d[i] * m.At(i, j) * d[j] })
}

// OnesBlock returns the paper's hard case for sampling: the identity with a block
// of ones, permuted.
func OnesBlock(n, block int) *Matrix {
	p := newRand(n).Perm(n)
	return New("ones block", n, func(i, j int) float64 { return indicator(i == j || p[i] < block && p[j] < block) })
}

// Matching returns the paper's hard case for the Frobenius norm: the identity
// with each row tied to one other, permuted. n is even.
func Matching(n int) *Matrix {
	p := newRand(n).Perm(n)
	return New("matching", n, func(i, j int) float64 {
		if i != j && p[i]/2 == p[j]/2 {
			return []float64{0, 1, 0.5, -0.8}[p[i]/2%4]
		}
		return indicator(i == j)
	})
}

// Families returns the matrices on which the rules for Eps are calibrated.
func Families(n int) []*Matrix {
	return []*Matrix{Kernel("smooth kernel", n, 2), Kernel("narrow kernel", n, 0.25), Relationship(n, 2*n), Identity(n),
		RankOne(n), Scaled(Identity(n)), Scaled(Kernel("kernel", n, 0.7)), OnesBlock(n, int(math.Sqrt(float64(n))/2))}
}
