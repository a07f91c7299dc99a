//go:build unix

package e2e

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/gramstore/gramstore/internal/testing/enginetest"
)

// slurmTrial has a cluster to itself, with the further partitions of slurmPartitions.
type slurmTrial struct {
	trial
	conf string
}

var slurmPartitions = []string{
	"PartitionName=short Nodes=node1 MaxTime=5",
	"PartitionName=small Nodes=node2 MaxTime=10 MaxMemPerNode=300",
	"PartitionName=closed Nodes=node2 State=DOWN",
}

// slurm runs one of Slurm's commands.
func (j slurmTrial) slurm(line string, args ...string) string {
	j.t.Helper()
	argv := words(line, args...)
	cmd := exec.Command(argv[0], argv[1:]...)
	cmd.Dir, cmd.Env = j.dir, append(os.Environ(), "SLURM_CONF="+j.conf)
	out, err := cmd.CombinedOutput()
	if err != nil {
		j.t.Fatalf("%s: %v: %s", line, err, out)
	}
	return strings.TrimSpace(string(out))
}

// array waits for the driver's first submission, and returns its id.
func (j slurmTrial) array(driver *process) (id string) {
	driver.reach("a submission", func() bool {
		id, _, _ = strings.Cut(j.slurm("squeue --noheader --format=%F"), "\n")
		return id != ""
	})
	return id
}

func (j slurmTrial) emptyQueue() {
	await(j.t, "the queue to empty", func() bool { return j.slurm("squeue --noheader") == "" })
}

func slurmMishaps() map[string]func(*testing.T, trial) {
	never := func(flags string, says ...string) func(slurmTrial) {
		return func(j slurmTrial) {
			j.givesUp(j.drive(flags), append(says, "cannot start")...)
			j.emptyQueue()
		}
	}
	cancelPending := func(suffix string) func(slurmTrial) {
		return func(j slurmTrial) {
			driver := j.drive("--partition closed")
			j.slurm("scancel", j.array(driver)+suffix)
			j.givesUp(driver, "was cancelled")
			j.emptyQueue()
		}
	}
	cases := map[string]func(slurmTrial){
		"cpus":             never("--cpus 64", "PartitionConfig", "--cpus"),
		"memory":           never("--partition small --task-memory 1GiB", "MaxMemPerLimit", "--task-memory"),
		"time":             never("--partition short --time-limit 1h", "PartitionTimeLimit", "--time-limit"),
		"time-in-each":     never("--partition short,small --time-limit 1h", "PartitionTimeLimit", "--time-limit"),
		"scancel-pending":  cancelPending(""),
		"scancel-one":      cancelPending("_1"),
		"time-in-one":      slurmTrial.onePartitionFits,
		"changing-reasons": slurmTrial.changingReasons,
		"only-slot":        slurmTrial.driverHoldsTheOnlySlot,
		"corrected-rerun":  slurmTrial.correctedRerun,
		"preempted":        slurmTrial.preempted,
		"scancel-running":  slurmTrial.cancelled,
		"timeout":          slurmTrial.timesOut,
		"sigterm":          func(j slurmTrial) { j.outliveTheDriver("scancel") },
		"another-cluster": func(j slurmTrial) {
			j.givesUp(j.with("SBATCH_CLUSTERS=far").drive(""), "SBATCH_CLUSTERS", "'far' can't be reached")
			j.wantAttempts(0)
		},
	}
	all := map[string]func(*testing.T, trial){}
	for name, run := range cases {
		all["slurm-"+name] = func(t *testing.T, base trial) {
			j := slurmTrial{conf: enginetest.OwnSlurm(t)}
			j.trial = base.with("SLURM_CONF=" + j.conf)
			j.engine = "--engine slurm --log-dir logs"
			for _, partition := range slurmPartitions {
				j.slurm("scontrol create " + partition)
			}
			run(j)
		}
	}
	return all
}

