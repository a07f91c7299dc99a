package enginetest

import (
	"context"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"

	batchv1 "k8s.io/api/batch/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"
)

// Cluster plays the Job controller and the kubelet. Each pod is a local process that
// runs the container's command with the container's environment, the test's PATH,
// and a directory of its own as HOME and TMPDIR. Images, volumes, resources and time
// limits are not modelled, and retries do not back off.
type Cluster struct {
	ctx context.Context
	dir string
	wg  sync.WaitGroup

	mu      sync.Mutex
	jobs    map[string]*job // by namespace/name
	secrets map[string]map[string]string
	created []batchv1.Job
}

type job struct {
	batchv1.Job
	pods []*pod
	stop context.CancelFunc
}

type pod struct {
	corev1.Pod
	log  string
	kill context.CancelFunc
}

// SetSecret stores a Secret, in every namespace. Pods that name an absent one never start.
func (c *Cluster) SetSecret(name string, data map[string]string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.secrets[name] = maps.Clone(data)
}

// Created returns every Job created so far, as it was submitted.
func (c *Cluster) Created() []batchv1.Job {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clone(c.created)
}

// Jobs returns the number of Jobs that have not been deleted.
func (c *Cluster) Jobs() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.jobs)
}

// Kill kills the running pods of a completion index, and reports whether there were any.
func (c *Cluster) Kill(index int) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	found := false
	for _, j := range c.jobs {
		for _, p := range j.pods {
			if p.Status.Phase == corev1.PodRunning && p.Annotations[batchv1.JobCompletionIndexAnnotation] == strconv.Itoa(index) {
				p.kill()
				found = true
			}
		}
	}
	return found
}

func (c *Cluster) create(namespace string, manifest []byte) (*batchv1.Job, error) {
	j := new(job)
	if err := Decode(manifest, &j.Job); err != nil {
		return nil, serverError("BadRequest", "%v", err)
	}
	spec, key := &j.Spec, namespace+"/"+j.Name
	switch pod := spec.Template.Spec; {
	case j.APIVersion != "batch/v1" || j.Kind != "Job" || j.Namespace != "" && j.Namespace != namespace:
		return nil, serverError("BadRequest", "not a batch/v1 Job in namespace %s", namespace)
	case spec.CompletionMode == nil || *spec.CompletionMode != batchv1.IndexedCompletion || spec.Completions == nil ||
		spec.Parallelism == nil || *spec.Parallelism != *spec.Completions || spec.BackoffLimitPerIndex == nil:
		return nil, serverError("Invalid", "only fully parallel Indexed Jobs with backoffLimitPerIndex are modelled")
	case pod.RestartPolicy != corev1.RestartPolicyNever || len(pod.Containers) != 1 ||
		pod.Containers[0].Image == "" || len(pod.Containers[0].Command) == 0:
		return nil, serverError("Invalid", "a pod needs restartPolicy Never and one container with an image and a command")
	case c.jobs[key] != nil:
		return nil, serverError("AlreadyExists", "jobs.batch %q already exists", j.Name)
	}
	c.created = append(c.created, *j.DeepCopy())
	j.Namespace, j.UID = namespace, types.UID(fmt.Sprint("uid-", len(c.created)))
	j.Status.Active, j.Status.Ready = *spec.Completions, new(int32)
	ctx, stop := context.WithCancel(c.ctx)
	j.stop = stop
	c.jobs[key] = j
	for index := range int(*spec.Completions) {
		c.wg.Go(func() { c.runIndex(ctx, j, index) })
	}
	return &j.Job, nil
}

// runIndex runs the pods of one index, one after another, and records the outcome.
func (c *Cluster) runIndex(ctx context.Context, j *job, index int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	finish := func(kind batchv1.JobConditionType, reason string) {
		j.Status.Conditions = append(j.Status.Conditions, batchv1.JobCondition{Type: kind, Status: corev1.ConditionTrue, Reason: reason})
		j.stop()
	}
	for failures := int32(0); ; failures++ {
		code := c.runPod(ctx, j, index, failures)
		if ctx.Err() != nil {
			return
		}
		if code == 0 {
			j.Status.Active--
			if j.Status.Succeeded++; j.Status.Succeeded == *j.Spec.Completions {
				finish(batchv1.JobComplete, batchv1.JobReasonCompletionsReached)
			}
			return
		}
		j.Status.Failed++
		if failures < *j.Spec.BackoffLimitPerIndex && !failsIndex(j.Spec.PodFailurePolicy, code) {
			continue
		}
		// As with maxFailedIndexes: 0, the first failed index ends the Job.
		j.Status.Active, j.Status.FailedIndexes = 0, new(strconv.Itoa(index))
		finish(batchv1.JobFailed, batchv1.JobReasonMaxFailedIndexesExceeded)
		return
	}
}

