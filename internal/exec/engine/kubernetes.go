package engine

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"path"
	"regexp"
	"strings"
	"time"
)

type kubernetes struct {
	Settings
	client
}

var objectName = regexp.MustCompile(`^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$`)

func newKubernetes(s Settings) (Engine, error) {
	if s.Image == "" {
		return nil, errors.New("the kubernetes engine needs an image: build one from deploy/Dockerfile")
	}
	claim, mount, _ := strings.Cut(s.Volume, ":")
	if s.Volume != "" && (claim == "" || !path.IsAbs(mount) || path.Clean(mount) == "/tmp" || path.Clean(mount) == "/") {
		return nil, fmt.Errorf("volume %q is not CLAIM:/mount/path, with a path other than / and /tmp", s.Volume)
	}
	for _, f := range [][2]string{{"namespace", s.Namespace}, {"service account", s.ServiceAccount}, {"secret", s.Secret}, {"volume claim", claim}} {
		// The value is not repeated: it may be a key given in place of a Secret's name.
		if f[1] != "" && !objectName.MatchString(f[1]) {
			return nil, fmt.Errorf("the %s must be the name of a Kubernetes object: lower-case letters, digits, '-' and '.'", f[0])
		}
	}
	return &kubernetes{s, newClient(s)}, nil
}

// kubernetesRun is the progress of one job.
type kubernetesRun struct {
	*kubernetes
	job       Job
	manifest  string
	request   string // the manifest's fingerprint
	uid       string // of the Job, once created or adopted
	submitted bool   // the cluster may hold work to cancel

	waiting   waiting
	looked    time.Time       // when the pods were last listed
	proven    bool            // some pod has run
	refusal   event           // the controller's last failure to create a pod
	disrupted map[string]bool // the pods that the cluster has stopped
	evictions map[int]int     // by task
}

// Run creates the Job and leaves retries to its controller. A Job that succeeds is
// deleted; one that fails stays for a day, for the sake of its logs.
func (k *kubernetes) Run(ctx context.Context, job Job) error {
	manifest, err := k.Render(job)
	if err != nil {
		return err
	}
	r := &kubernetesRun{kubernetes: k, job: job, manifest: manifest, request: k.fingerprint(job),
		waiting: waiting{job: job.Name, notify: k.Notify}, disrupted: map[string]bool{}, evictions: map[int]int{}}
	err = k.watch(ctx, r.step)
	if err == nil {
		k.Clean(ctx, job)
	} else if r.submitted {
		err = leave(ctx, err, nil, r.deletion())
	}
	return err
}

// Clean implements Engine.
func (k *kubernetes) Clean(ctx context.Context, job Job) {
	r := &kubernetesRun{kubernetes: k, job: job}
	_ = abandon(ctx, nil, nil, r.deletion()) // failing that, the Job expires by itself
}

func (k *kubernetes) command(args ...string) []string {
	command := []string{"kubectl"}
	if k.Context != "" {
		command = append(command, "--context="+k.Context)
	}
	if k.Namespace != "" {
		command = append(command, "--namespace="+k.Namespace)
	}
	return append(command, args...)
}

func (r *kubernetesRun) deletion() []string {
	return r.command("delete", "job", r.job.Name, "--ignore-not-found", "--cascade=background", "--wait=false")
}

// kubectl runs a command and decodes what it prints, if anything, into v.
func (k *kubernetes) kubectl(ctx context.Context, v any, stdin string, args ...string) error {
	out, err := call(ctx, nil, stdin, "kubectl", k.command(append(args, "--output=json")...)[1:]...)
	if err != nil || len(out) == 0 {
		return err
	}
	if err := json.Unmarshal(out, v); err != nil {
		return fmt.Errorf("kubectl %s printed no JSON: %w", args[0], err)
	}
	return nil
}