// Slurm blames the partition that is too short, though the job only waits for the other.
func (j slurmTrial) onePartitionFits() {
	j.slurm("scontrol update NodeName=node2 State=DRAIN Reason=test")
	driver := j.drive("--partition small,short --time-limit 8m")
	driver.says("is waiting")
	j.slurm("scontrol update NodeName=node2 State=RESUME")
	j.succeeds(driver)
}

func (j slurmTrial) changingReasons() {
	driver := j.drive("--partition closed")
	driver.says("PartitionDown", "--partition")
	id := j.array(driver)
	j.slurm("scontrol hold", id)
	driver.says("JobHeldAdmin")
	j.slurm("scontrol update NodeName=node2 State=DRAIN Reason=test")
	j.slurm("scontrol update PartitionName=closed State=UP")
	j.slurm("scontrol release", id)
	driver.reach("a word of the nodes", func() bool {
		said := driver.stderr.String()
		return strings.Contains(said, "DRAINED") || strings.Contains(said, "ReqNodeNotAvail")
	})
	j.slurm("scontrol update NodeName=node2 State=RESUME")
	j.succeeds(driver)
}

func (j slurmTrial) driverHoldsTheOnlySlot() {
	script := j.write("driver.sh", []byte("#!/bin/sh\n\"$@\" >out 2>err\necho $? >status.new && mv status.new status\n"))
	outside := j.prefix
	inJob := func(cpus string) (status, said string) {
		j.prefix = append(outside[:len(outside):len(outside)], "sbatch", "--partition=short", "--cpus-per-task="+cpus, "--output=/dev/null", script)
		j.drive("--partition short").exits(0)
		await(j.t, "the driver to end", func() bool { return os.Rename(j.path("status"), j.path("seen")) == nil })
		j.emptyQueue()
		seen, _ := os.ReadFile(j.path("seen"))
		err, _ := os.ReadFile(j.path("err"))
		return string(seen), string(err)
	}
	status, said := inJob("4")
	j.t.Log(said)
	if status != "1\n" || !strings.Contains(said, "holds the only room") || !strings.Contains(said, "--engine local") {
		j.t.Errorf("with the whole node, status %s: %s", status, said)
	}
	status, said = inJob("3")
	if status != "0\n" {
		j.t.Errorf("with a CPU to spare, status %s: %s", status, said)
	}
}

func (j slurmTrial) correctedRerun() {
	for _, flags := range []string{"--partition closed --cpus 4", "--partition closed --task-memory 1GiB", "--partition closed"} {
		before := j.slurm("squeue --noheader --format=%F")
		driver := j.drive(flags)
		driver.reach("a new submission", func() bool {
			now := j.slurm("squeue --noheader --format=%F")
			return now != before && now != ""
		})
		driver.kill()
	}
	driver := j.drive("--partition short")
	j.succeeds(driver.exits(0, "other settings"))
	j.emptyQueue()
	j.wantAttempts(2)
}

func (j slurmTrial) preempted() {
	j.slurm("scontrol create PartitionName=urgent Nodes=node1 PriorityTier=9")
	release := j.holdTasks()
	driver := j.drive("--partition short --workers 1")
	for round := range 3 {
		j.started(driver, round+1)
		j.slurm("sbatch --partition=urgent --cpus-per-task=4 --output=/dev/null --wrap=true")
	}
	j.started(driver, 4)
	release()
	j.succeeds(driver.exits(0, "was preempted"))
}

func (j slurmTrial) cancelled() {
	release := j.holdTasks()
	driver := j.drive("")
	j.started(driver, 2)
	j.slurm("scancel --name", j.last(0).job)
	j.givesUp(driver, "was cancelled", "run the command again")
	j.wantAttempts(2)
	release()
	j.succeeds(j.drive(""))
}

// The shortest limit is a minute, so the test brings the end forward.
func (j slurmTrial) timesOut() {
	j.holdTasks()
	driver := j.drive("--workers 1 --time-limit 5m --task-retries 0")
	j.started(driver, 1)
	j.slurm("scontrol update EndTime=now+5 JobId=" + j.array(driver) + "_0")
	j.givesUp(driver, "TIMEOUT", "raise --time-limit")
}
