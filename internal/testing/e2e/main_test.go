//go:build unix

package e2e

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gramstore/gramstore/internal/testing/s3test"
)

// binary is the command under test.
var binary string

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "gramstore-e2e-*")
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	binary = filepath.Join(dir, "gramstore")
	status := 1
	if out, err := exec.Command("go", "build", "-o", binary, "../../../cmd/gramstore").CombinedOutput(); err != nil {
		fmt.Fprintf(os.Stderr, "building the command: %v\n%s", err, out)
	} else {
		status = m.Run()
	}
	os.RemoveAll(dir)
	os.Exit(status)
}

// patience only turns a hang into a failure.
const patience = 5 * time.Minute

// thorough reports whether the tests have their servers, as under scripts/test.
// Without them, the long tests take fewer cases.
func thorough() bool { return os.Getenv("GRAMSTORE_TEST_S3_ENDPOINT") != "" }

// some returns all the cases of a thorough run, and otherwise every third.
func some(cases []string) (taken []string) {
	for k, name := range cases {
		if thorough() || k%3 == 0 {
			taken = append(taken, name)
		}
	}
	return taken
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// await polls until done holds.
func await(t *testing.T, what string, done func() bool) {
	t.Helper()
	for start := time.Now(); !done(); time.Sleep(min(time.Since(start)/20, 200*time.Millisecond)) {
		if time.Since(start) > patience {
			t.Fatal("still waiting for", what)
		}
	}
}

// together runs subtests that mostly wait, more at once than t.Parallel would.
func together(t *testing.T, limit int, names []string, test func(t *testing.T, name string)) {
	var wg sync.WaitGroup
	slots := make(chan struct{}, limit)
	for _, name := range names {
		slots <- struct{}{}
		wg.Go(func() {
			defer func() { <-slots }()
			t.Run(name, func(t *testing.T) { test(t, name) })
		})
	}
	wg.Wait()
}

// filesIn lists the files below a directory, which may be changing or absent.
func filesIn(dir string) (names []string) {
	_ = filepath.WalkDir(dir, func(name string, d fs.DirEntry, err error) error {
		if err == nil && !d.IsDir() {
			names = append(names, name)
		}
		return nil
	})
	return names
}

// shell runs the command in directories of its own, with none of the user's AWS
// settings, and with an endpoint on loopback.
type shell struct {
	t         *testing.T
	server    s3test.Server
	dir, temp string
	// prefix is a program that the command runs under.
	prefix []string
}

func newShell(t *testing.T, s s3test.Server) shell {
	return shell{t: t, server: s, dir: t.TempDir(), temp: t.TempDir()}
}

// via returns the shell with another way to the same server.
func (sh shell) via(endpoint string) shell {
	sh.server.Endpoint = endpoint
	return sh
}

func (sh shell) path(name string) string { return filepath.Join(sh.dir, name) }

// words splits a command line at spaces, and then fills each _ with an argument.
func words(line string, args ...string) []string {
	all := strings.Fields(line)
	for k, word := range all {
		if word == "_" {
			all[k], args = args[0], args[1:]
		}
	}
	return append(all, args...)
}

// process is one run of the command. But for stderr, its other fields are set once done is closed.
type process struct {
	t      *testing.T
	cmd    *exec.Cmd
	done   chan struct{}
	stdout bytes.Buffer
	stderr liveBuffer
	status int
}

// liveBuffer can be read while the command writes to it.
type liveBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *liveBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *liveBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

func (sh shell) start(line string, args ...string) *process {
	sh.t.Helper()
	ctx, cancel := context.WithTimeout(sh.t.Context(), patience)
	argv := slices.Concat(sh.prefix, []string{binary}, words(line, args...))
	p := &process{t: sh.t, cmd: exec.CommandContext(ctx, argv[0], argv[1:]...), done: make(chan struct{})}
	p.cmd.Dir, p.cmd.Stdout, p.cmd.Stderr = sh.dir, &p.stdout, &p.stderr
	p.cmd.Env = append(sh.server.Env(), "HOME="+sh.dir, "TMPDIR="+sh.temp, "PATH="+os.Getenv("PATH"), "SLURM_CONF="+os.Getenv("SLURM_CONF"))
	if err := p.cmd.Start(); err != nil {
		cancel()
		sh.t.Fatal(err)
	}
	go func() {
		defer cancel()
		_ = p.cmd.Wait() // the status tells
		p.status = p.cmd.ProcessState.ExitCode()
		close(p.done)
	}()
	sh.t.Cleanup(func() { <-p.done })
	return p
}

func (p *process) ended() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

// reach waits for a condition that the running command is to bring about.
func (p *process) reach(what string, done func() bool) {
	p.t.Helper()
	await(p.t, what, func() bool {
		ended := p.ended()
		reached := done()
		if ended && !reached {
			p.t.Fatalf("%q ended with status %d before %s: %s", p.cmd.Args[1:], p.status, what, &p.stderr)
		}
		return reached
	})
}

func (p *process) wait() (status int) {
	<-p.done
	return p.status
}

func (p *process) kill() {
	_ = p.cmd.Process.Kill() // it may have ended
	<-p.done
}

// exits waits, and requires a status and some words on standard error.
func (p *process) exits(status int, says ...string) *process {
	p.t.Helper()
	if <-p.done; p.status != status {
		p.t.Fatalf("%q: exit status %d, want %d: %s", p.cmd.Args[1:], p.status, status, &p.stderr)
	}
	for _, want := range says {
		if !strings.Contains(p.stderr.String(), want) {
			p.t.Errorf("%q does not say %q: %s", p.cmd.Args[1:], want, &p.stderr)
		}
	}
	return p
}

// result is what --json prints.
type result map[string]any

func (r result) count(key string) int { return int(r[key].(float64)) }

func (r result) io(key string) int { return result(r["io"].(map[string]any)).count(key) }

func (p *process) result() (r result) {
	p.t.Helper()
	<-p.done
	must(p.t, json.Unmarshal(p.stdout.Bytes(), &r))
	return r
}

// json runs a command that must succeed.
func (sh shell) json(line string, args ...string) result {
	sh.t.Helper()
	return sh.start(line+" --json", args...).exits(0).result()
}

// fails runs a command that must fail and print no result.
func (sh shell) fails(says, line string, args ...string) *process {
	sh.t.Helper()
	p := sh.start(line, args...).exits(1, says)
	if p.stdout.Len() > 0 {
		sh.t.Errorf("%s failed, and yet printed %s", line, &p.stdout)
	}
	return p
}
