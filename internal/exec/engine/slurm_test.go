package engine

import (
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/gramstore/gramstore/internal/testing/enginetest"
)

func TestSlurmScript(t *testing.T) {
	e := newEngine(t, "slurm", Settings{Partition: "long", Account: `a "b" #c`, TimeLimit: 61 * time.Second, CPUs: 4, Disk: 1 << 30, LogDir: "/shared/my logs"})
	got, err := e.Render(Job{Name: "scan", Tasks: 8, Command: []string{"gramstore", "it's"}, Env: map[string]string{"B": "$x", "A": "1"}, Memory: 256 << 20})
	check(t, err)
	const want = `#!/bin/sh
#SBATCH --job-name=scan
#SBATCH --comment=gramstore-FINGERPRINT
#SBATCH --array=0-7
#SBATCH --partition=long
#SBATCH --account="a \"b\" #c"
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=4
#SBATCH --mem=384M
#SBATCH --tmp=1024M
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
	got = regexp.MustCompile(`gramstore-[0-9a-f]{16}`).ReplaceAllString(got, "gramstore-FINGERPRINT")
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
	t.Run("a cancelled element ends the job", func(t *testing.T) {
		t.Parallel()
		f := newFixture(t)
		job := f.job(2, `[ $i.$attempt != 1.1 ] || { printf %s ${SLURM_ARRAY_JOB_ID}_1 >id; exec sleep 600; }`)
		wait := background(t.Context(), newEngine(t, "slurm", Settings{LogDir: f.dir}), job)
		f.await("id")
		_, err := call(t.Context(), nil, "", "scancel", f.read("id"))
		check(t, err)
		wantError(t, wait(), "was cancelled")
		if starts := len(f.read("starts1")); starts != 1 {
			t.Errorf("the task started %d times", starts)
		}
	})
	t.Run("a refusal is passed on", func(t *testing.T) {
		t.Parallel()
		f := newFixture(t)
		for _, c := range []struct {
			s          Settings
			tasks      int
			says, flag string
		}{
			{Settings{Partition: "nowhere"}, 1, "invalid partition specified: nowhere", "--partition"},
			{Settings{Memory: 1 << 50}, 1, "Memory specification", "--task-memory"},
			{Settings{Disk: 1 << 45}, 1, "Temporary disk", "--task-disk"},
			{Settings{}, 1002, "Invalid job array", "lower --workers to Slurm's MaxArraySize, which is 1001"},
		} {
			c.s.LogDir = f.dir
			err := newEngine(t, "slurm", c.s).Run(t.Context(), f.job(c.tasks, ""))
			wantError(t, err, c.says)
			wantError(t, err, c.flag)
		}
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
	const again, uncounted = "again", "uncounted"
	e, sibling := element{7, 0}, element{7, 1}
	for _, c := range []struct {
		queue    queue
		last     string
		attempts int
		want     string
	}{
		{queue{e: {state: "NODE_FAIL"}}, "RUNNING", 1, again},
		{queue{e: {state: "PREEMPTED", preempted: true}}, "RUNNING", 3, uncounted},
		{queue{e: {state: "FAILED", wait: 130 << 8, preempted: true}}, "RUNNING", 3, uncounted}, // in its time of grace
		{queue{e: {state: "CANCELLED", preempted: true}}, "RUNNING", 3, uncounted},
		{queue{e: {state: "FAILED", wait: ExitPermanent}}, "RUNNING", 1, again}, // a signal, not a status
		{queue{e: {state: "FAILED", wait: ExitPermanent << 8}}, "RUNNING", 0, again},
		{queue{e: {state: "FAILED", wait: ExitPermanent << 8}}, "RUNNING", 1, "exit status 3"},
		{queue{e: {state: "OUT_OF_MEMORY"}}, "RUNNING", 3, "Slurm state OUT_OF_MEMORY, attempt 3); raise --task-memory"},
		{queue{e: {state: "TIMEOUT"}}, "RUNNING", 3, "raise --time-limit"},
		{queue{e: {state: "TIMEOUT"}}, "RUNNING", 3, "is the directory shared"},
		{queue{e: {state: "CANCELLED"}}, "RUNNING", 0, "was cancelled"},
		{queue{e: {state: "CANCELLED"}}, "", 0, again}, // by the driver before this one
		{queue{{7, wholeArray}: {state: "CANCELLED"}}, "PENDING", 1, "was cancelled"},
		{queue{sibling: {state: "PENDING"}}, "PENDING", 1, "was cancelled"},
		{queue{sibling: {state: "RUNNING"}}, "RUNNING", 1, again},
		{queue{}, "PENDING", 1, again},
		{queue{}, "RUNNING", 3, "gone from the queue"},
	} {
		r := newEngine(t, "slurm", Settings{LogDir: t.TempDir()}).(*slurm).newRun(Job{Tasks: 2, Command: []string{"true"}})
		r.tasks[0] = slurmTask{array: 7, attempts: c.attempts, state: c.last}
		err := r.review(e, c.queue)
		want := slurmTask{attempts: c.attempts, state: c.last}
		if c.want == uncounted {
			want.attempts--
		}
		if c.want != again && c.want != uncounted {
			wantError(t, err, c.want)
		} else if err != nil || r.tasks[0] != want {
			t.Errorf("%+v: got %+v, %v; want %+v", c.queue, r.tasks[0], err, want)
		}
	}
}

// A reason is believed only if it holds for every partition, or if the driver is its sole cause.
func TestSlurmLooksBehindAReason(t *testing.T) {
	t.Setenv("SLURM_CONF", enginetest.OwnSlurm(t))
	for _, limit := range []string{"PartitionName=short MaxTime=5", "PartitionName=small MaxMemPerNode=100"} {
		_, err := call(t.Context(), nil, "", "scontrol", strings.Fields("create Nodes=node1 "+limit)...)
		check(t, err)
	}
	t.Setenv("SLURM_JOB_ID", "77")
	wrap(t, "squeue", `echo '77|RUNNING'; [ $calls = 1 ] || echo '78|RUNNING'`) // such limits need a database
	r := newEngine(t, "slurm", Settings{Memory: 200 << 20}).(*slurm).newRun(Job{Tasks: 1, Command: []string{"true"}})
	r.waiting.since = time.Now().Add(-quietWait)
	for _, c := range []struct {
		rec     record
		lasting bool
	}{
		{record{reason: "PartitionTimeLimit", partition: "short,local", timeLimit: "1:00:00", cpus: 1}, false},
		{record{reason: "PartitionTimeLimit", partition: "short,small", timeLimit: "1:00:00", cpus: 1}, true},
		{record{reason: "MaxMemPerLimit", partition: "short,small", timeLimit: "5:00", cpus: 4}, false},
		{record{reason: "PartitionConfig", partition: "short,local", cpus: 5}, true},
		{record{reason: "Resources", partition: "local", cpus: 4}, false},
		{record{reason: "QOSMaxJobsPerUserLimit", partition: "local", cpus: 1}, true},
		{record{reason: "QOSMaxJobsPerUserLimit", partition: "local", cpus: 1}, false},
	} {
		if o := r.obstacle(t.Context(), c.rec, false); c.lasting != (o.patience > 0) {
			t.Errorf("%+v: got %#v, want lasting %v", c.rec, o, c.lasting)
		}
	}
}

func TestParseQueue(t *testing.T) {
	got := parseQueue(`CLUSTER: far
5|0|PENDING|0|N/A|4|1-00:00:00|a,b|Nodes required for job are DOWN, DRAINED|x|y
6|N/A|CANCELLED|0|N/A|1|UNLIMITED|a|None|(null)
7|2|FAILED|33280|2030-01-02T03:04:05|1|5:00|a|NonZeroExitCode|x
`)
	want := queue{
		{5, 0}:          {"PENDING", 0, false, 4, "1-00:00:00", "a,b", "Nodes required for job are DOWN, DRAINED", "x|y"},
		{6, wholeArray}: {"CANCELLED", 0, false, 1, "UNLIMITED", "a", "None", "(null)"},
		{7, 2}:          {"FAILED", 130 << 8, true, 1, "5:00", "a", "NonZeroExitCode", "x"},
	}
	if !maps.Equal(got, want) {
		t.Errorf("got %+v", got)
	}
	for text, want := range map[string]int{"5:00": 300, "01:00:01": 3601, "2-00:01:00": 172860, "UNLIMITED": 0, "": 0} {
		if got := seconds(text); got != want {
			t.Errorf("%q is %d s, want %d", text, got, want)
		}
	}
}

// Several clusters need a database, so stand-ins show that every command is sent to the named one.
func TestSlurmFollowsTheNamedCluster(t *testing.T) {
	enginetest.Slurm(t)
	t.Setenv("SBATCH_CLUSTERS", "far")
	const local = `[ "$SLURM_CLUSTERS$SBATCH_CLUSTERS" = far ] || exit 1; unset SLURM_CLUSTERS; `
	wrap(t, "squeue", local+`echo CLUSTER: far; exec "$real" "$@"`)
	wrap(t, "sbatch", local+`echo "$("$real" "$@");far"`)
	f := newFixture(t)
	e := newEngine(t, "slurm", Settings{LogDir: f.dir})
	check(t, e.Run(t.Context(), f.job(2, "")))
	f.wantStarts(1, 1)
	t.Setenv("SBATCH_CLUSTERS", "far,near")
	wantError(t, e.Run(t.Context(), f.job(2, "")), "one cluster only")
}
