//go:build unix

package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	batchv1 "k8s.io/api/batch/v1"

	"github.com/gramstore/gramstore/internal/testing/algotest"
	"github.com/gramstore/gramstore/internal/testing/enginetest"
	"github.com/gramstore/gramstore/internal/testing/s3test/proxy"
)

// workerCounts keeps the run on the stand-ins short.
func (s scheduler) workerCounts() []int {
	if s.kube != nil {
		return []int{3}
	}
	return []int{1, 2, 5}
}

// spread requires that the most tasks of a step ran, and under Slurm on both nodes.
func (r rig) spread() {
	r.t.Helper()
	r.last(slices.Max(r.scheduler.workerCounts()) - 1)
	nodes := map[string]bool{}
	for _, a := range r.attempts() {
		nodes[a.node] = true
	}
	if r.scheduler.kube == nil && len(nodes) < 2 {
		r.t.Errorf("tasks ran only on %v", names(nodes))
	}
}

func TestClusterGivesTheLocalResult(t *testing.T) {
	eachScheduler(t, func(t *testing.T, s scheduler) {
		url := s.rig(t).store(s.server.URL("m"))
		together(t, 4, some(names(routines)), func(t *testing.T, name string) {
			r, scratch := s.rig(t), s.server.URL("work/"+name)
			r.writeKeep(order)
			line := routines[name] + " --seed 7"
			want := r.routine(line, url)
			for _, workers := range s.workerCounts() {
				before := len(r.attempts())
				got := r.routine(line, r.on(workers, url, "--scratch", scratch)...)
				r.same(fmt.Sprint(workers, " workers"), got, want)
				if ran := len(r.attempts()) - before; ran == 0 || ran != got.count("tasks") {
					t.Errorf("%d workers: %d tasks ran, and %v are reported", workers, ran, got["tasks"])
				}
			}
			r.spread()
			r.tidy(scratch)
		})
	})
}

func TestClusterBuildsTheLocalMatrix(t *testing.T) {
	m := testMatrix(order, 1)
	// Its corner is symmetric, so the import first tries to copy the rows as they are.
	uneven := algotest.New("uneven", order, m.At)
	uneven.A.Data[(order-1)*order+order/2] *= 1 + 0x1p-23
	builds := map[string]func(shell) (line, source string){
		"kernel":   func(sh shell) (string, string) { return "kernel _ _ --bandwidth 1", sh.writePoints(order) },
		"square":   func(sh shell) (string, string) { return "import _ _", sh.writeSquare("a", m) },
		"uneven":   func(sh shell) (string, string) { return "import _ _", sh.writeSquare("a", uneven) },
		"triangle": func(sh shell) (string, string) { return "import _ _", sh.writeTriangle("a", m) },
	}
	eachScheduler(t, func(t *testing.T, s scheduler) {
		together(t, 4, some(names(builds)), func(t *testing.T, name string) {
			r := s.rig(t)
			line, source := builds[name](r.shell)
			want, values := r.json(line+small, source, "local"), r.export("local")
			for _, workers := range s.workerCounts() {
				url := s.server.URL(fmt.Sprint(name, workers))
				r.same(url, r.json(line+small, r.on(workers, source, url)...), want)
				r.holds(url, values)
				r.tidy(url)
			}
			r.spread()
		})
	})
}

func TestClusterReadsFilesInPlace(t *testing.T) {
	r, m := onKubernetes(t).rig(t), testMatrix(order, 1)
	r.writeSquare("a", m)
	r.writeTriangle("a", m)
	r.json("attach a.grm.bin attached")
	for _, url := range []string{"a.npy", "a.grm.bin", "attached"} { // tasks start in another directory
		const line = "eigen _ --top 3 --columns 20 --method length-squared --passes 1 --out OUT"
		got, want := r.routine(line, r.on(3, url, "--scratch", "work")...), r.routine(line, url)
		// A task adds up a triangle's row in another order than a driver that holds it.
		for _, key := range []string{"eigenvalues.npy", "eigenvectors.npy"} {
			if got.count("tasks") == 0 || !floats.EqualApprox(got[key].([]float64), want[key].([]float64), 1e-10) {
				t.Errorf("%s: %s differs, after %v tasks", url, key, got["tasks"])
			}
		}
	}
	r.tidy(r.path("work"))
	r.start("frobenius a.npy", r.on(2)...).exits(2, "needs --scratch")
	r.start("frobenius _", r.on(2, r.write("a.csv", []byte("2,1\n1,2\n")))...).exits(2, "gramstore import")
	r.start("frobenius attached --engine kubernetes --image gramstore").exits(2, "pods cannot see")
}

