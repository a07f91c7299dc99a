//go:build unix

package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/gramstore/gramstore/internal/testing/enginetest"
	"github.com/gramstore/gramstore/internal/testing/s3test"
)

// scheduler is a cluster and its storage: Slurm with MinIO, or the stand-ins for
// Kubernetes and S3.
type scheduler struct {
	server s3test.Server
	kube   *enginetest.Cluster // nil for Slurm
}

func onSlurm(t *testing.T) scheduler {
	enginetest.Slurm(t)
	return scheduler{server: s3test.Real(t)}
}

func onKubernetes(t *testing.T) scheduler {
	s := scheduler{server: s3test.Fake(t), kube: enginetest.FakeKubectl(t)}
	s.kube.SetSecret("keys", map[string]string{"AWS_ACCESS_KEY_ID": s.server.AccessKey, "AWS_SECRET_ACCESS_KEY": s.server.SecretKey})
	return s
}

func eachScheduler(t *testing.T, test func(*testing.T, scheduler)) {
	t.Run("kubernetes", func(t *testing.T) { test(t, onKubernetes(t)) })
	t.Run("slurm", func(t *testing.T) { test(t, onSlurm(t)) })
}

// rig is a shell whose cluster tasks start through a script that records them.
type rig struct {
	shell
	scheduler scheduler
}

func (s scheduler) rig(t *testing.T) rig {
	r := rig{newShell(t, s.server), s}
	r.setWorker(`"$@"`)
	return r
}

// setWorker writes the script, which gives the command these arguments.
func (r rig) setWorker(arguments string) {
	script := fmt.Sprintf(`#!/bin/sh
for step; do :; done
echo "$$ ${SLURM_ARRAY_TASK_ID-$JOB_COMPLETION_INDEX} $step ${SLURMD_NODENAME-pod} ${SLURM_JOB_NAME-job} $*" >>'%s'
exec '%s' %s
`, r.path("attempts"), binary, arguments)
	// Another program writes it: a file that this one has had open may be busy in a fork.
	write := exec.Command("sh", "-c", `cat >"$0" && chmod +x "$0"`, r.path("worker"))
	write.Stdin = strings.NewReader(script)
	must(r.t, write.Run())
}

// on returns args, and the flags that send every step to so many workers.
func (r rig) on(workers int, args ...string) []string {
	engine := "--engine slurm --log-dir logs"
	if r.scheduler.kube != nil {
		engine = "--engine kubernetes --image gramstore --secret keys --volume shared:/data"
	}
	return append(args, words(engine+" --distribute always --memory 128MiB --workers _ --worker-binary _", strconv.Itoa(workers), r.path("worker"))...)
}

// attempt is one start of a task.
type attempt struct {
	pid, index            int
	step, node, job, line string
}

func (r rig) attempts() (all []attempt) {
	text, _ := os.ReadFile(r.path("attempts")) // absent before the first
	for line := range strings.Lines(string(text)) {
		a := attempt{line: line}
		_, err := fmt.Sscan(line, &a.pid, &a.index, &a.step, &a.node, &a.job)
		must(r.t, err)
		all = append(all, a)
	}
	return all
}

// last returns the latest attempt at a task of any step.
func (r rig) last(index int) (found attempt) {
	r.t.Helper()
	for _, a := range r.attempts() {
		if a.index == index {
			found = a
		}
	}
	if found.pid == 0 {
		r.t.Fatalf("task %d never started", index)
	}
	return found
}

func (a attempt) alive() bool { return syscall.Kill(a.pid, 0) == nil }

// queued reports whether the scheduler still holds work of the attempt's job.
func (r rig) queued(a attempt) bool {
	if r.scheduler.kube != nil {
		return r.scheduler.kube.Jobs() > 0
	}
	out, err := exec.Command("squeue", "--noheader", "--name", a.job).Output()
	must(r.t, err)
	return len(out) > 0
}

// tidy requires that jobs left no working file under the URLs, and no log.
func (r rig) tidy(urls ...string) {
	r.t.Helper()
	left := append(filesIn(r.path("logs")), filesIn(r.temp)...)
	for _, url := range urls {
		left = append(append(left, r.keys(url, "scratch-")...), r.keys(url, ".done")...)
	}
	if len(left) > 0 {
		r.t.Errorf("left behind: %q", left)
	}
}

// store imports the test matrix, without the cluster.
func (sh shell) store(url string) string {
	sh.t.Helper()
	sh.json("import _ _"+small, sh.writeSquare("stored", testMatrix(order, 1)), url)
	return url
}
