package engine

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gramstore/gramstore/internal/testing/enginetest"
)

func TestSlurmScript(t *testing.T) {
	e := newEngine(t, "slurm", Settings{Partition: "long", Account: `a "b" #c`, TimeLimit: 61 * time.Second, CPUs: 4, LogDir: "/shared/my logs"})
	got, err := e.Render(Job{Name: "scan", Tasks: 8, Command: []string{"gramstore", "it's"}, Env: map[string]string{"B": "$x", "A": "1"}, Memory: 256 << 20})
	check(t, err)
	const want = `#!/bin/sh
#SBATCH --job-name=scan
#SBATCH --array=0-7
#SBATCH --partition=long
#SBATCH --account="a \"b\" #c"
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=4
#SBATCH --mem=384M
#SBATCH --time=2
#SBATCH --export=ALL
#SBATCH --output=/dev/null
#SBATCH --no-requeue

mkdir -p '/shared/my logs'
exec >'/shared/my logs/scan.'"${SLURM_ARRAY_JOB_ID}_${SLURM_ARRAY_TASK_ID}.log" 2>&1
export A=1
export B='$x'
gramstore 'it'\''s'
status=$?
printf '\n[exit status %d]\n' "$status"
exit "$status"
`
	if got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
	if got := ranges([]int{0, 1, 2, 5, 7, 8}); got != "0-2,5,7-8" {
		t.Errorf("ranges: got %s", got)
	}
}

func TestSlurm(t *testing.T) {
	enginetest.Slurm(t)
	t.Setenv("SECRET", "swordfish")
	testRuns(t, "slurm", Settings{})

	t.Run("settings reach both nodes", func(t *testing.T) {
		t.Parallel()
		const account = `a "b" 'c' #d \e $f %g`
		f := newFixture(t)
		e := newEngine(t, "slurm", Settings{Partition: "local", Account: account, CPUs: 3, TimeLimit: time.Hour, Memory: 100 << 20, LogDir: f.dir})
		// Two such tasks do not fit on one node, and neither ends before the other starts.
		check(t, e.Run(t.Context(), f.job(2, `printf '%s|' $SLURMD_NODENAME "$SLURM_JOB_ACCOUNT" $SLURM_MEM_PER_NODE >out$i
			until [ -e out0 -a -e out1 ]; do sleep 0.05; done`)))
		for _, node := range []string{"node1", "node2"} {
			if got, want := f.read("out0")+f.read("out1"), node+"|"+account+"|100|"; !strings.Contains(got, want) {
				t.Errorf("got %s, want it to hold %s", got, want)
			}
		}
	})
	t.Run("a cancelled element runs again", func(t *testing.T) {
		t.Parallel()
		f := newFixture(t)
		job := f.job(2, `[ $i.$attempt != 1.1 ] || { printf %s ${SLURM_ARRAY_JOB_ID}_1 >id; exec sleep 600; }`)
		wait := background(t.Context(), newEngine(t, "slurm", Settings{LogDir: f.dir}), job)
		f.await("id")
		_, err := call(t.Context(), nil, "", "scancel", f.read("id"))
		check(t, err)
		check(t, wait())
		f.wantStarts(1, 2)
	})
	t.Run("a refusal is passed on", func(t *testing.T) {
		t.Parallel()
		f := newFixture(t)
		wantError(t, newEngine(t, "slurm", Settings{Partition: "nowhere", LogDir: f.dir}).Run(t.Context(), f.job(1, "")), "invalid partition specified: nowhere")
	})
}

// wrap puts a script before a command on PATH. In it $real is the command, and $calls
// counts the calls from 1.
func wrap(t *testing.T, name, script string) {
	t.Helper()
	command, err := exec.LookPath(name)
	check(t, err)
	dir := t.TempDir()
	text := "#!/bin/sh\nreal=" + shellQuote(command) + `; echo >>"$0.calls"; calls=$(($(wc -l <"$0.calls")))` + "\n" + script
	check(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o755))
	t.Setenv("PATH", dir+string(os.PathListSeparator)+os.Getenv("PATH"))
}

// The controller loses the answer to a submission, stops answering for a while, and
// forgets jobs as they end; the user's profile sets defaults that would hide the job.
func TestSlurmUnreliableController(t *testing.T) {
	enginetest.Slurm(t)
	t.Setenv("SBATCH_EXPORT", "NONE")
	t.Setenv("SBATCH_JOB_NAME", "other")
	t.Setenv("SQUEUE_PARTITION", "other")
	f := newFixture(t)
	t.Setenv("SEEN", f.path("seen"))
	wrap(t, "sbatch", `[ $calls = 1 ] || exec "$real" "$@"
		"$real" "$@" >/dev/null; echo 'sbatch: error: Socket timed out on send/recv operation' >&2; exit 1`)
	wrap(t, "squeue", `case $calls in 2 | 3) echo 'slurm_load_jobs error' >&2; exit 1;; esac
		"$real" "$@" --states=PENDING,RUNNING,COMPLETING || exit; [ $calls = 1 ] || touch "$SEEN"`)
	job := f.job(2, `until [ -e "${SEEN:?}" ]; do sleep 0.05; done; [ $i.$attempt != 1.1 ]`)
	check(t, newEngine(t, "slurm", Settings{LogDir: f.dir}).Run(t.Context(), job))
	f.wantStarts(1, 2)
}

func TestSlurmReview(t *testing.T) {
	for _, c := range []struct {
		rec      *record
		attempts int
		want     string
	}{
		{&record{state: "NODE_FAIL"}, 1, "again"},
		{&record{state: "PREEMPTED"}, 2, "again"},
		{&record{state: "FAILED", wait: ExitPermanent}, 1, "again"}, // a signal, not a status
		{&record{state: "FAILED", wait: ExitPermanent << 8}, 0, "again"},
		{&record{state: "FAILED", wait: ExitPermanent << 8}, 1, "exit status 3"},
		{&record{state: "OUT_OF_MEMORY"}, 3, "Slurm state OUT_OF_MEMORY"},
		{&record{state: "TIMEOUT"}, 3, "is the directory shared"},
		{&record{state: "PENDING", reason: "PartitionTimeLimit"}, 1, "time limit is above"},
		{&record{state: "PENDING", reason: "QOSMaxMemoryPerJob"}, 1, "one job may have (QOSMaxMemoryPerJob)"},
		{nil, 1, "again"},
		{nil, 3, "gone from the queue"},
	} {
		e := element{array: 7}
		r := &slurmRun{slurm: newEngine(t, "slurm", Settings{LogDir: t.TempDir()}).(*slurm), tasks: []slurmTask{{array: 7, attempts: c.attempts}}}
		queue := map[element]record{}
		if c.rec != nil {
			queue[e] = *c.rec
		}
		if err := r.review(e, queue); c.want != "again" {
			wantError(t, err, c.want)
		} else if err != nil || r.tasks[0] != (slurmTask{attempts: c.attempts}) {
			t.Errorf("%+v: got %+v, %v; want another attempt", c.rec, r.tasks[0], err)
		}
	}
}
