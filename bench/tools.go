package main

import (
	"bytes"
	"context"
	"embed"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"time"
)

//go:embed python/*.py
var pythonFiles embed.FS

// outcome is the result of one run. Its exported fields are keys that gramstore
// and the peers both print.
type outcome struct {
	Seconds     float64
	IO          traffic
	Eigenvalues []float64
	Residuals   []float64
	Passes      int

	memory  int64  // the peak resident size
	note    string // in place of the setting's label
	vectors string // a .npy file of eigenvectors, or of a solution
}

type traffic struct{ Requests, Bytes int64 }

// arguments are those of a Python function, by name.
type arguments map[string]any

func (b *bench) path(name string) string { return filepath.Join(b.dir, name) }

func (b *bench) temp(name string) string { return filepath.Join(b.scratch, name) }

// findTools builds gramstore and tries the peers, once.
func (b *bench) findTools(ctx context.Context) error {
	if exists(b.temp("python")) {
		return nil
	}
	build := exec.CommandContext(ctx, "go", "build", "-o", b.temp("gramstore"), "github.com/gramstore/gramstore/cmd/gramstore")
	if out, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("building gramstore, which needs its repository as the working directory: %w: %s", err, out)
	}
	if err := os.CopyFS(b.scratch, pythonFiles); err != nil {
		return err
	}
	const probe = "import sys, importlib.util as u; sys.exit(not all(map(u.find_spec, ['scipy', 'tensorstore', 'dask', 'sklearn'])))"
	if err := exec.CommandContext(ctx, b.python, "-c", probe).Run(); err != nil {
		b.noPeers = fmt.Sprintf("-python %s lacks the packages of bench/environment.yml (%v)", b.python, err)
	}
	return nil
}

// execute runs a program that prints a JSON result.
func (b *bench) execute(ctx context.Context, program string, args ...string) (*outcome, error) {
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Env = b.server.environment(os.Environ())
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%w: %s", err, bytes.TrimSpace(stderr.Bytes()))
	}
	o := &outcome{memory: peakRSS(cmd.ProcessState)}
	return o, json.Unmarshal(out, o)
}

// gramstore runs the command. Its time is that of the whole process.
func (b *bench) gramstore(ctx context.Context, args ...string) (*outcome, error) {
	start := time.Now()
	o, err := b.execute(ctx, b.temp("gramstore"), append([]string{"--json"}, args...)...)
	if err != nil {
		return nil, err
	}
	o.Seconds = time.Since(start).Seconds()
	return o, nil
}

// call runs a function of the python folder. If vectors names a file, the
// function's vectors are saved in it.
func (b *bench) call(ctx context.Context, function string, args arguments, vectors string) (*outcome, error) {
	encoded, err := json.Marshal(args)
	if err != nil {
		return nil, err
	}
	o, err := b.execute(ctx, b.python, b.temp("python/call.py"), function, string(encoded), vectors)
	if err != nil {
		return nil, err
	}
	o.vectors = vectors
	return o, nil
}
