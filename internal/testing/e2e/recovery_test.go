//go:build unix

package e2e

import (
	"net/http"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/gramstore/gramstore/internal/storage/bucket"
)

// The job has several steps, and in most of them each of two tasks has several parts.
const resumable = "eigen _ --top 3 --columns 24 --method rpcholesky"

// stopped is a cluster job whose task 0 is held as it writes its third result of
// a step that is not the first.
type stopped struct {
	rig
	gate   *gate
	hold   *hold
	driver *process
	task   attempt
	url    string
	want   result
}

func (s scheduler) stop(t *testing.T, name string) stopped {
	j := stopped{rig: s.rig(t), gate: newGate(t, s.server)}
	j.url = j.store(s.server.URL(name))
	j.want = j.json(resumable, j.url)
	j.shell, j.hold = j.via(j.gate.URL), j.gate.hold(t, 2, http.MethodPut, "/part-2")
	j.driver = j.again()
	j.driver.reach("the held result", j.hold.reached)
	j.task = j.last(0)
	return j
}

func (j stopped) again(flags ...string) *process {
	return j.start(resumable+" --json", append(j.on(2, j.url), flags...)...)
}

// finishes requires the local result, with no part computed twice, and no task of
// another step than the stopped one started twice.
func (j stopped) finishes(driver *process) {
	j.t.Helper()
	j.same("after the fault", driver.exits(0).result(), j.want)
	j.gate.writtenOnce(j.t, "/part-")
	seen := map[attempt]bool{}
	for _, a := range j.attempts() {
		if a = (attempt{step: a.step, index: a.index}); seen[a] && a.step != j.task.step {
			j.t.Errorf("task %d of the finished step %s ran again", a.index, a.step)
		}
		seen[a] = true
	}
	j.tidy(j.url)
}

// awaitParts waits until so many of the stopped step's five parts are finished.
func (j stopped) awaitParts(count int) {
	await(j.t, "the step's parts", func() bool { return len(j.keys(j.url, j.task.step+"/part-")) == count })
}

func TestClusterResumes(t *testing.T) {
	cases := map[string]func(*testing.T, stopped){
		"task-killed": func(t *testing.T, j stopped) {
			j.noSecretSubmitted(j.task)
			must(t, syscall.Kill(j.task.pid, syscall.SIGKILL))
			j.hold.end(false)
			j.finishes(j.driver)
		},
		"driver-killed": func(t *testing.T, j stopped) {
			j.driver.kill()
			// The new driver writes the step's description just before it looks at the queue.
			spec := j.gate.hold(t, 1, http.MethodPut, "/spec")
			driver := j.again()
			driver.reach("the stopped step", spec.reached)
			if !strings.Contains(spec.held(), j.task.step) {
				t.Errorf("the new driver starts at %s, not at step %s", spec.held(), j.task.step)
			}
			spec.end(true)
			j.hold.end(true)
			j.finishes(driver)
		},
		"driver-away": func(t *testing.T, j stopped) {
			j.driver.kill()
			j.hold.end(true)
			j.awaitParts(5)
			j.task.step = "" // no task may start twice
			j.finishes(j.again())
		},
		"both-killed": func(t *testing.T, j stopped) {
			j.driver.kill()
			must(t, syscall.Kill(j.task.pid, syscall.SIGKILL))
			j.hold.end(false)
			// More time or memory is the cure for a killed task, and must not cost the finished work.
			j.finishes(j.again("--time-limit", "1h", "--task-memory", "300MiB", "--task-retries", "3"))
		},
	}
	eachScheduler(t, func(t *testing.T, s scheduler) {
		together(t, 4, names(cases), func(t *testing.T, name string) { cases[name](t, s.stop(t, name)) })
		if s.kube != nil && s.kube.Jobs() > 0 {
			t.Errorf("%d Jobs remain", s.kube.Jobs())
		}
	})
}

func TestInterruptCancelsTheJob(t *testing.T) {
	eachScheduler(t, func(t *testing.T, s scheduler) {
		j := s.stop(t, "m")
		j.awaitParts(4)
		must(t, j.driver.cmd.Process.Signal(os.Interrupt))
		j.driver.exits(130, "interrupted")
		await(t, "the job to end", func() bool { return !j.queued(j.task) && !j.task.alive() })
		j.hold.end(false)
		j.finishes(j.again())
	})
}