func (r *kubernetesRun) step(ctx context.Context) (bool, error) {
	var state jobState
	if err := r.queried(r.kubectl(ctx, &state, "", "get", "job", r.job.Name, "--ignore-not-found")); err != nil {
		return false, err
	}
	_, complete := state.Status.Conditions.holds("SuccessCriteriaMet", "Complete")
	why, failed := state.Status.Conditions.holds("FailureTarget", "Failed")
	leaving := state.Metadata.DeletionTimestamp != ""
	if r.uid == "" {
		switch {
		case state.Metadata.UID == "":
			return false, r.create(ctx)
		case leaving:
			return false, nil
		case complete || failed: // an earlier run's, whose output may be gone
			return false, r.remove(ctx)
		case state.Metadata.Annotations[requestNote] != r.request:
			r.Notify(fmt.Sprintf("job %s was queued with other settings, and is submitted anew", r.job.Name))
			return false, r.remove(ctx)
		}
		r.uid, r.submitted = state.Metadata.UID, true
	}
	switch {
	case state.Metadata.UID != r.uid || leaving && !complete:
		r.submitted = false
		return false, fmt.Errorf("job %s was deleted before it finished; run the command again to resume", r.job.Name)
	case complete:
		return true, nil
	case failed:
		r.submitted = false // its controller stops the other tasks
		return false, r.failure(ctx, &state, why)
	}
	return false, r.checkPending(ctx, &state)
}

func (r *kubernetesRun) remove(ctx context.Context) error {
	_, err := call(ctx, nil, "", "kubectl", r.deletion()[1:]...)
	return err
}

func (r *kubernetesRun) create(ctx context.Context) error {
	var state jobState
	err := r.kubectl(ctx, &state, r.manifest, "create", "--filename=-")
	if err != nil && strings.Contains(err.Error(), "AlreadyExists") {
		return passing{err} // the next step adopts it
	}
	r.uid, r.looked = state.Metadata.UID, time.Now()
	r.submitted = r.submitted || err == nil || errors.As(err, new(passing))
	return err
}

// failure describes a failed Job by the last attempt at its first failed index.
func (r *kubernetesRun) failure(ctx context.Context, state *jobState, why string) error {
	e := &TaskError{Job: r.job.Name, Reason: why}
	if n, _ := fmt.Sscanf(state.Status.FailedIndexes, "%d", &e.Task); n == 0 {
		return fmt.Errorf("job %s failed: %s; see %s", r.job.Name, why, shellLine(r.command("describe", "job", r.job.Name)))
	}
	var last *podState
	pods, _ := r.pods(ctx) // they only add detail
	for _, pod := range pods {
		before := pod.note("job-index-failure-count")
		_, ignored := pod.Status.Conditions.holds("DisruptionTarget")
		if pod.task() == e.Task && pod.Status.Phase == "Failed" && !ignored && before >= e.Attempts {
			last, e.Attempts = &pod, before+1
		}
	}
	if last == nil {
		e.Attempts = 1
		e.Log = shellLine(r.command("logs", fmt.Sprintf(
			"--selector=batch.kubernetes.io/job-name=%s,batch.kubernetes.io/job-completion-index=%d", r.job.Name, e.Task)))
		return e
	}
	for _, c := range last.Status.ContainerStatuses {
		if t := c.State.Terminated; c.Name == containerName && t.ExitCode != 0 {
			e.Reason = fmt.Sprint("exit status ", t.ExitCode)
			if t.Reason != "" && t.Reason != "Error" {
				e.Reason = t.Reason // such as OOMKilled
			}
		}
	}
	e.Reason = cmp.Or(last.Status.Reason, e.Reason) // such as DeadlineExceeded
	switch e.Reason {
	case "OOMKilled":
		e.Advice = moreMemory
	case "DeadlineExceeded":
		e.Advice = moreTime
	case "Evicted": // for passing a limit of its own, which counts as a failure
		e.Reason += ": " + strings.TrimSuffix(lastWords(last.Status.Message), ".")
		e.Advice = evictionAdvice(last.Status.Message)
	case "StartError":
		e.Advice = "check --image and --worker-binary"
	}
	logs := r.command("logs", last.Metadata.Name, "--container="+containerName)
	e.Log = shellLine(logs)
	out, _ := call(ctx, nil, "", "kubectl", append(logs[1:], fmt.Sprint("--tail=", tailLines))...)
	e.Tail = lastLines(string(out), tailLines)
	return e
}
