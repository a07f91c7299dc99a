package engine

import (
	"context"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	lessOfAll      = "lower --cpus or --task-memory, or choose another --partition"
	lessCPUs       = "lower --cpus, or choose another --partition"
	lessMemory     = "lower --task-memory, or choose another --partition"
	lessTime       = "lower --time-limit, or choose another --partition"
	otherPartition = "wait, or choose another --partition"
	noRoom         = "start the driver outside Slurm, or use --engine local"
)

// slurmObstacle interprets the reason that squeue gives for a pending job.
func slurmObstacle(reason string) obstacle {
	has := func(part string) bool { return strings.Contains(reason, part) }
	// A QOS or an association limits one job in QOSMaxCpuPerJobLimit or AssocMaxMemPerNode.
	aboveMax := has("Max") && (has("PerJob") || has("PerNode"))
	limit := func(advice string) obstacle { return obstacle{reason: reason, advice: advice, patience: limitPatience} }
	switch {
	case reason == "PartitionTimeLimit", aboveMax && (has("Wall") || has("Minutes")):
		return limit(lessTime)
	case reason == "MaxMemPerLimit", aboveMax && has("Mem"):
		return limit(lessMemory)
	case aboveMax && has("Cpu"):
		return limit(lessCPUs)
	case reason == "PartitionConfig", reason == "BadConstraints", aboveMax:
		return limit(lessOfAll)
	case reason == "AccountNotAllowed", reason == "QOSNotAllowed":
		return limit("choose another --account or --partition")
	case reason == "InvalidAccount": // also said for a moment of a job that then runs
		return obstacle{reason: reason, advice: "check --account"}
	case reason == "PartitionDown", reason == "PartitionInactive", has("DRAINED"), has("ReqNodeNotAvail"):
		return obstacle{reason: reason, advice: otherPartition}
	case reason == "None":
		return obstacle{reason: "Slurm has given no reason yet"}
	case reason == "JobHeldAdmin":
		return obstacle{reason: reason, advice: "an administrator must release it"}
	case reason == "JobHeldUser":
		return obstacle{reason: reason, advice: "release it with scontrol release"}
	}
	return obstacle{reason: reason}
}

// checkPending says why tasks are pending, and fails a job that Slurm has accepted but
// would leave pending for ever.
func (r *slurmRun) checkPending(ctx context.Context, q queue) error {
	var pending []record
	running := false
	for i, t := range r.tasks {
		rec := q.find(element{t.array, i})
		if rec.state != "PENDING" {
			running = running || rec.live()
		} else if !slices.Contains(pending, rec) {
			pending = append(pending, rec)
		}
	}
	var obstacles []obstacle
	for _, rec := range pending {
		obstacles = append(obstacles, r.obstacle(ctx, rec, running))
	}
	return r.waiting.observe(time.Now(), obstacles, running)
}

func (r *slurmRun) obstacle(ctx context.Context, rec record, running bool) obstacle {
	o := slurmObstacle(rec.reason)
	partitions := strings.Split(rec.partition, ",")
	driver := os.Getenv("SLURM_JOB_ID")
	idle := !running && r.waiting.overdue(time.Now()) // only then is it worth asking more
	switch {
	case o.patience > 0 && len(partitions) > 1: // the reason is that of one partition
		mayTake := func(partition string) bool { return !r.tooBigFor(ctx, partition, rec) }
		if !idle || slices.ContainsFunc(partitions, mayTake) {
			return obstacle{reason: rec.reason, advice: "in one of the partitions " + rec.partition}
		}
	case o.patience > 0 || driver == "" || !idle:
	case r.driverFillsTheNodes(ctx, rec):
		o.advice, o.patience = fmt.Sprintf("the driver, job %s, holds the only room for a task: %s", driver, noRoom), limitPatience
	case r.driverIsTheOnlyJobAllowed(ctx, rec, driver):
		// The reason outlives the job that caused it, until the scheduler's next pass.
		o.advice, o.patience = fmt.Sprintf("the driver, job %s, is the only job that you may run: %s", driver, noRoom), 2*outsidePatience
	case o.advice == "":
		o.advice = fmt.Sprintf("the driver, job %s, holds resources too", driver)
	}
	return o
}

// node is what sinfo knows of one. Memory is in MiB.
type node struct {
	name                               string
	cpus, usedCPUs, memory, usedMemory int
}

// nodes lists those of some partitions. They only explain a wait, so a failure gives none.
func (r *slurmRun) nodes(ctx context.Context, partitions string) (nodes []node) {
	out, _ := call(ctx, r.env, "", "sinfo", "--noheader", "--Node", "--partition="+partitions, "--Format=NodeList:|,CPUs:|,CPUsState:|,Memory:|,AllocMem:")
	for _, f := range table(string(out), 5) {
		used, _, _ := strings.Cut(f[2], "/") // allocated/idle/other/total
		nodes = append(nodes, node{f[0], number(f[1]), number(used), number(f[3]), number(f[4])})
	}
	return nodes
}

