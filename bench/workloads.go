package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/gramstore/gramstore/internal/files/results"
)

// matrixDir holds the local copies of matrices, which clean removes.
const matrixDir = "matrices"

// A workload is a matrix. Its copies and its converged answers are made when
// a job first needs them, and kept for later runs.
type workload struct {
	name string
	n    int
	url  string // of the matrix as gramstore stores it

	// A Gaussian kernel has a bandwidth, and a .npy file of standardized points.
	bandwidth float64
	points    string
}

// A pointSource is a public file of points, and its shape.
type pointSource struct {
	name, file string
	n, d       int
	bandwidth  float64
}

func diamondPoints() pointSource { return pointSource{"diamonds", "diamonds.csv", 53_940, 7, 1} }

func letterPoints() pointSource {
	return pointSource{"letters", "letter-recognition.data", 20_000, 10, 3}
}

// kernel saves the points of a kernel, but does not store its matrix.
func (b *bench) kernel(ctx context.Context, s pointSource) (workload, error) {
	if b.data == "" {
		s.name = "generated"
	}
	w := workload{name: fmt.Sprint(s.name, "-", s.bandwidth), n: s.n / b.shrink, bandwidth: s.bandwidth}
	w.url, w.points = b.url(w.name), b.path(w.name+".points.npy")
	all := generate(s.n, s.d)
	if b.data != "" {
		var err error
		if all, err = readArray(ctx, filepath.Join(b.data, "points", s.file)); err != nil {
			return w, err
		}
	}
	if n, d := all.Dims(); n != s.n || d < s.d {
		return w, fmt.Errorf("%s has %d points of %d coordinates, but should have %d of at least %d", s.file, n, d, s.n, s.d)
	}
	points := mat.NewDense(w.n, s.d, nil)
	for j := range s.d {
		column := make([]float64, w.n)
		for i := range column {
			column[i] = all.At(i*b.shrink, j)
		}
		mean, deviation := stat.PopMeanStdDev(column, nil)
		floats.AddConst(-mean, column)
		floats.Scale(1/deviation, column)
		points.SetCol(j, column)
	}
	return w, writeFile(w.points, func(f io.Writer) error { return results.NPY(f, points) })
}

// generate draws points whose coordinates share one skewed factor.
func generate(n, d int) *mat.Dense {
	rng, points := rand.New(rand.NewPCG(1, 2)), mat.NewDense(n, d, nil)
	for i := range n {
		factor := rng.ExpFloat64()
		for j := range d {
			points.Set(i, j, factor+0.1*float64(j)*rng.NormFloat64())
		}
	}
	return points
}

func (w workload) kernelCommand(url string) []string {
	return []string{"kernel", w.points, url, "--bandwidth", fmt.Sprint(w.bandwidth)}
}

func (b *bench) storeKernel(ctx context.Context, w workload, flags ...string) error {
	return b.store(ctx, w.name, func(url string) error {
		_, err := b.gramstore(ctx, append(w.kernelCommand(url), flags...)...)
		return err
	})
}

// diamonds stores the main kernel.
func (b *bench) diamonds(ctx context.Context) (workload, error) {
	w, err := b.kernel(ctx, diamondPoints())
	if err != nil {
		return w, err
	}
	if b.matrix != "" {
		w.url = b.matrix
		return w, nil
	}
	return w, b.storeKernel(ctx, w)
}

// million stores a lazy kernel of points that each occur 50 times. Its eigenvalues
// are 50 times those of the distinct points, so they are known.
func (b *bench) million(ctx context.Context, top int) (w workload, values []float64, err error) {
	const copies = 50
	distinct, err := b.kernel(ctx, letterPoints())
	if err != nil {
		return w, nil, err
	}
	if values, err = b.eigenvalues(ctx, distinct, top); err != nil {
		return w, nil, err
	}
	floats.Scale(copies, values)
	points, err := readArray(ctx, distinct.points)
	if err != nil {
		return w, nil, err
	}
	w = workload{name: fmt.Sprint(distinct.name, "x", copies), n: copies * distinct.n, bandwidth: distinct.bandwidth}
	w.url, w.points = b.url(w.name), b.temp("million.npy")
	return w, values, writeFile(w.points, func(f io.Writer) error { return results.NPY(f, repeated{points, copies}) })
}

// repeated is a matrix stacked on itself. It takes no memory, which matters because
// Linux counts this process's peak in that of each tool that it starts.
type repeated struct {
	once   *mat.Dense
	copies int
}

func (r repeated) Dims() (rows, columns int) {
	rows, columns = r.once.Dims()
	return r.copies * rows, columns
}

func (r repeated) At(i, j int) float64 { return r.once.At(i%r.once.RawMatrix().Rows, j) }

func (r repeated) T() mat.Matrix { return mat.Transpose{Matrix: r} }