func TestSmallStepsStayInTheDriver(t *testing.T) {
	r := onKubernetes(t).rig(t)
	url, line := r.store(r.server.URL("m")), routines["eigen-rpcholesky"]
	got := r.routine(line, append(r.on(4, url), "--distribute", "auto")...)
	if r.same("auto", got, r.routine(line, url)); got.count("tasks") != 0 || len(r.attempts()) != 0 {
		t.Errorf("%d tasks ran", len(r.attempts()))
	}
}

func TestWorkersShareTheReading(t *testing.T) {
	const n = 2000
	eachScheduler(t, func(t *testing.T, s scheduler) {
		sh, url := s.rig(t), s.server.URL("m")
		sh.json("kernel _ _ --bandwidth 0.5 --block-size 2KiB --shard-size 1MiB", sh.writePoints(n), url)
		jobs := map[string]string{
			"sample":  "sample _ --count 20 --method rejection",
			"dense":   "sample _ --count 5000 --method rejection",
			"lowrank": "lowrank _ --rank 4 --columns 200 --method length-squared",
			"eigen":   "eigen _ --top 3 --columns 24 --method length-squared --passes 1",
		}
		together(t, 4, some(names(jobs)), func(t *testing.T, name string) {
			counter, err := proxy.Start(s.server.Endpoint, proxy.Options{Log: true})
			must(t, err)
			defer counter.Close()
			r := s.rig(t)
			r.shell = r.via(counter.URL)
			var shards, all [2]int
			for k, workers := range []int{1, 4} {
				counter.Reset()
				got := r.json(jobs[name], r.on(workers, url)...)
				for _, length := range shardReads(counter) {
					shards[k] += length
				}
				if all[k] = int(counter.Stats().Bytes); got.io("bytes") > all[k] || got.io("bytes") < all[k]*9/10 {
					t.Errorf("%d workers report %d bytes, and the server sent %d", workers, got.io("bytes"), all[k])
				}
				all[k] -= got.count("tasks") * 8 * n // each task's diagonal
			}
			t.Logf("4 workers against 1: %.3f for the shards, %.3f for all but the diagonals", float64(shards[1])/float64(shards[0]), float64(all[1])/float64(all[0]))
			if shards[0] == 0 || shards[1] > shards[0]*6/5 || all[1] > all[0]*6/5 {
				t.Errorf("1 and 4 workers read %v bytes of shards, and %v in all", shards, all)
			}
		})
	})
}

// A task must fetch its columns of a row with one request, and no other columns.
func TestTasksReadRowsOnce(t *testing.T) {
	const workers = 2
	r := onKubernetes(t).rig(t)
	url := r.store(r.server.URL("m"))
	counter, err := proxy.Start(r.server.Endpoint, proxy.Options{Log: true})
	must(t, err)
	defer counter.Close()
	got := r.via(counter.URL).json("eigen _ --top 2 --columns 12 --method rpcholesky", r.on(workers, url)...)
	const audited = 48 // fresh rows at most, which judge the result
	short := 0         // reads of three blocks at most, with their headers
	for _, length := range shardReads(counter) {
		if length < 3000 {
			short++
		}
	}
	rows, steps := got.count("columns"), got.count("tasks")/workers
	if short < workers*rows || short > workers*(rows*steps+audited*2) {
		t.Errorf("%d reads of parts of %d rows, in %d steps", short, rows, steps)
	}
}

// shardReads returns the length of each request for a range of a shard.
func shardReads(p *proxy.Proxy) (lengths []int) {
	for _, request := range p.Log() {
		var first, last int
		if _, err := fmt.Sscanf(request.Range, "bytes=%d-%d", &first, &last); err == nil && strings.Contains(request.Path, "/shard-") {
			lengths = append(lengths, last-first+1)
		}
	}
	return lengths
}

