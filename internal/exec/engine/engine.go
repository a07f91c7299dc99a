// Package engine runs an array of tasks on an existing scheduler and waits for it:
// a job array on Slurm, an Indexed Job on Kubernetes. It drives the scheduler's own
// command-line client, so it needs the access and settings that the user already has.
//
// A task may run more than once and must be idempotent. It learns its index from
// [TaskIndex], and reports a failure that no retry can mend by exiting with
// [ExitPermanent]. Secrets are no part of a [Job]: Slurm tasks inherit the driver's
// environment, and Kubernetes tasks read [Settings.Secret].
package engine

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// ExitPermanent is the exit status of a task that must not be retried.
const ExitPermanent = 3

// ErrLeftRunning says that Run returned without cancelling its job.
var ErrLeftRunning = errors.New("the job may still be running")

// ErrDetach is a cause for ending Run's context. It leaves the job running, for a later
// Run to adopt.
var ErrDetach = errors.New("the driver was told to stop")

// Job is an array of tasks that differ only in their index.
type Job struct {
	// Name is a DNS label of at most 50 characters. Equal names mean equal work:
	// Run adopts a live job of the same name, or replaces it if it was submitted with
	// other settings.
	Name    string
	Tasks   int
	Command []string          // the program and its arguments
	Env     map[string]string // settings that are not secret
	Memory  int64             // a task's own budget in bytes; zero leaves it to the scheduler
}

// Settings say where and how tasks run. Zero values leave the choice to the
// scheduler unless stated. Each engine ignores the fields of the other.
type Settings struct {
	TimeLimit time.Duration // for one attempt at one task
	CPUs      int           // for one task
	Memory    int64         // bytes to request for one task; default Job.Memory plus headroom
	Disk      int64         // bytes of temporary space to request for one task
	Retries   int           // further attempts at a failed task; default 2, negative for none
	Poll      time.Duration // between status queries; by default it grows from 0.1 s to 5 s
	// Notify, if set, is told why tasks wait, and what the scheduler does to them.
	Notify func(string)

	// Slurm.
	Partition string
	Account   string
	LogDir    string // shared with the nodes; default the working directory

	// Kubernetes.
	Context        string
	Namespace      string
	Image          string // required
	ServiceAccount string
	Secret         string // name of a Secret whose keys become environment variables
	Volume         string // "CLAIM:/mount/path", a PersistentVolumeClaim that tasks share
}

// Engine runs jobs on one scheduler. It is safe for concurrent use.
type Engine interface {
	// Render returns the sbatch script or the Job manifest. It needs no cluster.
	Render(Job) (string, error)

	// Run returns nil once every task has succeeded, and removes their logs. When a
	// task fails for good it stops the others and returns a *TaskError. When ctx
	// ends it cancels the job, unless the cause is ErrDetach, and returns an error
	// that wraps ctx.Err().
	Run(ctx context.Context, job Job) error

	// Clean removes, as far as it can, what a job left that finished with no Run
	// to see it: its logs on Slurm, and the Job on Kubernetes.
	Clean(ctx context.Context, job Job)
}

// New returns the engine named "slurm" or "kubernetes". It contacts no cluster.
func New(name string, s Settings) (Engine, error) {
	if s.TimeLimit < 0 || s.CPUs < 0 || s.Memory < 0 || s.Disk < 0 || s.Poll < 0 {
		return nil, fmt.Errorf("time limit (%v), CPUs (%d), memory (%d), disk (%d) and poll interval (%v) must not be negative",
			s.TimeLimit, s.CPUs, s.Memory, s.Disk, s.Poll)
	}
	if s.Notify == nil {
		s.Notify = func(string) {}
	}
	if s.Retries == 0 {
		s.Retries = 2
	}
	s.Retries = max(s.Retries, 0)
	switch name {
	case "slurm":
		return newSlurm(s)
	case "kubernetes":
		return newKubernetes(s)
	}
	return nil, fmt.Errorf("unknown engine %q: use slurm or kubernetes", name)
}