// relationship stores the simulated relationship matrix, and returns its eigenpairs.
func (b *bench) relationship(ctx context.Context, top int) (workload, *outcome, error) {
	w := workload{name: "relationship", n: 50_000 / b.shrink, url: b.url("relationship")}
	answer, vectors := w.name+".eigenvalues.json", b.path(w.name+".eigenvectors.npy")
	simulate := func(file string) error {
		o, err := b.call(ctx, "simulate.relationship", arguments{"n": w.n, "npy": file, "top": top}, vectors)
		if err != nil {
			return err
		}
		return writeJSON(b.path(answer), o)
	}
	err := b.store(ctx, w.name, func(url string) error {
		file, err := b.localCopy(w, simulate)
		if err != nil {
			return err
		}
		_, err = b.gramstore(ctx, "import", file, url)
		return err
	})
	if err != nil {
		return w, nil, err
	}
	truth := &outcome{vectors: vectors}
	if err := readJSON(b.path(answer), truth); err != nil {
		return w, nil, fmt.Errorf("the stored matrix has no answer in this -dir, so run clean: %w", err)
	}
	return w, truth, nil
}

// localCopy returns a .npy file of the matrix, which write makes if there is none.
func (b *bench) localCopy(w workload, write func(file string) error) (string, error) {
	dir := b.path(matrixDir)
	file, partial := filepath.Join(dir, w.name+".npy"), filepath.Join(dir, "partial.npy")
	if exists(file) {
		return file, nil
	}
	say("writing %s", file)
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return "", err
	}
	if err := write(partial); err != nil {
		return "", fmt.Errorf("writing %s: %w", file, err)
	}
	return file, os.Rename(partial, file)
}

func (b *bench) exported(ctx context.Context, w workload) (string, error) {
	return b.localCopy(w, func(file string) error {
		_, err := b.gramstore(ctx, "export", w.url, file, "--force")
		return err
	})
}

// A layout is a shape of Zarr chunks.
type layout string

const (
	// rows are a chunk each, for a peer that samples them.
	rows layout = "rows"
	// tiles are square, so that a peer that multiplies can skip one triangle.
	tiles layout = "tiles"
)

func (b *bench) zarrURL(w workload, l layout) string { return b.url(w.name + "." + string(l)) }

// storeZarr stores the peers' copy of a matrix.
func (b *bench) storeZarr(ctx context.Context, w workload, l layout) error {
	height, width := 1, w.n
	if l == tiles {
		const side = 2048 // at most, for 16 MiB
		count := int(math.Ceil(float64(w.n) / side))
		height = (w.n + count - 1) / count
		width = height
	}
	return b.store(ctx, w.name+"."+string(l), func(url string) error {
		file, err := b.exported(ctx, w)
		if err != nil {
			return err
		}
		_, err = b.call(ctx, "zarrs.write", arguments{"npy": file, "url": url, "rows": height, "columns": width}, "")
		return err
	})
}

// remember returns the outcome that a file keeps, and computes it the first time.
func (b *bench) remember(name string, compute func() (*outcome, error)) (*outcome, error) {
	o := new(outcome)
	if err := readJSON(b.path(name), o); !errors.Is(err, os.ErrNotExist) {
		return o, err
	}
	say("computing %s", b.path(name))
	o, err := compute()
	if err != nil {
		return nil, err
	}
	return o, writeJSON(b.path(name), o)
}

// eigenvalues returns a kernel's converged values: those that come with the data,
// or else SciPy's, or else, without the peers, those of gramstore's own passes.
func (b *bench) eigenvalues(ctx context.Context, w workload, top int) ([]float64, error) {
	if b.data != "" && b.shrink == 1 {
		var expected struct{ Kernels map[string]outcome }
		if err := readJSON(filepath.Join(b.data, "expected.json"), &expected); err != nil && !errors.Is(err, os.ErrNotExist) {
			return nil, err
		}
		if values := expected.Kernels[w.name].Eigenvalues; len(values) >= top {
			return values[:top], nil
		}
	}
	source, compute := "scipy", func() (*outcome, error) {
		return b.call(ctx, "exact.eigenvalues", arguments{"points": w.points, "bandwidth": w.bandwidth, "top": top}, "")
	}
	if b.noPeers != "" {
		source, compute = "gramstore", func() (*outcome, error) {
			if err := b.storeKernel(ctx, w); err != nil {
				return nil, err
			}
			return b.gramstore(ctx, "eigen", b.url(w.name), "--top", fmt.Sprint(top), "--passes", "100")
		}
	}
	o, err := b.remember(fmt.Sprintf("%s.top-%d.%s.json", w.name, top, source), compute)
	if err != nil {
		return nil, err
	}
	return o.Eigenvalues, nil
}
