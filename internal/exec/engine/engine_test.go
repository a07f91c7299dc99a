package engine

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"
)

func TestBadInput(t *testing.T) {
	good := Job{Name: "a", Tasks: 1, Command: []string{"true"}}
	with := func(change func(*Job)) Job { j := good; change(&j); return j }
	for _, c := range []struct {
		engine string
		s      Settings
		job    Job
		want   string
	}{
		{"pbs", Settings{}, good, `unknown engine "pbs"`},
		{"slurm", Settings{CPUs: -1}, good, "CPUs (-1)"},
		{"slurm", Settings{Account: "a\n#SBATCH --x"}, good, "control characters"},
		{"slurm", Settings{}, with(func(j *Job) { j.Name = "A b" }), `name "A b"`},
		{"slurm", Settings{}, with(func(j *Job) { j.Name = strings.Repeat("a", 51) }), "1 to 50"},
		{"slurm", Settings{}, with(func(j *Job) { j.Tasks = 0 }), "0 tasks"},
		{"slurm", Settings{}, with(func(j *Job) { j.Command = nil }), "no command"},
		{"slurm", Settings{}, with(func(j *Job) { j.Command = []string{"a\x00"} }), "NUL"},
		{"slurm", Settings{}, with(func(j *Job) { j.Env = map[string]string{"A;b": ""} }), `"A;b"`},
		{"kubernetes", Settings{}, good, "needs an image"},
		{"kubernetes", Settings{Image: "i", Volume: "claim"}, good, "CLAIM:/mount/path"},
		{"kubernetes", Settings{Image: "i", Volume: "claim:/tmp/"}, good, "CLAIM:/mount/path"},
		{"kubernetes", Settings{Image: "i", Secret: "Not/AName"}, good, "the secret must be the name"},
		{"kubernetes", Settings{Image: "i"}, with(func(j *Job) { j.Command = []string{"\xff"} }), "not UTF-8"},
	} {
		e, err := New(c.engine, c.s)
		if err == nil {
			_, err = e.Render(c.job)
		}
		wantError(t, err, c.want)
	}
}

func TestMissingClient(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	for name, tool := range map[string]string{"slurm": "squeue", "kubernetes": "kubectl"} {
		e := newEngine(t, name, Settings{Image: "i", LogDir: t.TempDir()})
		wantError(t, e.Run(t.Context(), Job{Name: "a", Tasks: 1, Command: []string{"true"}}), tool+" is not on PATH")
	}
}

func TestTaskIndex(t *testing.T) {
	for _, c := range []struct {
		slurm, kubernetes string
		want              int // -1 for an error
	}{{"0", "", 0}, {"", "7", 7}, {"2", "7", 2}, {"", "", -1}, {"-1", "", -1}, {"", "x", -1}} {
		env := map[string]string{"SLURM_ARRAY_TASK_ID": c.slurm, "JOB_COMPLETION_INDEX": c.kubernetes}
		got, err := TaskIndex(func(name string) string { return env[name] })
		if (err != nil) != (c.want < 0) || err == nil && got != c.want {
			t.Errorf("%v: got %d, %v; want %d", env, got, err, c.want)
		}
	}
}

func TestOutage(t *testing.T) {
	down := passing{errors.New("down")}
	calls := 0
	c := &client{poll: time.Microsecond, outage: time.Hour, notify: func(string) {}}
	thirdTime := func(context.Context) (bool, error) {
		if calls++; calls < 3 {
			return false, down
		}
		return true, nil
	}
	if err := c.watch(t.Context(), thirdTime); !errors.Is(err, down) {
		t.Errorf("a scheduler that never answered: got %v, want its error at once", err)
	}
	c.reached.Store(true)
	if err := c.watch(t.Context(), thirdTime); err != nil {
		t.Errorf("a passing failure: %v", err)
	}
	c.outage = time.Millisecond
	wantError(t, c.watch(t.Context(), func(context.Context) (bool, error) { return false, down }), "out of reach")
}

// awkward holds what a shell, sbatch or the kubelet would read as syntax.
const awkward = "a b 'c' \"d\" $HOME $(VALUE) $$ `e` %a %% \\ ; * é\r\n#PBS -q x\n#SBATCH --bad\n"

