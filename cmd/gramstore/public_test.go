package main

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	mt "github.com/gramstore/gramstore/internal/testing/matrixtest"
)

// publicConsole has the folder of real files as @data.
func publicConsole(t *testing.T) console {
	data, c := os.Getenv("GRAMSTORE_TEST_DATA"), newConsole(t)
	if data == "" {
		t.Skip("GRAMSTORE_TEST_DATA is not set")
	}
	data, err := filepath.Abs(data)
	if err == nil {
		err = os.Symlink(data, filepath.Join(c.dir, "data"))
	}
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestPublicMatrices(t *testing.T) {
	var expected struct {
		Matrices map[string]reply
		Refused  map[string]string
	}
	if err := json.Unmarshal(mt.Read(t, publicConsole(t).dir, "data", "expected.json"), &expected); err != nil || len(expected.Matrices) == 0 {
		t.Fatal("expected.json: ", err)
	}
	for name, want := range expected.Matrices {
		t.Run(name, func(t *testing.T) {
			c, file := publicConsole(t), "@data/"+name
			c.text("import " + file + " @m")
			c.near("stored squares", 1e-9, []float64{c.json("info @m").Squares}, want.Squares)
			c.near("scanned squares", 1e-9, []float64{c.json("frobenius --method scan " + file).Squares}, want.Squares)
			for _, m := range []string{"@m", file} {
				info := c.json("info " + m)
				c.near("n", 0, []float64{float64(info.N)}, float64(want.N))
				c.near("trace", 1e-9, []float64{info.Trace}, want.Trace)
				c.near("eigenvalues of "+m, 1e-7, c.json(fmt.Sprint("eigen ", m, " --passes 20 --top ", len(want.Eigenvalues))).Eigenvalues, want.Eigenvalues...)
			}
		})
	}
	causes := map[string]string{
		"mtx/karate.mtx": "not psd: the diagonal is zero", "mtx/nist_ex1_more_freeformat.mtx": "not symmetric", "mtx/c.mtx": "complex",
		"mtx/662_bus_nobanner.mtx": "banner", "npy/all_nan_cov.npy": "NaN at row 0, column 0",
	}
	if names := slices.Sorted(maps.Keys(expected.Refused)); !slices.Equal(names, slices.Sorted(maps.Keys(causes))) {
		t.Errorf("expected.json refuses %q", names)
	}
	c := publicConsole(t)
	for name, cause := range causes {
		c.refused("import @data/"+name+" @m", exitFailure, cause)
		c.refused("eigen --top 1 @data/"+name, exitFailure, cause)
	}
}

// columnsOf splits a PLINK table into its ids and its columns of numbers.
func columnsOf(c console, name string, ids int) (names []string, columns [][]float64) {
	for line := range strings.Lines(string(mt.Read(c, c.dir, name))) {
		if strings.HasPrefix(line, "#") {
			continue
		}
		cells := strings.Fields(line)
		if names = append(names, cells[:ids]...); columns == nil {
			columns = make([][]float64, len(cells)-ids)
		}
		for k, cell := range cells[ids:] {
			v, err := strconv.ParseFloat(cell, 64)
			if err != nil {
				c.Fatal(name, err)
			}
			columns[k] = append(columns[k], v)
		}
	}
	return names, columns
}

func TestComponentsMatchPLINK(t *testing.T) {
	c := publicConsole(t)
	c.text("eigen @data/grm/arab.grm.gz --top 10 --passes 20 --out @e")
	_, values := columnsOf(c, "e/pca.eigenval", 0)
	_, wantValues := columnsOf(c, "data/grm/arab.eigenval", 0)
	c.near("eigenvalues", 5e-6, values[0], wantValues[0][:10]...)
	ids, vectors := columnsOf(c, "e/pca.eigenvec", 2)
	wantIDs, want := columnsOf(c, "data/grm/arab.eigenvec", 2)
	if !slices.Equal(ids, wantIDs) || len(vectors) != 10 {
		t.Fatalf("%d vectors, with the ids %q", len(vectors), ids)
	}
	for k, v := range vectors {
		floats.Scale(math.Copysign(1, floats.Dot(v, want[k])), v)
		if d := floats.Distance(v, want[k], math.Inf(1)); !(d < 1e-5) {
			t.Errorf("component %d is off by %g", k+1, d)
		}
	}
}
