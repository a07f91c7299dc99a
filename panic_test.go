package gramstore_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore"
	"github.com/gramstore/gramstore/algo"
	mt "github.com/gramstore/gramstore/internal/testing/matrixtest"
)

func wantPanicError(t *testing.T, what string, err error) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), "internal error: planted, in gramstore_test.") {
		t.Errorf("%s gave %v", what, err)
	}
}

// The diagonal is read on the caller's goroutine, and the rows on others.
func TestPanicInAnOracleIsAnError(t *testing.T) {
	const n = 200
	ctx, ones := t.Context(), mat.NewVecDense(n, nil)
	ones.SetVec(0, 1)
	for where, panics := range map[string]func(i, j int) bool{
		"diagonal":    func(i, j int) bool { return i == j },
		"other entry": func(i, j int) bool { return i != j },
	} {
		a := algo.Function(n, func(i, j int) float64 {
			if panics(i, j) {
				panic("planted")
			}
			return 1
		})
		for name, call := range map[string]func() (any, error){
			"Sample":    func() (any, error) { return algo.Sample(ctx, a, 10, algo.SampleOptions{}) },
			"Frobenius": func() (any, error) { return algo.Frobenius(ctx, a, algo.FrobeniusOptions{}) },
			"Eigen":     func() (any, error) { return algo.Eigen(ctx, a, 2, algo.SpectralOptions{}) },
			"LowRank":   func() (any, error) { return algo.LowRank(ctx, a, 2, algo.SpectralOptions{}) },
			"Solve":     func() (any, error) { return algo.Solve(ctx, a, ones, 1, algo.SolveOptions{}) },
			"Multiply":  func() (any, error) { return algo.Multiply(ctx, a, ones, algo.Options{}) },
			"Create":    func() (any, error) { return gramstore.Create(ctx, t.TempDir(), a, nil, gramstore.CreateOptions{}) },
		} {
			_, err := call()
			wantPanicError(t, name+", at the "+where, err)
		}
	}
}

func TestPanicHalfwayThroughCreateStoresNoMatrix(t *testing.T) {
	const n = 2000
	url, broken := filepath.Join(t.TempDir(), "m"), true
	a := algo.Function(n, func(i, j int) float64 {
		if broken && i == n-1 && j == n/2 {
			panic("planted")
		}
		return 1
	})
	_, err := gramstore.Create(t.Context(), url, a, nil, gramstore.CreateOptions{})
	wantPanicError(t, "Create", err)
	if _, err := gramstore.Open(t.Context(), url, gramstore.Options{}); !errors.Is(err, gramstore.ErrNotFound) {
		t.Errorf("opening what it left gave %v", err)
	}
	broken = false
	m, err := gramstore.Create(t.Context(), url, a, nil, gramstore.CreateOptions{})
	check(t, err)
	check(t, m.Close())
}

func TestPanicWhileAFileIsConvertedLeavesNoFiles(t *testing.T) {
	file := mt.Write(t, t.TempDir(), "a.csv", []byte("2,1\n1,2\n"))
	for name, call := range map[string]func(context.Context, gramstore.Options) (*gramstore.Matrix, error){
		"Open": func(ctx context.Context, o gramstore.Options) (*gramstore.Matrix, error) {
			return gramstore.Open(ctx, file, o)
		},
		"Import": func(ctx context.Context, o gramstore.Options) (*gramstore.Matrix, error) {
			return gramstore.Import(ctx, t.TempDir(), []string{file}, gramstore.CreateOptions{Options: o})
		},
	} {
		for at, done := 0, false; !done; at++ { // at each report of progress in turn
			reports, temp := 0, t.TempDir()
			m, err := call(t.Context(), gramstore.Options{TempDir: temp, Progress: func(string, int64, int64) {
				reports++
				if reports == at+1 {
					panic("planted")
				}
			}})
			done = at > 0 && reports <= at
			if done {
				check(t, err)
				check(t, m.Close())
			} else {
				wantPanicError(t, name, err)
			}
			if left, _ := os.ReadDir(temp); len(left) > 0 {
				t.Errorf("%s, with a panic at report %d, left %v", name, at, left)
			}
		}
	}
}
