package main

import (
	"fmt"
	"math/rand/v2"
	"strings"

	mt "github.com/gramstore/gramstore/internal/testing/matrixtest"
)

// A releasedCase is a command line whose output release 1 has recorded.
//
// Every JSON key of that output must remain, with its type. The values must match
// as well, but for seconds and io. When a result is corrected on purpose, name the
// top-level keys that changed in except, or those that still match in only.
type releasedCase struct{ line, only, except string }

// The keys whose values are no longer release 1's.
const (
	// Errors come from rows that the result was not fitted to.
	statedErrors = "error_estimate relative_error relative_error_interval"
	// Passes have wider blocks. They reach the same values, by other steps.
	convergedPasses = "error_estimate residuals"
	earlyPasses     = statedErrors + " residuals eigenvalues warnings"
)

// The cases run in order: the first ones store the matrices.
var releasedCases = []releasedCase{
	{line: "import @smooth.npy @smooth --block-size 4KiB --shard-size 4MiB --json"},
	{line: "import @small.npy @small --json"},
	{line: "import @noisy.npy @noisy --json"},
	{line: "import @t.grm.bin @labelled --json"},
	{line: "import @t.grm.bin @unwritten --dry-run --json", except: "plan"},
	{line: "attach @t.grm.bin @attached --json"},
	{line: "kernel @points.csv @kernel --kernel matern52 --bandwidth 2 --standardize --dtype float64 --json"},
	{line: "info @smooth --json"},
	{line: "info @attached --json"},
	{line: "export @small @out.npy --json"},
	{line: "verify @small --all --json"},
	{line: "rm @kernel --json", except: "removed_bytes removed_objects"}, // it keeps its points
	{line: "demo --points 600 --json", only: "n seed"},

	{line: "eigen @smooth --top 4 --json", except: convergedPasses},
	{line: "eigen @smooth --top 4 --columns 12 --json", except: statedErrors},
	{line: "eigen @smooth --top 4 --eps 0.05 --json", except: convergedPasses},
	{line: "eigen @smooth --top 4 --passes 2 --json", except: earlyPasses},
	{line: "eigen @smooth --top 4 --passes 20 --json", except: convergedPasses + " passes"},
	{line: "eigen @smooth --top 4 --eps 0.1 --guaranteed --json", except: convergedPasses},
	{line: "eigen @smooth --top 4 --method rpcholesky --json", except: statedErrors},
	{line: "eigen @smooth --top 4 --method rpcholesky --columns 100 --seed 2 --json", except: statedErrors},
	{line: "eigen @smooth --top 4 --method rpcholesky --eps 0.002 --json", except: statedErrors + " columns eigenvalues"}, // fresh rows ask for more
	{line: "eigen @smooth --top 4 --method rpcholesky --columns 40 --passes 3 --json", except: earlyPasses},
	{line: "eigen @smooth --top 4 --method rpcholesky --columns 60 --keep @keep.txt --json", except: statedErrors},
	{line: "eigen @smooth --top 4 --method length-squared --eps 0.1 --json"},
	{line: "eigen @smooth --top 4 --method length-squared --sampler norms --columns 150 --json", except: statedErrors},
	{line: "eigen @smooth --top 4 --method length-squared --sampler rejection --columns 150 --json", except: statedErrors},
	{line: "eigen @smooth --top 4 --method length-squared --columns 60 --passes 2 --json", except: earlyPasses},
	{line: "eigen @smooth --top 4 --method length-squared --columns 100 --keep @keep.txt --json", except: statedErrors},
	{line: "eigen @smooth --top 4 --method scan --json", except: convergedPasses},
	{line: "eigen @small --top 4 --json"},
	{line: "eigen @small --top 4 --method scan --out @pca --plot @pca.svg --json", except: "warnings"}, // the rows have no labels
	{line: "eigen @noisy --top 3 --json", except: "reason warnings"},                                   // it is seen to be indefinite
	{line: "eigen @noisy --top 3 --phi-max 1.5 --json", except: "warnings"},
	{line: "eigen @noisy --top 3 --phi-max 1.5 --method length-squared --columns 100 --json"},
	{line: "eigen @t.grm.bin --top 3 --json"},
	{line: "eigen @attached --top 3 --method rpcholesky --columns 40 --json", except: statedErrors},

	{line: "lowrank @smooth --rank 4 --json", except: convergedPasses},
	{line: "lowrank @smooth --rank 4 --columns 12 --json", except: statedErrors},
	{line: "lowrank @smooth --rank 4 --passes 2 --json", except: earlyPasses},
	{line: "lowrank @smooth --rank 4 --method rpcholesky --eps 0.01 --json", except: statedErrors},
	{line: "lowrank @smooth --rank 4 --method rpcholesky --columns 100 --seed 2 --out @factors --json", except: statedErrors},
	{line: "lowrank @smooth --rank 4 --method rpcholesky --columns 60 --keep @keep.txt --json", except: statedErrors},
	{line: "lowrank @smooth --rank 4 --method length-squared --eps 0.1 --json", except: statedErrors},
	{line: "lowrank @smooth --rank 4 --method length-squared --sampler norms --columns 150 --json", except: statedErrors},
	{line: "lowrank @smooth --rank 4 --method length-squared --sampler rejection --columns 150 --json", except: statedErrors},
	{line: "lowrank @small --rank 4 --method scan --json"},
	{line: "lowrank @small --rank 2 --eps 0.5 --guaranteed --json"},
	{line: "lowrank @noisy --rank 3 --phi-max 1.5 --method length-squared --columns 100 --json", except: statedErrors},

	{line: "sample @smooth --count 12 --json"},
	{line: "sample @smooth --count 12 --method norms --pairs --seed 2 --json"},
	{line: "sample @smooth --count 12 --method rejection --json"},
	{line: "sample @smooth --count 12 --method rejection --p 1 --pairs --json"},
	{line: "sample @smooth --count 12 --method norms --p 3 --json"},
	{line: "sample @smooth --count 12 --method rejection --keep @keep.txt --json"},
	{line: "sample @smooth --count 12 --keep @keep.txt --json"},
	{line: "sample @noisy --count 12 --method rejection --phi-max 1.5 --json"},
	{line: "sample @labelled --count 5 --out @samples --json"},
	{line: "sample @labelled --count 5 --pairs --json"},

	{line: "frobenius @smooth --json"},
	{line: "frobenius @smooth --method scan --json"},
	{line: "frobenius @smooth --method entries --trials 3000 --json"},
	{line: "frobenius @smooth --method entries --eps 0.2 --delta 0.1 --seed 2 --json"},
	{line: "frobenius @smooth --method rows --eps 0.2 --json"},
	{line: "frobenius @smooth --keep @keep.txt --json"},
	{line: "frobenius @noisy --phi-max 1.5 --method entries --trials 3000 --json"},
	{line: "frobenius @attached --json"},

	{line: "eigen @smooth --top 4 --dry-run --json"},
	{line: "eigen @smooth --top 4 --columns 12 --dry-run --json", except: "plan"}, // with the rows that judge it
	{line: "eigen @smooth --top 4 --method rpcholesky --passes 3 --dry-run --json"},
	{line: "eigen @smooth --top 4 --keep @keep.txt --dry-run --json"},
	{line: "eigen @smooth --top 4 --engine slurm --dry-run --json", except: "submission"},
	{line: "lowrank @smooth --rank 4 --method length-squared --sampler rejection --columns 150 --dry-run --json"},
	{line: "sample @smooth --count 12 --method rejection --dry-run --json"},
	{line: "frobenius @smooth --method rows --dry-run --json"},
	{line: "frobenius @attached --dry-run --json"},

	// Without --json, the output is what a pipe gets.
	{line: "eigen @small --top 4 --method scan"},
	{line: "eigen @smooth --top 4 --method rpcholesky --columns 100"},
	{line: "lowrank @small --rank 4 --method scan --out @piped"},
	{line: "sample @smooth --count 5 --method rejection"},
	{line: "sample @labelled --count 5 --pairs"},
	{line: "frobenius @smooth"},
	{line: "frobenius @smooth --method entries --trials 3000"},
}