func failsIndex(policy *batchv1.PodFailurePolicy, code int32) bool {
	return policy != nil && slices.ContainsFunc(policy.Rules, func(r batchv1.PodFailurePolicyRule) bool {
		return r.Action == batchv1.PodFailurePolicyActionFailIndex && r.OnExitCodes != nil &&
			slices.Contains(r.OnExitCodes.Values, code) == (r.OnExitCodes.Operator == batchv1.PodFailurePolicyOnExitCodesOpIn)
	})
}

// runPod runs one pod and returns its exit code. It releases c.mu while it waits.
func (c *Cluster) runPod(ctx context.Context, j *job, index int, failures int32) int32 {
	ctx, kill := context.WithCancel(ctx)
	defer kill()
	container := j.Spec.Template.Spec.Containers[0]
	p := &pod{kill: kill}
	p.Name = fmt.Sprintf("%s-%d-%05d", j.Name, index, len(j.pods))
	p.Annotations = map[string]string{
		batchv1.JobCompletionIndexAnnotation:   strconv.Itoa(index),
		batchv1.JobIndexFailureCountAnnotation: fmt.Sprint(failures),
	}
	p.Status.ContainerStatuses = []corev1.ContainerStatus{{Name: container.Name}}
	state := &p.Status.ContainerStatuses[0].State
	home := filepath.Join(c.dir, string(j.UID), p.Name)
	p.log = home + ".log"
	j.pods = append(j.pods, p)

	env := map[string]string{}
	for _, from := range container.EnvFrom {
		secret, ok := c.secrets[from.SecretRef.Name]
		if !ok {
			p.Status.Phase = corev1.PodPending
			state.Waiting = &corev1.ContainerStateWaiting{Reason: "CreateContainerConfigError", Message: fmt.Sprintf("secret %q not found", from.SecretRef.Name)}
			c.mu.Unlock()
			<-ctx.Done()
			c.mu.Lock()
			return -1
		}
		maps.Copy(env, secret)
	}
	for _, v := range container.Env {
		env[v.Name] = expand(v.Value, env)
	}
	env["JOB_COMPLETION_INDEX"] = strconv.Itoa(index)
	cmd := containerCommand(ctx, container, env, home)

	p.Status.Phase = corev1.PodRunning
	*j.Status.Ready++
	c.mu.Unlock()
	end := runContainer(cmd, p.log)
	c.mu.Lock()
	*j.Status.Ready--
	state.Terminated, p.Status.Phase = &end, corev1.PodFailed
	if end.ExitCode == 0 {
		p.Status.Phase = corev1.PodSucceeded
	}
	return end.ExitCode
}

func runContainer(cmd *exec.Cmd, logPath string) corev1.ContainerStateTerminated {
	startError := corev1.ContainerStateTerminated{ExitCode: 128, Reason: "StartError"}
	if os.MkdirAll(cmd.Dir, 0o700) != nil {
		return startError
	}
	defer os.RemoveAll(cmd.Dir)
	log, err := os.Create(logPath)
	if err != nil {
		return startError
	}
	defer log.Close()
	cmd.Stdout, cmd.Stderr = log, log
	switch err := cmd.Run(); {
	case cmd.ProcessState == nil:
		fmt.Fprintln(log, err)
		return startError
	case cmd.ProcessState.Success():
		return corev1.ContainerStateTerminated{Reason: "Completed"}
	case cmd.ProcessState.Exited():
		return corev1.ContainerStateTerminated{ExitCode: int32(cmd.ProcessState.ExitCode()), Reason: "Error"}
	}
	return corev1.ContainerStateTerminated{ExitCode: 128 + 9, Reason: "Error"}
}

var reference = regexp.MustCompile(`\$\$|\$\([^)]*\)`)

// expand substitutes as the kubelet does: $$ is $, and $(NAME) is the variable if it is set.
func expand(s string, env map[string]string) string {
	return reference.ReplaceAllStringFunc(s, func(ref string) string {
		if ref == "$$" {
			return "$"
		}
		if value, ok := env[strings.TrimSuffix(ref[2:], ")")]; ok {
			return value
		}
		return ref
	})
}