// TaskIndex returns the index, from 0, that the scheduler gave this process.
func TaskIndex(getenv func(string) string) (int, error) {
	for _, name := range []string{"SLURM_ARRAY_TASK_ID", "JOB_COMPLETION_INDEX"} {
		value := getenv(name)
		if value == "" {
			continue
		}
		i, err := strconv.Atoi(value)
		if err != nil || i < 0 {
			return 0, fmt.Errorf("%s is %q, not a task index", name, value)
		}
		return i, nil
	}
	return 0, errors.New("neither SLURM_ARRAY_TASK_ID nor JOB_COMPLETION_INDEX is set: tasks run under a scheduler")
}

// TaskError describes the task that ended a job.
type TaskError struct {
	Job      string
	Task     int
	Attempts int
	Reason   string // how the last attempt ended, such as "exit status 3"
	Advice   string // the flag to change, if the scheduler ended the task
	Log      string // the log's path, or the kubectl command that prints it
	Tail     string // the log's last lines, if it could be read
}

// Error gives, on one line, the task's last words and the place of its log.
func (e *TaskError) Error() string {
	msg := fmt.Sprintf("task %d of %s failed (%s, attempt %d)", e.Task, e.Job, e.Reason, e.Attempts)
	if line := lastWords(e.Tail); line != "" {
		msg += ": " + line
	}
	if e.Advice != "" {
		msg += "; " + e.Advice
	}
	return msg + "; log: " + e.Log
}

// fingerprint names what a submission asks for, so that a later driver can tell
// whether it would ask for the same.
func fingerprint(request ...string) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q", request))
	return hex.EncodeToString(sum[:8])
}

// tailLines is the most lines in TaskError.Tail.
const tailLines = 20

func lastLines(text string, n int) string {
	lines := strings.Split(strings.TrimSpace(text), "\n")
	return strings.Join(lines[max(0, len(lines)-n):], "\n")
}

func lastWords(text string) string { return strings.Join(strings.Fields(lastLines(text, 1)), " ") }

var (
	dnsLabel = regexp.MustCompile(`^[a-z0-9]([-a-z0-9]*[a-z0-9])?$`)
	envName  = regexp.MustCompile(`^[A-Za-z_][A-Za-z0-9_]*$`)
)

func (j Job) check() error {
	switch {
	case len(j.Name) > 50 || !dnsLabel.MatchString(j.Name):
		return fmt.Errorf("job name %q is not 1 to 50 lower-case letters, digits and inner hyphens", j.Name)
	case j.Tasks < 1:
		return fmt.Errorf("job %s has %d tasks; it needs at least 1", j.Name, j.Tasks)
	case len(j.Command) == 0 || j.Command[0] == "":
		return fmt.Errorf("job %s has no command", j.Name)
	case j.Memory < 0:
		return fmt.Errorf("job %s has a negative memory budget, %d", j.Name, j.Memory)
	}
	for name := range j.Env {
		if !envName.MatchString(name) {
			return fmt.Errorf("job %s: %q cannot name an environment variable", j.Name, name)
		}
	}
	for _, s := range j.values() {
		if strings.ContainsRune(s, 0) {
			return fmt.Errorf("job %s: %q holds a NUL byte, which no process can be given", j.Name, s)
		}
	}
	return nil
}

// values returns the free text that the job passes to its tasks.
func (j Job) values() []string {
	values := append([]string(nil), j.Command...)
	for _, v := range j.Env {
		values = append(values, v)
	}
	return values
}

const mib = 1 << 20

// mebibytes returns the memory to request for one task, or 0 for no request.
// Schedulers kill a task at its limit, so a budget gets a quarter and 64 MiB on top.
func (s Settings) mebibytes(j Job) int64 {
	switch {
	case s.Memory > 0:
		return ceilDiv(s.Memory, mib)
	case j.Memory > 0:
		return ceilDiv(5*ceilDiv(j.Memory, mib), 4) + 64
	}
	return 0
}

// ceilDiv rounds a/b up, for positive a and b.
func ceilDiv[T ~int64](a, b T) int64 { return int64((a-1)/b + 1) }