func TestOddPathsStayData(t *testing.T) {
	const odd = `a b's "c" $(touch x) $HOME; #%j é`
	eachScheduler(t, func(t *testing.T, s scheduler) {
		r, m := s.rig(t), testMatrix(order, 1)
		source, temp := r.writeSquare(odd, m), r.path(odd+" temp")
		must(t, os.Mkdir(temp, 0o700))
		must(t, os.Symlink(binary, r.path(odd+" program")))
		flags := []string{"--log-dir", odd + " logs", "--temp-dir", temp, "--worker-binary", r.path(odd + " program")}
		for _, url := range []string{r.path(odd), s.server.URL(odd)} {
			r.json("import _ _"+small, append(r.on(2, source, url), flags...)...)
			r.holds(url, m.A.Data)
			line := routines["frobenius-scan"]
			r.same(url, r.json(line, append(r.on(2, url), flags...)...), r.json(line, url))
			r.tidy(url)
		}
		if _, err := os.Stat(r.path("x")); err == nil {
			t.Error("a shell ran part of a path")
		}
	})
}

func TestDryRunPrintsTheSubmission(t *testing.T) {
	s := onKubernetes(t)
	r := s.rig(t)
	url := r.store(s.server.URL("m"))
	objects := r.keys(s.server.URL(""), "")
	const common = " --dry-run --workers 3 --time-limit 90m --cpus 2 --task-memory 3GiB"
	for _, job := range [][]string{
		{routines["eigen-rpcholesky"], url}, {routines["verify"], url},
		{"kernel _ _ --bandwidth 1", r.writePoints(order), s.server.URL("new")},
	} {
		script := r.start(job[0]+common+" --engine slurm --partition big --account lab", job[1:]...).exits(0, "requests").stdout.String()
		for _, want := range []string{"--array=0-2", "--partition=big", "--account=lab", "--time=90", "--cpus-per-task=2", "--mem=3072M"} {
			if !strings.Contains(script, "\n#SBATCH "+want+"\n") {
				t.Errorf("the script lacks %s:\n%s", want, script)
			}
		}
		if out, err := exec.Command("sh", "-n", "-c", script).CombinedOutput(); err != nil || !strings.HasPrefix(script, "#!/bin/sh\n") {
			t.Errorf("not a script (%v, %s):\n%s", err, out, script)
		}
		manifest := r.start(job[0]+common+" --engine kubernetes --image img:1 --namespace lab --secret keys --service-account tasks", job[1:]...).exits(0).stdout.Bytes()
		var j batchv1.Job
		must(t, enginetest.Decode(manifest, &j))
		pod := j.Spec.Template.Spec
		c := pod.Containers[0]
		got := fmt.Sprintln(j.Namespace, *j.Spec.Completions, *pod.ActiveDeadlineSeconds, pod.ServiceAccountName, c.Image,
			c.Resources.Limits.Cpu(), c.Resources.Limits.Memory(), c.EnvFrom[0].SecretRef.Name, c.Command[:2])
		if want := "lab 3 5400 tasks img:1 2 3Gi keys [gramstore worker]\n"; got != want {
			t.Errorf("the Job has %s want %s", got, want)
		}
		r.noSecret("a dry run", script+string(manifest))
	}
	if len(s.kube.Created()) > 0 || !slices.Equal(r.keys(s.server.URL(""), ""), objects) {
		t.Error("a dry run did something")
	}

	// An endpoint goes into the manifest, even for a job that does not use it.
	withKeys := r.via(strings.Replace(s.server.Endpoint, "//", "//user:"+s.server.SecretKey+"@", 1))
	p := withKeys.start("kernel points.csv new --bandwidth 1 --dry-run", r.on(2)...).exits(2, "endpoint")
	r.noSecret("a refusal", p.stdout.String()+p.stderr.String())
}

func (r rig) noSecret(where, text string) {
	r.t.Helper()
	if strings.Contains(text, r.server.SecretKey) {
		r.t.Errorf("%s holds the secret key", where)
	}
}

// noSecretSubmitted looks at the tasks' arguments, at their logs, and at what the
// scheduler holds of the attempt's job.
func (r rig) noSecretSubmitted(a attempt) {
	r.t.Helper()
	for _, name := range append(filesIn(r.path("logs")), r.path("attempts")) {
		text, err := os.ReadFile(name)
		must(r.t, err)
		r.noSecret(name, string(text))
	}
	var held []byte
	var err error
	if r.scheduler.kube != nil {
		held, err = json.Marshal(r.scheduler.kube.Created())
	} else {
		held, err = exec.Command("sh", "-c", `scontrol write batch_script "$(squeue -h -n "$0" -o %A | head -n 1)" -`, a.job).Output()
	}
	if must(r.t, err); !strings.Contains(string(held), a.step) {
		r.t.Fatalf("this is not the submission of step %s: %s", a.step, held)
	}
	r.noSecret("the submission", string(held))
}