// cauchyKernel returns a scaled Cauchy kernel of n points. Each entry is one
// division of whole numbers, so it is the same on every processor.
func cauchyKernel(n int) mt.Entry {
	source := rand.NewPCG(1, uint64(n))
	points := make([][4]int, n)
	for i := range points {
		for k := range points[i] {
			points[i][k] = int(source.Uint64() % 1000)
		}
	}
	return func(i, j int) float64 {
		const bandwidthSquared = 300 * 300
		p, q := &points[i], &points[j]
		x, y, z := p[0]-q[0], p[1]-q[1], p[2]-q[2]
		return float64((2+p[3]%3)*(2+q[3]%3)*bandwidthSquared) / float64(4*(bandwidthSquared+x*x+y*y+z*z))
	}
}

// writeReleasedInputs writes the files that the cases name. smooth is too large for
// release 1's dense decomposition, and a few of its rows cost less than a scan.
func writeReleasedInputs(c console) {
	const large, small = 2200, 300
	c.write("smooth.npy", cauchyKernel(large).NPY(4, large))
	a := cauchyKernel(small)
	c.write("small.npy", a.NPY(8, small))
	c.write("noisy.npy", a.With(7, 200, 90).With(200, 7, 90).With(31, 32, -40).With(32, 31, -40).NPY(4, small))
	c.write("t.grm.bin", a.Triangle(4, 0, small))
	c.write("t.grm.id", mt.IDs(small))
	c.write("points.csv", []byte("x,y\n0,1\n2,3\n5,1\n4,4\n"))
	var keep strings.Builder
	for i := 1; i < large; i += 3 {
		fmt.Fprintln(&keep, i)
	}
	c.write("keep.txt", []byte(keep.String()))
}