// testRuns is the acceptance suite of an engine. Its tasks see SECRET=swordfish.
func testRuns(t *testing.T, name string, s Settings) {
	var cases sync.WaitGroup // they mostly wait, so more run at once than t.Parallel would allow
	defer cases.Wait()
	run := func(title string, test func(*testing.T, Engine, *fixture)) {
		cases.Go(func() {
			t.Run(title, func(t *testing.T) {
				s, f := s, newFixture(t)
				s.LogDir = f.path("logs " + awkward)
				test(t, newEngine(t, name, s), f)
			})
		})
	}
	run("text stays data", func(t *testing.T, e Engine, f *fixture) {
		job := f.job(2, `printf '%s|' "$@" "$VALUE" "$SECRET" >out$i`, awkward, "", "-x")
		job.Env = map[string]string{"VALUE": awkward}
		check(t, e.Run(t.Context(), job))
		for _, out := range []string{"out0", "out1"} {
			if got, want := f.read(out), awkward+"||-x|"+awkward+"|swordfish|"; got != want {
				t.Errorf("%s: got %q, want %q", out, got, want)
			}
		}
		f.wantStarts(1, 1)
		if text, err := e.Render(job); err != nil || strings.Contains(text, "swordfish") {
			t.Errorf("rendered the secret, or failed: %v\n%s", err, text)
		}
		if logs, _ := os.ReadDir(f.path("logs " + awkward)); len(logs) > 0 {
			t.Errorf("logs stayed: %v", logs)
		}
	})
	run("only failed tasks run again", func(t *testing.T, e Engine, f *fixture) {
		check(t, e.Run(t.Context(), f.job(4, `case $i.$attempt in 1.1) kill -KILL $$;; 3.1 | 3.2) exit 1;; esac`)))
		f.wantStarts(1, 2, 1, 3)
	})
	for code, attempts := range map[int]int{1: 3, ExitPermanent: 1} {
		run(fmt.Sprint("exit status ", code), func(t *testing.T, e Engine, f *fixture) {
			job := f.job(2, `[ $i = 0 ] && echo $$ >pid && exec sleep 600
				until [ -s pid ]; do sleep 0.05; done; seq 5000; echo "bad block $attempt" >&2; exit $1`, fmt.Sprint(code))
			err := e.Run(t.Context(), job)
			te, ok := errors.AsType[*TaskError](err)
			if !ok || te.Task != 1 || te.Attempts != attempts || strings.Count(te.Tail, "\n") != tailLines-1 {
				t.Fatalf("got %#v", err)
			}
			want := fmt.Sprintf("task 1 of %s failed (exit status %d, attempt %d): bad block %[3]d; log: %s", job.Name, code, attempts, te.Log)
			if err.Error() != want {
				t.Errorf("got  %s\nwant %s", err, want)
			}
			if log := fetchLog(t, te.Log); !strings.HasPrefix(log, "1\n2\n") || !strings.Contains(log, te.Tail) {
				t.Errorf("%s does not give the task's log", te.Log)
			}
			f.wantStarts(1, attempts)
			f.awaitExit("pid")
		})
	}
	run("cancel", func(t *testing.T, e Engine, f *fixture) {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		job := f.job(1, `[ $attempt = 2 ] || { echo $$ >pid; exec sleep 600; }`)
		wait := background(ctx, e, job)
		f.await("pid")
		cancel()
		if err := wait(); !errors.Is(err, context.Canceled) {
			t.Fatalf("got %v", err)
		}
		f.awaitExit("pid")
		check(t, e.Run(t.Context(), job))
		f.wantStarts(2)
	})
	run("a live job is adopted", func(t *testing.T, e Engine, f *fixture) {
		job := f.job(2, `[ $i = 0 ] || until [ -e go ]; do sleep 0.05; done`)
		text, err := e.Render(job)
		check(t, err)
		submit := map[string][]string{"slurm": {"sbatch"}, "kubernetes": {"kubectl", "create", "--filename=-"}}[name]
		_, err = call(t.Context(), nil, text, submit[0], submit[1:]...)
		check(t, err)
		f.await("starts0")
		f.await("starts1")
		wait := background(t.Context(), e, job)
		eventually(t, "the first query", e.(interface{ answered() bool }).answered)
		check(t, os.WriteFile(f.path("go"), nil, 0o600))
		check(t, wait())
		f.wantStarts(1, 1)
	})
	run("a detached job is adopted", func(t *testing.T, e Engine, f *fixture) {
		ctx, cancel := context.WithCancelCause(t.Context())
		defer cancel(nil)
		job := f.job(1, `until [ -e go ]; do sleep 0.05; done`)
		wait := background(ctx, e, job)
		f.await("starts0")
		cancel(ErrDetach)
		if err := wait(); !errors.Is(err, context.Canceled) || !errors.Is(err, ErrLeftRunning) {
			t.Fatalf("got %v", err)
		}
		e.(interface{ forget() }).forget()
		wait = background(t.Context(), e, job)
		eventually(t, "the first query", e.(interface{ answered() bool }).answered)
		check(t, os.WriteFile(f.path("go"), nil, 0o600))
		check(t, wait())
		f.wantStarts(1)
	})
	run("a job that has ended is not adopted", func(t *testing.T, e Engine, f *fixture) {
		job := f.job(1, `[ $attempt != 1 ] || exit 3`)
		wantError(t, e.Run(t.Context(), job), "exit status 3")
		check(t, e.Run(t.Context(), job))
		check(t, e.Run(t.Context(), job))
		f.wantStarts(3)
	})
}

func (c *client) answered() bool { return c.reached.Load() }
func (c *client) forget()        { c.reached.Store(false) }

// fixture is a directory in which the tasks of one job leave their traces.
type fixture struct {
	t   *testing.T
	dir string
}

func newFixture(t *testing.T) *fixture { return &fixture{t, t.TempDir()} }

// job runs a shell script in the directory, with $i the index and $attempt counting from 1.
func (f *fixture) job(tasks int, script string, args ...string) Job {
	const prelude = `cd "$0"; i=${SLURM_ARRAY_TASK_ID:-$JOB_COMPLETION_INDEX}; echo >>starts$i; attempt=$(($(wc -l <starts$i))); `
	return Job{Name: uniqueName(f.dir), Tasks: tasks, Command: append([]string{"sh", "-c", prelude + script, f.dir}, args...)}
}

func (f *fixture) path(name string) string { return filepath.Join(f.dir, name) }

func (f *fixture) read(name string) string {
	data, _ := os.ReadFile(f.path(name))
	return string(data)
}

func (f *fixture) await(name string) {
	f.t.Helper()
	eventually(f.t, name, func() bool { return f.read(name) != "" })
}

func (f *fixture) awaitExit(pidFile string) {
	f.t.Helper()
	eventually(f.t, "the task to end", func() bool {
		_, err := call(f.t.Context(), nil, "", "sh", "-c", "kill -0 "+f.read(pidFile))
		return err != nil
	})
}

func (f *fixture) wantStarts(want ...int) {
	f.t.Helper()
	for i, n := range want {
		if got := len(f.read(fmt.Sprint("starts", i))); got != n {
			f.t.Errorf("task %d started %d times, want %d", i, got, n)
		}
	}
}
