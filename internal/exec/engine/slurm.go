package engine

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"unicode"
)

type slurm struct {
	Settings
	client
}

func newSlurm(s Settings) (Engine, error) {
	if strings.ContainsFunc(s.Partition+s.Account, unicode.IsControl) {
		return nil, fmt.Errorf("partition %q and account %q must not hold control characters", s.Partition, s.Account)
	}
	dir, err := filepath.Abs(s.LogDir)
	if err != nil {
		return nil, fmt.Errorf("log directory %q: %w", s.LogDir, err)
	}
	s.LogDir = dir
	return &slurm{s, newClient(s)}, nil
}

// slurmTask is the progress of one task.
type slurmTask struct {
	array    int    // the array that holds its current attempt, or 0
	attempts int    // those that this driver submitted, less the preempted
	state    string // the attempt's last known before it began to end, if any
	done     bool
}

// slurmRun is the progress of one job.
type slurmRun struct {
	*slurm
	job       Job
	env       []string
	comment   string // marks the arrays that ask for what this run would
	tasks     []slurmTask
	waiting   waiting
	settled   map[int]bool // the arrays that this run has submitted or cancelled
	submitted bool         // the scheduler may hold work to cancel
}

// Run submits the job as an array, and each task that fails as a further array.
func (s *slurm) Run(ctx context.Context, job Job) error {
	if err := job.check(); err != nil {
		return err
	}
	if err := s.checkLogDir(); err != nil {
		return fmt.Errorf("cannot write task logs: %w; choose a directory that the nodes share", err)
	}
	if clusters := namedClusters(); strings.Contains(clusters, ",") || clusters == "all" {
		return fmt.Errorf("SBATCH_CLUSTERS or SLURM_CLUSTERS is %q, but a job can be followed on one cluster only: name one, or unset it", clusters)
	}
	r := s.newRun(job)
	err := s.watch(ctx, r.step)
	switch {
	case err == nil:
		s.removeLogs(job)
	case r.submitted:
		err = leave(ctx, err, r.env, r.cancellation())
	case namedClusters() != "":
		err = fmt.Errorf("%w (SBATCH_CLUSTERS or SLURM_CLUSTERS names the cluster %s: unset it to use the local one)", err, namedClusters())
	}
	return err
}

func (s *slurm) newRun(job Job) *slurmRun {
	return &slurmRun{slurm: s, job: job, env: s.environ(job), comment: s.comment(job),
		tasks: make([]slurmTask, job.Tasks), settled: map[int]bool{}, waiting: waiting{job: job.Name, notify: s.Notify}}
}

// Clean implements Engine.
func (s *slurm) Clean(_ context.Context, job Job) { s.removeLogs(job) }

func (s *slurm) checkLogDir() error {
	if err := os.MkdirAll(s.LogDir, 0o777); err != nil {
		return err
	}
	f, err := os.CreateTemp(s.LogDir, ".gramstore-*")
	if err != nil {
		return err
	}
	f.Close()
	return os.Remove(f.Name())
}

func (r *slurmRun) cancellation() []string {
	command := []string{"scancel"}
	if cluster := namedClusters(); cluster != "" {
		command = append(command, "--clusters="+cluster)
	}
	return append(command, r.selector()...)
}

// step compares the queue with what is left to do, and submits what is missing.
func (r *slurmRun) step(ctx context.Context) (bool, error) {
	queue, err := r.queue(ctx)
	if err != nil {
		return false, err
	}
	if err := r.adopt(ctx, queue); err != nil {
		return false, err
	}
	var missing []int
	done := true
	for i := range r.tasks {
		t := &r.tasks[i]
		if !t.done && t.array != 0 {
			if err := r.review(element{t.array, i}, queue); err != nil {
				return false, err
			}
		}
		if !t.done && t.array == 0 {
			missing = append(missing, i)
		}
		done = done && t.done
	}
	if len(missing) > 0 {
		return false, r.submit(ctx, missing)
	}
	return done, r.checkPending(ctx, queue)
}

