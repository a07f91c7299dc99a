package algo_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/algo"
)

// Kernel ridge regression: fit the weights, and then multiply to get the fitted values.
func ExampleSolve() {
	const n = 500
	ctx, y := context.Background(), mat.NewVecDense(n, nil)
	for i := range n {
		y.SetVec(i, math.Sin(float64(i)/50)+0.1*float64(1-i%2*2)) // a wave, with noise
	}
	kernel := algo.Function(n, func(i, j int) float64 { return math.Exp(-float64((i-j)*(i-j)) / 5000) })
	weights, err := algo.Solve(ctx, kernel, y, 0.01, algo.SolveOptions{})
	if err != nil {
		log.Fatal(err)
	}
	fitted, err := algo.Multiply(ctx, kernel, weights.X, algo.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%v: %.2f is fitted as %.2f, for sin(2) = %.2f\n", weights.Converged, y.AtVec(100), fitted.Y.At(100, 0), math.Sin(2))
	// Output: true: 1.01 is fitted as 0.91, for sin(2) = 0.91
}
