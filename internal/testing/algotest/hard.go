package algotest

import (
	"math"

	"gonum.org/v1/gonum/stat"

	"github.com/gramstore/gramstore/internal/numeric/dense"
)

// The matrices here were built to break a stated error.

// Gram returns Z Z'.
func Gram(name string, z dense.Mat) *Matrix {
	m := &Matrix{Name: name, N: z.Rows, A: dense.New(z.Rows, z.Rows)}
	dense.Syrk(0, false, z, m.A)
	dense.MirrorLower(m.A)
	return m
}

// Markers returns the Z of a simulated cohort's relationship matrix Z Z': standard
// normal markers plus factors of the given variances, with 2% of people in sibling pairs.
func Markers(n, markers int, variances []float64) dense.Mat {
	rng, z := newRand(n), dense.New(n, markers)
	scores, loadings := dense.New(n, len(variances)), dense.New(len(variances), markers)
	for i := range z.Data {
		z.Data[i] = rng.NormFloat64()
	}
	for i := range scores.Data {
		scores.Data[i] = math.Sqrt(variances[i%len(variances)]) * rng.NormFloat64()
	}
	for i := range loadings.Data {
		loadings.Data[i] = rng.NormFloat64()
	}
	people := rng.Perm(n)
	for pair := range n / 100 {
		first, second := dense.Row(z, people[2*pair]), dense.Row(z, people[2*pair+1])
		for j := range second {
			second[j] = first[j]/2 + math.Sqrt(0.75)*second[j]
		}
	}
	dense.Gemm(0, false, false, 1, scores, loadings, 1, z)
	column := make([]float64, n)
	for j := range markers {
		for i := range column {
			column[i] = z.Data[i*markers+j]
		}
		mean, deviation := stat.PopMeanStdDev(column, nil)
		for i, x := range column {
			z.Data[i*markers+j] = (x - mean) / deviation / math.Sqrt(float64(markers))
		}
	}
	return z
}

// Cohort returns a relationship matrix with four spikes over its bulk.
func Cohort(n int) *Matrix {
	return Gram("cohort", Markers(n, n/3, []float64{0.08, 0.03, 0.015, 0.008}))
}

// IndefiniteCohort returns Cohort with noise in each entry, as missing genotypes leave.
func IndefiniteCohort(n int) *Matrix {
	rng, m := newRand(n+1), Cohort(n)
	return New("indefinite cohort", n, func(i, j int) float64 { return m.At(i, j) + 0.25*rng.NormFloat64()/math.Sqrt(float64(n)) })
}

// Uncentred returns n points of 200 features with a large common mean.
func Uncentred(n int) dense.Mat {
	const features = 200
	rng, x := newRand(n), dense.New(n, features)
	for i := range x.Data {
		x.Data[i] = 10 + rng.NormFloat64()/math.Pow(float64(1+i%features), 0.25)
	}
	return x
}

// TwoBlocks returns two blocks of ones, of which the second has 2% of the rows.
func TwoBlocks(n int) *Matrix {
	p := newRand(n).Perm(n)
	return New("two blocks", n, func(i, j int) float64 { return indicator(p[i] < n/50 == (p[j] < n/50)) })
}

// FarClusters returns a Gaussian kernel of a wide cloud, and of small, tight clusters far from it.
func FarClusters(n int) *Matrix {
	const d = 3
	rng, points := newRand(n), make([][d]float64, n)
	for i := range points {
		centre, spread := 0.0, 1.0
		if cluster := i % 50; cluster < 2 || cluster == 2 && i%100 == 2 {
			centre, spread = 30*float64(1+cluster), 0.1*float64(1+3*cluster)
		}
		for k := range d {
			points[i][k] = centre + spread*rng.NormFloat64()
		}
	}
	return New("far clusters", n, func(i, j int) (r2 float64) {
		for k := range d {
			r2 += (points[i][k] - points[j][k]) * (points[i][k] - points[j][k])
		}
		return math.Exp(-r2 / 50)
	})
}

// Siblings returns the identity, with families of 6, 5 and 3 siblings.
func Siblings(n int) *Matrix {
	p := newRand(n).Perm(n)
	family := []int{0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 2, 2, 2}
	return New("siblings", n, func(i, j int) float64 {
		related := p[i] < len(family) && p[j] < len(family) && family[p[i]] == family[p[j]]
		return max(indicator(i == j), indicator(related)/2)
	})
}

// Stars returns the Laplacian of five stars of equal size.
func Stars(n int) *Matrix {
	size := n / 5
	return New("stars", 5*size, func(i, j int) float64 {
		switch {
		case i == j && i%size == 0:
			return float64(size - 1)
		case i == j:
			return 1
		}
		return -indicator(j%size == 0 && i/size == j/size)
	})
}

// Band returns a correlation matrix like that of LD: it decays with distance, at a
// rate that changes along the diagonal.
func Band(n int) *Matrix {
	rng, position := newRand(n), make([]float64, n)
	for i := 1; i < n; i++ {
		position[i] = position[i-1] + 0.02*math.Exp(1.5*math.Sin(float64(i)/67)+rng.NormFloat64())
	}
	return New("band", n, func(i, j int) float64 { return math.Exp(position[j] - position[i]) })
}

// Ties returns a matrix with three equal eigenvalues, and then two that differ by 0.5%,
// over a slow decay.
func Ties(n int) *Matrix {
	const rank = 300
	rng, basis := newRand(n), dense.New(rank, n)
	for i := range basis.Data {
		basis.Data[i] = rng.NormFloat64()
	}
	dense.Orthonormalize(basis, dense.New(0, n))
	z := dense.New(n, rank)
	for r := range rank {
		value := 100 / float64(r+1)
		if r < 5 {
			value = []float64{100, 100, 100, 40, 39.8}[r]
		}
		for i, x := range dense.Row(basis, r) {
			dense.Row(z, i)[r] = math.Sqrt(value) * x
		}
	}
	return Gram("ties", z)
}