// adopt takes over live arrays that this run does not know: those of a driver that
// died, or of an sbatch whose answer was lost. It cancels those that ask for something
// else. Arrays that have ended are history, and what they wrote may be gone.
func (r *slurmRun) adopt(ctx context.Context, q queue) error {
	live := make(map[int]bool)
	for e, rec := range q {
		switch {
		case !rec.live() || e.task == wholeArray:
		case rec.comment == r.comment:
			live[e.array] = true
		case rec.state != "COMPLETING" && !r.settled[e.array]:
			if _, err := call(ctx, r.env, "", "scancel", strconv.Itoa(e.array)); err != nil {
				return fmt.Errorf("cancelling the array %d of an earlier run: %w", e.array, err)
			}
			r.settled[e.array] = true
			r.Notify(fmt.Sprintf("job %s was queued with other settings, and is submitted anew", r.job.Name))
		}
	}
	for e, rec := range q {
		usable := live[e.array] && (rec.live() || rec.state == "COMPLETED")
		if usable && e.task >= 0 && e.task < len(r.tasks) && r.tasks[e.task].array == 0 {
			r.tasks[e.task].array, r.tasks[e.task].state = e.array, ""
			r.submitted = true
		}
	}
	return nil
}

// review settles an attempt that has ended: its task is done, free to be submitted
// again, or the end of the job.
func (r *slurmRun) review(e element, q queue) error {
	t, rec := &r.tasks[e.task], q.find(e)
	if rec.live() {
		if rec.state != "COMPLETING" {
			t.state = rec.state
		}
		return nil
	}
	if rec.state == "COMPLETED" {
		t.done = true
		return nil
	}
	log := r.logPath(r.job, e)
	tail, status := readLog(log)
	if rec.state == "FAILED" && rec.wait != 0 && rec.wait&0xff == 0 {
		status = rec.wait >> 8
	}
	_, err := os.Stat(log)
	logged, forgotten := err == nil, rec.state == ""
	// A task that is cancelled while it is pending leaves no record of its own.
	struckOff := forgotten && t.state == "PENDING" && !logged && q.remembers(e.array)
	// An attempt that was already ending when it was adopted was cancelled by its own driver.
	cancelled := rec.state == "CANCELLED" && t.state != "" || struckOff
	switch {
	case forgotten && status == 0:
		t.done = true
		return nil
	case rec.preempted:
		r.Notify(fmt.Sprintf("task %d of %s was preempted, and will run again", e.task, r.job.Name))
		t.array, t.attempts = 0, max(0, t.attempts-1)
		return nil
	case cancelled:
		return fmt.Errorf("job %s was cancelled in Slurm, as by scancel, before it finished; run the command again to resume", r.job.Name)
	case t.attempts == 0: // it was adopted, and ran with another driver's environment
		t.array = 0
		return nil
	case t.attempts <= r.Retries && status != ExitPermanent:
		t.array = 0
		return nil
	}
	failure := &TaskError{Job: r.job.Name, Task: e.task, Attempts: t.attempts, Reason: "Slurm state " + rec.state, Log: log, Tail: tail}
	switch {
	case status > 0 && (forgotten || rec.state == "FAILED"):
		failure.Reason = fmt.Sprint("exit status ", status)
	case forgotten:
		failure.Reason = "gone from the queue with no exit status in its log"
	case rec.state == "TIMEOUT":
		failure.Advice = moreTime
	case rec.state == "OUT_OF_MEMORY":
		failure.Advice = moreMemory
	}
	if !logged {
		failure.Log += " (missing here: is the directory shared with the nodes?)"
	}
	return failure
}

func (r *slurmRun) submit(ctx context.Context, tasks []int) error {
	r.submitted = true
	out, err := call(ctx, r.env, r.script(r.job, tasks), "sbatch", "--parsable")
	if err != nil {
		return r.adviseOn(ctx, err)
	}
	id, _, _ := strings.Cut(lastWords(string(out)), ";") // "ID" or "ID;CLUSTER"
	array, err := strconv.Atoi(id)
	if err != nil || array <= 0 {
		return fmt.Errorf("sbatch printed %q, not a job id", out)
	}
	r.settled[array] = true
	for _, i := range tasks {
		r.tasks[i].array, r.tasks[i].state = array, "PENDING"
		r.tasks[i].attempts++
	}
	return nil
}
