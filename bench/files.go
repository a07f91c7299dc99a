package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/gramstore/gramstore/internal/files/formats"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"gonum.org/v1/gonum/mat"
)

func exists(file string) bool {
	_, err := os.Stat(file)
	return err == nil
}

func readArray(ctx context.Context, file string) (*mat.Dense, error) {
	client := bucket.NewClient(bucket.Config{})
	defer client.Close()
	p, err := formats.ReadPoints(ctx, client, file, formats.Options{})
	if err != nil {
		return nil, err
	}
	return mat.NewDense(p.N, p.D, p.Values), nil
}

func readJSON(file string, into any) error {
	data, err := os.ReadFile(file)
	if err != nil {
		return err
	}
	if err := json.Unmarshal(data, into); err != nil {
		return fmt.Errorf("%s: %w", file, err)
	}
	return nil
}

func writeJSON(file string, value any) error {
	return writeFile(file, func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", " ")
		return encoder.Encode(value)
	})
}

// writeFile replaces a file whole, or not at all.
func writeFile(file string, write func(io.Writer) error) error {
	f, err := os.Create(file + ".partial")
	if err != nil {
		return err
	}
	defer os.Remove(f.Name())
	if err := errors.Join(write(f), f.Close()); err != nil {
		return fmt.Errorf("writing %s: %w", file, err)
	}
	return os.Rename(f.Name(), file)
}
