package main

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/internal/storage/bucket"
	mt "github.com/gramstore/gramstore/internal/testing/matrixtest"
)

// console runs command lines in this process. They are split at spaces, and @
// stands for its directory.
type console struct {
	*testing.T
	dir string
	s3  bucket.Config
}

func newConsole(t *testing.T) console { return console{T: t, dir: t.TempDir()} }

func (c console) write(name string, data []byte) { mt.Write(c, c.dir, name, data) }

func (c console) run(line string) (status int, stdout, stderr string) {
	args := strings.Fields(line)
	for k := range args {
		args[k] = strings.Replace(args[k], "@", c.dir+string(filepath.Separator), 1)
	}
	if c.s3.Endpoint != "" {
		args = append(args, "--endpoint", c.s3.Endpoint, "--region", c.s3.Region)
	}
	var out, errs strings.Builder
	a := &app{stdout: &out, stderr: &errs}
	a.shared.s3 = c.s3
	status = a.run(c.Context(), args)
	return status, out.String(), errs.String()
}

// text returns the output of a command that must succeed.
func (c console) text(line string) string {
	c.Helper()
	status, stdout, stderr := c.run(line)
	if status != 0 {
		c.Fatalf("%s: status %d: %s", line, status, stderr)
	}
	return stdout
}

// reply is a JSON result. Its tags repeat the contract, and not the command's types.
type reply struct {
	N           int
	Method      string
	DType       string
	Trace       float64
	Squares     float64 `json:"frobenius_squared"`
	Error       float64 `json:"relative_error"`
	Interval    [2]float64
	Eigenvalues []float64
	Indices     []int
	Pairs       [][2]int
	Labels      []any
	Files       []string
	Warnings    []string
	IO, Plan    traffic
	Results     []struct{ Estimate, Exact float64 }
	all         map[string]any
}

type traffic struct {
	Requests, Bytes int64
	AtMost          bool `json:"at_most"`
}

func (c console) json(line string) (r reply) {
	c.Helper()
	stdout := c.text(line + " --json")
	for _, into := range []any{&r, &r.all} {
		if err := json.Unmarshal([]byte(stdout), into); err != nil {
			c.Fatalf("%s printed %q: %v", line, stdout, err)
		}
	}
	return r
}

// refused expects a status, no output, and one line of error with the given parts.
func (c console) refused(line string, want int, parts ...string) string {
	c.Helper()
	status, stdout, stderr := c.run(line)
	if status != want || stdout != "" || strings.Count(stderr, "\n") != 1 || !strings.HasPrefix(stderr, "gramstore: ") {
		c.Errorf("%s: status %d, want %d; output %.80q; error %q", line, status, want, stdout, stderr)
	}
	for _, part := range parts {
		if !strings.Contains(stderr, part) {
			c.Errorf("%s: %q lacks %q", line, stderr, part)
		}
	}
	return stderr
}

// near compares values, to a share of the first that is wanted.
func (c console) near(what string, tolerance float64, got []float64, want ...float64) {
	c.Helper()
	ok := len(got) == len(want)
	for k := 0; ok && k < len(want); k++ {
		ok = math.Abs(got[k]-want[k]) <= tolerance*math.Abs(want[0])
	}
	if !ok {
		c.Errorf("%s = %v, want %v", what, got, want)
	}
}

// python runs a script with NumPy in the console's directory.
func (c console) python(script string) {
	c.Helper()
	for _, python := range []string{"/usr/bin/python3", "python3"} {
		if exec.CommandContext(c.Context(), python, "-c", "import numpy").Run() == nil {
			cmd := exec.CommandContext(c.Context(), python, "-c", "import numpy as np\n"+script)
			cmd.Dir = c.dir
			if out, err := cmd.CombinedOutput(); err != nil {
				c.Fatalf("%v: %s", err, out)
			}
			return
		}
	}
	if os.Getenv("GRAMSTORE_TEST_STRICT") != "" {
		c.Fatal("no python3 with NumPy")
	}
	c.Skip("no python3 with NumPy")
}

// withGRM writes a.grm.bin and its ids, and returns its entries.
func (c console) withGRM(n int) mt.Entry {
	a := mt.Entry(mt.Smooth).Rounded(4)
	c.write("a.grm.bin", a.Triangle(4, 0, n))
	c.write("a.grm.id", mt.IDs(n))
	return a
}

// labelledCSV returns a table with the given labels, as pandas writes it.
func labelledCSV(a mt.Entry, labels ...string) []byte {
	text := "," + strings.Join(labels, ",") + "\n"
	for i, label := range labels {
		text += label
		for j := range labels {
			text += fmt.Sprint(",", a(i, j))
		}
		text += "\n"
	}
	return []byte(text)
}

// exactSpectrum returns all eigenvalues, descending, and the sum of their squares.
func exactSpectrum(a mt.Entry, n int) (values []float64, squares float64) {
	s := mat.NewSymDense(n, nil)
	for i := range n {
		for j := range i + 1 {
			s.SetSym(i, j, a(i, j))
		}
	}
	var e mat.EigenSym
	e.Factorize(s, false)
	for _, v := range e.Values(nil) {
		values, squares = append([]float64{v}, values...), squares+v*v
	}
	return values, squares
}