func TestInterruptTellsOfAJobThatItCannotCancel(t *testing.T) {
	s := onKubernetes(t)
	kubectl, err := exec.LookPath("kubectl")
	must(t, err)
	dir := t.TempDir()
	script := "#!/bin/sh\nif [ \"$1\" = delete ]; then echo forbidden >&2; exit 1; fi\nexec '" + kubectl + "' \"$@\"\n"
	must(t, os.WriteFile(filepath.Join(dir, "kubectl"), []byte(script), 0o700))
	t.Setenv("PATH", dir+":"+os.Getenv("PATH"))
	j := s.stop(t, "m")
	must(t, j.driver.cmd.Process.Signal(os.Interrupt))
	j.driver.exits(130, "may still be running", "kubectl delete job gramstore-")
}

func TestDamagedResultIsComputedAgain(t *testing.T) {
	j := onKubernetes(t).stop(t, "m")
	key := j.keys(j.url, j.task.step+"/part-0")[0]
	must(t, bucket.PutBytes(t.Context(), j.bucket(j.url), key, []byte("not a result")))
	j.hold.end(true)
	j.driver.exits(1, "part-0", "run the command again")
	j.same("the rerun", j.again().exits(0).result(), j.want)
}

// The record of a finished task must not outlive the shards that it speaks of.
func TestClusterRebuildsARemovedShard(t *testing.T) {
	r, m := onKubernetes(t).rig(t), testMatrix(order, 1)
	g, url, source := newGate(t, r.server), r.server.URL("m"), r.writeSquare("a", m)
	r.shell = r.via(g.URL)
	h := g.hold(t, 1, http.MethodGet, "/part-")
	p := r.start("import _ _"+small, r.on(2, source, url)...)
	p.reach("the first result", h.reached)
	must(t, r.bucket(url).Delete(t.Context(), r.keys(url, "shard-000003.arrow")[0]))
	h.end(true)
	p.exits(1, "run the command again")
	if got := r.json("import _ _"+small, r.on(2, source, url)...); got.count("resumed_shards") != got.count("shards")-1 {
		t.Errorf("%v of %v shards were resumed", got["resumed_shards"], got["shards"])
	}
	r.holds(url, m.A.Data)
	r.tidy(url)
}

// log returns the log whose place an error gives.
func (r rig) log(p *process) string {
	r.t.Helper()
	_, place, _ := strings.Cut(strings.TrimSpace(p.stderr.String()), "; log: ")
	text, err := os.ReadFile(place)
	if r.scheduler.kube != nil {
		text, err = exec.Command("sh", "-c", place).Output()
	}
	if err != nil {
		r.t.Fatalf("no log (%v): %s", err, &p.stderr)
	}
	r.noSecret("a log", string(text)+p.stderr.String())
	return string(text)
}

func TestFailingTaskEndsTheRun(t *testing.T) {
	type failure struct {
		says     string
		attempts int
	}
	cases := map[string]func(*rig, string) failure{
		"missing-shard": func(r *rig, url string) failure {
			key := r.keys(url, "shard-000004.arrow")[0]
			must(r.t, r.bucket(url).Delete(r.t.Context(), key))
			return failure{path.Base(key), 1}
		},
		"other-version": func(r *rig, _ string) failure {
			r.setWorker(`$(echo "$@" | sed 's/--driver [^ ]*/--driver 0.0.1/')`)
			return failure{"install the driver's version", 1}
		},
		"access-denied": func(r *rig, _ string) failure {
			g := newGate(r.t, r.server)
			g.set(func(w http.ResponseWriter, request *http.Request) bool {
				pass := !strings.Contains(request.URL.Path, "/shard-")
				if !pass {
					http.Error(w, "<Error><Code>AccessDenied</Code></Error>", http.StatusForbidden)
				}
				return pass
			})
			r.shell = r.via(g.URL)
			return failure{"AccessDenied", 3}
		},
	}
	eachScheduler(t, func(t *testing.T, s scheduler) {
		together(t, 3, names(cases), func(t *testing.T, name string) {
			r := s.rig(t)
			url := r.store(s.server.URL(name))
			want := cases[name](&r, url)
			if log := r.log(r.fails(want.says, routines["frobenius-scan"], r.on(1, url)...)); !strings.Contains(log, want.says) {
				t.Errorf("the log does not say %q: %s", want.says, log)
			}
			if got := len(r.attempts()); got != want.attempts {
				t.Errorf("%d attempts, want %d", got, want.attempts)
			}
		})
	})
}
