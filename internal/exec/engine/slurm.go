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
	return &slurm{s, client{poll: s.Poll, outage: outageLimit}}, nil
}

// element identifies one attempt: a task of one job array.
type element struct{ array, task int }

// record is what squeue knows of an element.
type record struct {
	state  string
	wait   int // the script's status, as wait(2) encodes it
	reason string
}

func (r record) live() bool {
	switch r.state {
	case "COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "OUT_OF_MEMORY", "NODE_FAIL", "PREEMPTED", "BOOT_FAIL", "DEADLINE":
		return false
	}
	return true
}

// slurmTask is the progress of one task.
type slurmTask struct {
	array    int // the array that holds its current attempt, or 0
	attempts int // those that this driver submitted
	done     bool
}

// slurmRun is the progress of one job.
type slurmRun struct {
	*slurm
	job       Job
	env       []string
	tasks     []slurmTask
	submitted bool // the scheduler may hold work to cancel
}

// Run submits the job as an array, and each task that fails as a further array.
func (s *slurm) Run(ctx context.Context, job Job) error {
	if err := job.check(); err != nil {
		return err
	}
	if err := s.checkLogDir(); err != nil {
		return fmt.Errorf("cannot write task logs: %w; choose a directory that the nodes share", err)
	}
	r := &slurmRun{slurm: s, job: job, env: s.environ(job), tasks: make([]slurmTask, job.Tasks)}
	err := s.watch(ctx, r.step)
	if err == nil {
		s.removeLogs(job)
	} else if r.submitted {
		err = abandon(ctx, err, r.env, append([]string{"scancel"}, r.selector()...))
	}
	return err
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

func (r *slurmRun) selector() []string {
	return []string{"--user=" + strconv.Itoa(os.Getuid()), "--name=" + r.job.Name}
}

// step compares the queue with what is left to do, and submits what is missing.
func (r *slurmRun) step(ctx context.Context) (bool, error) {
	queue, err := r.queue(ctx)
	if err != nil {
		return false, err
	}
	r.adopt(queue)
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
	return done, nil
}

// queue lists every element of the job's name that the controller remembers.
func (r *slurmRun) queue(ctx context.Context) (map[element]record, error) {
	out, err := call(ctx, r.env, "", "squeue", append(r.selector(), "--noheader", "--all", "--array", "--states=all",
		"--Format=ArrayJobID:20 ,ArrayTaskID:20 ,State:20 ,exit_code:20 ,Reason:40")...)
	if err := r.queried(err); err != nil {
		return nil, err
	}
	queue := make(map[element]record)
	for line := range strings.Lines(string(out)) {
		var e element
		var rec record
		// Lines that do not parse are jobs of this name that are not arrays.
		if n, _ := fmt.Sscan(line, &e.array, &e.task, &rec.state, &rec.wait, &rec.reason); n >= 4 && e.task < len(r.tasks) {
			queue[e] = rec
		}
	}
	return queue, nil
}

// adopt takes over live arrays that this run does not know: those of a driver that
// died, or of an sbatch whose answer was lost. Arrays that have ended are history,
// and what they wrote may be gone.
func (r *slurmRun) adopt(queue map[element]record) {
	live := make(map[int]bool)
	for e, rec := range queue {
		live[e.array] = live[e.array] || rec.live()
	}
	for e, rec := range queue {
		if t := &r.tasks[e.task]; t.array == 0 && live[e.array] && (rec.live() || rec.state == "COMPLETED") {
			t.array = e.array
			r.submitted = true
		}
	}
}

// review settles an attempt that has ended: its task is done, free to be submitted
// again, or the end of the job.
func (r *slurmRun) review(e element, queue map[element]record) error {
	t := &r.tasks[e.task]
	rec, known := queue[e]
	if known && rec.live() {
		return r.checkStart(rec)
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
	if !known && status == 0 {
		t.done = true
		return nil
	}
	// An adopted attempt is not held against the task: it ran with another driver's
	// environment, or was cancelled as that driver left.
	if t.attempts == 0 || t.attempts <= r.Retries && status != ExitPermanent {
		t.array = 0
		return nil
	}
	reason := "Slurm state " + rec.state
	switch {
	case status > 0 && (!known || rec.state == "FAILED"):
		reason = fmt.Sprint("exit status ", status)
	case !known:
		reason = "gone from the queue with no exit status in its log"
	}
	if _, err := os.Stat(log); err != nil {
		log += " (missing here: is the directory shared with the nodes?)"
	}
	return &TaskError{Job: r.job.Name, Task: e.task, Attempts: t.attempts, Reason: reason, Log: log, Tail: tail}
}

// checkStart fails a job that Slurm has accepted but would leave pending for ever.
// With several partitions the reason is that of one, and another may take the job.
func (r *slurmRun) checkStart(rec record) error {
	switch {
	case rec.state != "PENDING" || strings.Contains(r.Partition, ","):
		return nil
	case rec.reason == "PartitionTimeLimit":
		return fmt.Errorf("job %s cannot start: its time limit is above the partition's; lower it or choose another partition", r.job.Name)
	case strings.Contains(rec.reason, "PerJob"): // such as QOSMaxWallDurationPerJobLimit
		return fmt.Errorf("job %s cannot start: a task asks for more than one job may have (%s); lower its time limit, CPUs or memory", r.job.Name, rec.reason)
	}
	return nil
}

func (r *slurmRun) submit(ctx context.Context, tasks []int) error {
	r.submitted = true
	out, err := call(ctx, r.env, r.script(r.job, tasks), "sbatch", "--parsable")
	if err != nil {
		return err
	}
	id, _, _ := strings.Cut(lastWords(string(out)), ";") // "ID" or "ID;CLUSTER"
	array, err := strconv.Atoi(id)
	if err != nil || array <= 0 {
		return fmt.Errorf("sbatch printed %q, not a job id", out)
	}
	for _, i := range tasks {
		r.tasks[i].array = array
		r.tasks[i].attempts++
	}
	return nil
}
