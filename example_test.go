package gramstore_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"os"

	"github.com/gramstore/gramstore"
	"github.com/gramstore/gramstore/algo"
)

// Store a matrix, and find its largest eigenvalues from a few of its columns.
func Example() {
	ctx := context.Background()
	url, err := os.MkdirTemp("", "example") // or "s3://bucket/prefix"
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(url)

	const n = 3000
	kernel := algo.Function(n, func(i, j int) float64 {
		d := float64(i-j) / 500
		return math.Exp(-d * d)
	})
	m, err := gramstore.Create(ctx, url, kernel, nil, gramstore.CreateOptions{DType: "float32"})
	if err != nil {
		log.Fatal(err)
	}
	defer m.Close()

	top, err := algo.Eigen(ctx, m.Oracle(), 3, algo.SpectralOptions{Method: algo.RPCholesky, Columns: 32})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.0f, from %.0f%% of the matrix\n", top.Values, 100*float64(m.IO().Bytes)/float64(m.Info().Bytes))
	// Output: [841 717 552], from 12% of the matrix
}

// Open a matrix in a MinIO server. The keys come from the AWS variables.
func ExampleOpen() {
	ctx := context.Background()
	m, err := gramstore.Open(ctx, "s3://gramstore/kernel", gramstore.Options{Endpoint: "http://127.0.0.1:9000", Memory: 256 << 20})
	if err != nil {
		log.Fatal(err)
	}
	defer m.Close()

	factors, err := algo.LowRank(ctx, m.Oracle(), 20, algo.SpectralOptions{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(factors.Method, factors.RelativeError, factors.Warnings)
}
