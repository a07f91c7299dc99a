package step_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/gramstore/gramstore/internal/base/budget"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/testing/blocktest"
	"github.com/gramstore/gramstore/store/block"
)

// A segment is more than two bands and more than one panel, and the last is shorter.
const order, segment = 1100, 300

// onDisk returns a matrix whose requests are cheap, and inBucket one where they are dear.
func onDisk() *blocktest.Matrix {
	return &blocktest.Matrix{Blocks: block.Grid{N: order, Rows: 1, Cols: segment}, Width: 4, Gap: 100, Symmetric: true}
}

func inBucket() *blocktest.Matrix {
	m := onDisk()
	m.Gap = size.MiB
	return m
}

func operator(t *testing.T, m *blocktest.Matrix, view source.View, spare int64) *step.Operator {
	blocks, err := source.OpenBlocks(m, budget.Reads{Cache: size.MiB, InFlight: size.MiB, Concurrency: 4})
	if err != nil {
		t.Fatal(err)
	}
	diagonal := make([]float64, order)
	for i := range diagonal {
		diagonal[i] = blocktest.Entry(i, i)
	}
	runner := new(step.Runner)
	runner.Env.Matrix, runner.Env.Diagonal = view.Apply(blocks, diagonal)
	return step.NewOperator(runner, spare)
}

func randomVectors(k, n int) dense.Mat {
	rng, x := rand.New(rand.NewPCG(1, 2)), dense.New(k, n)
	for i := range x.Data {
		x.Data[i] = rng.NormFloat64()
	}
	return x
}

func apply(t *testing.T, a *step.Operator, x dense.Mat) []float64 {
	t.Helper()
	y, err := a.Apply(t.Context(), x)
	if err != nil {
		t.Fatal(err)
	}
	return append(y.Data, math.Sqrt(a.Squares))
}

// exactly returns what apply should.
func exactly(x dense.Mat, entry func(i, j int) float64) []float64 {
	y, squares := dense.New(x.Rows, x.Cols), 0.0
	for i := range x.Cols {
		for j := range x.Cols {
			a := entry(i, j)
			squares += a * a
			for k := range x.Rows {
				dense.Row(y, k)[i] += a * dense.Row(x, k)[j]
			}
		}
	}
	return append(y.Data, math.Sqrt(squares))
}

// sumsATransposeAlike reports whether products are in assembly: gonum sums a transpose
// in another order.
func sumsATransposeAlike() bool {
	a := randomVectors(40, 40)
	dense.MirrorLower(a)
	plain, transposed := dense.New(40, 40), dense.New(40, 40)
	dense.Gemm(1, false, false, 1, a, a, 0, plain)
	dense.Gemm(1, false, true, 1, a, a, 0, transposed)
	return slices.Equal(plain.Data, transposed.Data)
}

func TestHalfPassGivesTheBitsOfAScanForFewerBytes(t *testing.T) {
	var keep []int // none of the second segment
	for i := range order {
		if i%7 != 0 && i/segment != 1 {
			keep = append(keep, i)
		}
	}
	clipped := func(i, j int) float64 {
		return min(blocktest.Entry(i, j), math.Sqrt(blocktest.Entry(i, i)*blocktest.Entry(j, j)))
	}
	exactOrder := sumsATransposeAlike()
	oneSegment := int64(min(runtime.GOMAXPROCS(0), 16)+1) * 128 * segment * 8
	for name, test := range map[string]struct {
		view  source.Views
		n     int
		entry func(i, j int) float64
	}{
		"whole":   {nil, order, blocktest.Entry},
		"subset":  {source.Select(keep, 0), len(keep), func(i, j int) float64 { return blocktest.Entry(keep[i], keep[j]) }},
		"clipped": {source.Select(nil, 1), order, clipped},
	} {
		x, whole := randomVectors(3, test.n), inBucket()
		want, scanned := exactly(x, test.entry), apply(t, operator(t, whole, test.view, size.GiB), x)
		scanBytes := whole.Take().Bytes
		for _, spare := range []int64{oneSegment, size.GiB} {
			t.Run(fmt.Sprint(name, ", in ", spare, " bytes"), func(t *testing.T) {
				m := onDisk()
				a := operator(t, m, test.view, spare)
				for i, got := range apply(t, a, x) {
					sameBits := got == scanned[i] || !exactOrder
					if !sameBits || math.Abs(got-want[i]) > 1e-12*want[len(want)-1] {
						t.Fatalf("value %d is %v; a scan gives %v, and plain sums %v", i, got, scanned[i], want[i])
					}
				}
				read, plan := m.Take(), a.Cost()
				if float64(read.Bytes) != plan.Bytes || float64(read.Requests) != plan.Requests {
					t.Errorf("it read %+v, and planned %+v", read, plan)
				}
				if read.Bytes > scanBytes*2/3 {
					t.Errorf("it read %d bytes, and a scan %d", read.Bytes, scanBytes)
				}
			})
		}
	}
}