func (r *slurmRun) fits(rec record, cpus, memory int) bool {
	return rec.cpus <= cpus && r.mebibytes(r.job) <= int64(memory)
}

// tooBigFor reports whether a task is known to pass a partition's limits, or its nodes' size.
func (r *slurmRun) tooBigFor(ctx context.Context, partition string, rec record) bool {
	out, _ := call(ctx, r.env, "", "scontrol", "--oneliner", "show", "partition", partition)
	limits := map[string]string{}
	for _, pair := range strings.Fields(string(out)) {
		name, value, _ := strings.Cut(pair, "=")
		limits[name] = value
	}
	above := func(asked, limit int) bool { return limit > 0 && asked > limit }
	if above(seconds(rec.timeLimit), seconds(limits["MaxTime"])) ||
		above(int(r.mebibytes(r.job)), number(limits["MaxMemPerNode"])) ||
		above(rec.cpus, number(limits["MaxCPUsPerNode"])) {
		return true
	}
	nodes := r.nodes(ctx, partition)
	return len(nodes) > 0 && !slices.ContainsFunc(nodes, func(n node) bool { return r.fits(rec, n.cpus, n.memory) })
}

// seconds reads [[DAYS-]HOURS:]MINUTES:SECONDS. Words such as UNLIMITED give 0.
func seconds(text string) int {
	days, clock, found := strings.Cut(text, "-")
	if !found {
		days, clock = "0", text
	}
	total := 0
	for part := range strings.SplitSeq(clock, ":") {
		total = 60*total + number(part)
	}
	return total + number(days)*24*60*60
}

// driverFillsTheNodes reports whether the only node big enough for a task is the
// driver's, which has no other job and too little left.
func (r *slurmRun) driverFillsTheNodes(ctx context.Context, rec record) bool {
	filled := false
	for _, n := range r.nodes(ctx, rec.partition) {
		if !r.fits(rec, n.cpus, n.memory) {
			continue
		}
		driverAlone := n.name == os.Getenv("SLURM_JOB_NODELIST") && n.usedCPUs == number(os.Getenv("SLURM_JOB_CPUS_PER_NODE"))
		if !driverAlone || r.fits(rec, n.cpus-n.usedCPUs, n.memory-n.usedMemory) {
			return false
		}
		filled = true
	}
	return filled
}

// driverIsTheOnlyJobAllowed reports whether the user has reached a limit on running
// jobs with the driver alone.
func (r *slurmRun) driverIsTheOnlyJobAllowed(ctx context.Context, rec record, driver string) bool {
	if rec.reason != "QOSMaxJobsPerUserLimit" && rec.reason != "AssocMaxJobsLimit" {
		return false
	}
	out, _ := call(ctx, r.env, "", "squeue", "--noheader", "--all", "--user="+strconv.Itoa(os.Getuid()),
		"--states=RUNNING,SUSPENDED,CONFIGURING,COMPLETING", "--Format=JobID:|,State:")
	jobs := table(string(out), 2)
	return len(jobs) == 1 && jobs[0][0] == driver
}

var maxArraySize = regexp.MustCompile(`MaxArraySize\s*=\s*(\d+)`)

// adviseOn adds to a refusal by sbatch the flag that it is about.
func (r *slurmRun) adviseOn(ctx context.Context, refusal error) error {
	has := func(part string) bool { return strings.Contains(strings.ToLower(refusal.Error()), part) }
	var advice string
	switch {
	case has("job array specification"):
		advice = "lower --workers to Slurm's MaxArraySize"
		out, _ := call(ctx, r.env, "", "scontrol", "show", "config")
		if m := maxArraySize.FindSubmatch(out); m != nil {
			advice += fmt.Sprintf(", which is %s, or below", m[1])
		}
	case has("maxsubmit"):
		advice = "lower --workers, or wait for your other jobs"
	case has("invalid account"):
		advice = "check --account and --partition"
	case has("invalid partition"), has("no partition"):
		advice = "name one that sinfo lists with --partition"
	case has("temporary disk"):
		advice = "lower --task-disk, or choose another --partition"
	case has("accounting/qos policy"):
		advice = "check --account, or lower --time-limit, --cpus, --task-memory or --workers"
	case has("time limit"):
		advice = "set a --time-limit that the --partition allows"
	case has("memory"):
		advice = lessMemory
	case has("cpu"), has("processors"):
		advice = lessCPUs
	case has("node configuration"), has("partition configuration"):
		advice = lessOfAll
	default:
		return refusal
	}
	return fmt.Errorf("%w (%s)", refusal, advice)
}