func TestSinglePassesAgreeToTheBitAndStayWithinTheirRounding(t *testing.T) {
	for _, k := range []int{1, 24, 27} {
		x := randomVectors(k, order)
		half, whole := operator(t, onDisk(), source.Views{}, size.GiB), operator(t, inBucket(), source.Views{}, size.GiB)
		half.Single, whole.Single = true, true
		if half.Cost().Bytes >= whole.Cost().Bytes {
			t.Fatal("no half pass was planned")
		}
		got, scanned, want := apply(t, half, x), apply(t, whole, x), exactly(x, blocktest.Entry)
		if !slices.Equal(got, scanned) {
			t.Errorf("%d vectors: a half pass and a scan differ by %g", k, floats.Distance(got, scanned, 2))
		}
		off := floats.Distance(got, want, 2) / floats.Norm(x.Data, 2) / want[len(want)-1]
		if off < 1e-12 || off > dense.SingleRounding/10 {
			t.Errorf("%d vectors: the product is off by %.2g of the norm", k, off)
		}
	}
}

func TestPassScansWhereHalfWouldNotDo(t *testing.T) {
	unchecked := onDisk()
	unchecked.Symmetric = false
	for name, test := range map[string]struct {
		m     *blocktest.Matrix
		spare int64
	}{
		"dear requests":    {inBucket(), size.GiB},
		"unknown symmetry": {unchecked, size.GiB},
		"no memory":        {onDisk(), size.KiB},
	} {
		a := operator(t, test.m, source.Views{}, test.spare)
		apply(t, a, randomVectors(1, order))
		if read := test.m.Take().Bytes; read != 4*order*order || a.Cost().Bytes != float64(read) {
			t.Errorf("%s: it read %d bytes, and planned %+v", name, read, a.Cost())
		}
	}
}

func TestHalfPassStopsAtAFailedRead(t *testing.T) {
	broken := errors.New("broken")
	for _, at := range []int64{1, 200, 700} {
		var reads atomic.Int64
		m := onDisk()
		m.During = func(context.Context) error {
			if reads.Add(1) == at {
				return broken
			}
			return nil
		}
		if _, err := operator(t, m, source.Views{}, size.GiB).Apply(t.Context(), randomVectors(1, order)); !errors.Is(err, broken) {
			t.Errorf("with read %d broken, the pass gave %v", at, err)
		}
	}
}

// The first read ends only once so many others have begun that they cannot all be of
// its band, or all fit in the buffers. So the pass works on while one read waits.
func TestPassGoesOnWhileAReadWaits(t *testing.T) {
	for name, test := range map[string]struct {
		m      *blocktest.Matrix
		others int64
	}{
		"half pass": {onDisk(), 200},
		"scan":      {inBucket(), 10},
	} {
		var reads atomic.Int64
		wentOn := make(chan struct{})
		test.m.During = func(context.Context) error {
			switch reads.Add(1) {
			case 1:
				select {
				case <-wentOn:
				case <-time.After(time.Minute):
					return errors.New("the pass waited for its first read")
				}
			case test.others:
				close(wentOn)
			}
			return nil
		}
		t.Run(name, func(t *testing.T) { apply(t, operator(t, test.m, source.Views{}, size.GiB), randomVectors(1, order)) })
	}
}
