package enginetest

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	corev1 "k8s.io/api/core/v1"
)

// node stands in for a kubelet with 16 CPUs, 16 GiB of memory and 100 GiB of disk. It
// runs each pod that the scheduler gives it as a local process, and serves the logs.
// Images, volumes and limits are not modelled.
type node struct {
	*Namespace
	intercept atomic.Pointer[func(*corev1.Pod) *corev1.PodStatus]
	running   sync.WaitGroup
	processes map[string]*process // by the pod's name
}

type process struct {
	stop context.CancelFunc
	end  atomic.Pointer[corev1.ContainerStateTerminated]
}

// Intercept has the node ask f before it starts a pod. A status that f returns is
// reported instead, and f is asked again for as long as the pod is pending.
func (n *Namespace) Intercept(f func(*corev1.Pod) *corev1.PodStatus) { n.node.intercept.Store(&f) }

// Waiting is the status of a pod whose container has not started.
func Waiting(pod *corev1.Pod, reason, message string) *corev1.PodStatus {
	return statusOf(pod, corev1.PodPending, corev1.ContainerState{Waiting: &corev1.ContainerStateWaiting{Reason: reason, Message: message}})
}

// Ended is the status of a pod whose container has ended.
func Ended(pod *corev1.Pod, end corev1.ContainerStateTerminated) *corev1.PodStatus {
	phase := corev1.PodFailed
	if end.ExitCode == 0 {
		phase = corev1.PodSucceeded
	}
	end.FinishedAt.Time = time.Now()
	return statusOf(pod, phase, corev1.ContainerState{Terminated: &end})
}

func statusOf(pod *corev1.Pod, phase corev1.PodPhase, state corev1.ContainerState) *corev1.PodStatus {
	c, ready := pod.Spec.Containers[0], corev1.PodCondition{Type: corev1.PodReady, Status: corev1.ConditionFalse}
	if phase == corev1.PodRunning {
		ready.Status = corev1.ConditionTrue
	}
	return &corev1.PodStatus{
		Phase: phase, Conditions: []corev1.PodCondition{ready},
		ContainerStatuses: []corev1.ContainerStatus{{Name: c.Name, Image: c.Image, State: state}},
	}
}

func startNode(n *Namespace) *node {
	k := &node{Namespace: n, processes: map[string]*process{}}
	logs := httptest.NewTLSServer(http.HandlerFunc(k.serveLog))
	n.t.Cleanup(logs.Close)
	size := object{"cpu": "16", "memory": "16Gi", "ephemeral-storage": "100Gi", "pods": "100"}
	n.must(n.api.do(http.MethodPost, "/nodes", object{
		"metadata": object{"name": n.Name, "labels": object{"kubernetes.io/hostname": n.Name}},
		"status": object{
			"capacity": size, "allocatable": size,
			"addresses":       []object{{"type": "InternalIP", "address": "127.0.0.1"}},
			"daemonEndpoints": object{"kubeletEndpoint": object{"Port": logs.Listener.Addr().(*net.TCPAddr).Port}},
		},
	}, nil))
	ctx := n.t.Context()
	k.running.Go(func() {
		for ; ctx.Err() == nil; time.Sleep(200 * time.Millisecond) {
			k.syncAll(ctx)
		}
	})
	n.t.Cleanup(func() {
		k.running.Wait()
		_ = n.api.do(http.MethodDelete, "/nodes/"+n.Name, nil, nil)
	})
	return k
}

// syncAll brings each pod a step on. What fails is tried again in the next round.
func (k *node) syncAll(ctx context.Context) {
	var pods corev1.PodList
	err := k.api.do(http.MethodGet, k.path("pods?fieldSelector=spec.nodeName="+k.Name), nil, &pods)
	for i := 0; err == nil && i < len(pods.Items); i++ {
		err = k.sync(ctx, &pods.Items[i])
	}
	if err != nil {
		k.t.Log("the node:", err)
	}
}

func (k *node) sync(ctx context.Context, pod *corev1.Pod) error {
	path, deleted := k.path("pods/"+pod.Name), pod.DeletionTimestamp != nil
	if pod.Status.Phase == corev1.PodSucceeded || pod.Status.Phase == corev1.PodFailed {
		if deleted && *pod.DeletionGracePeriodSeconds > 0 {
			return k.api.do(http.MethodDelete, path+"?gracePeriodSeconds=0", nil, nil)
		}
		return nil
	}
	var status *corev1.PodStatus
	switch p := k.processes[pod.Name]; {
	case p == nil && deleted:
		status = Ended(pod, corev1.ContainerStateTerminated{ExitCode: 137, Reason: "ContainerStatusUnknown"})
	case p == nil:
		status = k.start(ctx, pod)
	case p.end.Load() != nil:
		status = Ended(pod, *p.end.Load())
	case deleted:
		p.stop()
	case pod.Status.Phase != corev1.PodRunning:
		status = statusOf(pod, corev1.PodRunning, corev1.ContainerState{Running: &corev1.ContainerStateRunning{}})
	}
	if status == nil {
		return nil
	}
	return k.api.do(http.MethodPatch, path+"/status", object{"status": status}, nil)
}

// start runs a pod's container, or returns the status that says why not.
func (k *node) start(ctx context.Context, pod *corev1.Pod) *corev1.PodStatus {
	if f := k.intercept.Load(); f != nil {
		if status := (*f)(pod); status != nil {
			return status
		}
	}
	env, err := k.environment(pod)
	if err != nil {
		return Waiting(pod, "CreateContainerConfigError", err.Error())
	}
	ctx, stop := context.WithCancel(ctx)
	p := &process{stop: stop}
	k.processes[pod.Name] = p
	home := filepath.Join(k.dir, pod.Name)
	cmd := containerCommand(ctx, pod.Spec.Containers[0], env, home)
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	cmd.WaitDelay = 30 * time.Second
	k.running.Go(func() {
		defer stop()
		p.end.Store(new(runContainer(cmd, home+".log")))
	})
	return nil
}

// environment resolves a container's variables. KUBECONFIG stands in for the mounted token.
func (k *node) environment(pod *corev1.Pod) (env map[string]string, err error) {
	env = map[string]string{}
	c := pod.Spec.Containers[0]
	for _, from := range c.EnvFrom {
		var secret corev1.Secret
		if k.api.do(http.MethodGet, k.path("secrets/"+from.SecretRef.Name), nil, &secret) != nil {
			return nil, fmt.Errorf("secret %q not found", from.SecretRef.Name)
		}
		for name, value := range secret.Data {
			env[name] = string(value)
		}
	}
	fields := map[string]string{"metadata.namespace": pod.Namespace}
	for kind, values := range map[string]map[string]string{"labels": pod.Labels, "annotations": pod.Annotations} {
		for name, value := range values {
			fields["metadata."+kind+"['"+name+"']"] = value
		}
	}
	for _, v := range c.Env {
		env[v.Name] = expand(v.Value, env)
		if v.ValueFrom != nil {
			env[v.Name] = fields[v.ValueFrom.FieldRef.FieldPath]
		}
	}
	if mount := pod.Spec.AutomountServiceAccountToken; mount == nil || *mount {
		env["KUBECONFIG"], err = k.signIn(pod.Spec.ServiceAccountName)
	}
	return env, err
}

// serveLog answers /containerLogs/NAMESPACE/POD/CONTAINER.
func (k *node) serveLog(w http.ResponseWriter, r *http.Request) {
	pod := filepath.Base(filepath.Dir(r.URL.Path))
	text, _ := tail(filepath.Join(k.dir, pod+".log"), r.FormValue("tailLines")) // none if it never started
	_, _ = io.WriteString(w, text)
}

// tail returns a log's last lines, or all of it if count is no number.
func tail(path, count string) (string, error) {
	text, err := os.ReadFile(path)
	lines := slices.Collect(strings.Lines(string(text)))
	if n, _ := strconv.Atoi(count); n > 0 {
		lines = lines[max(0, len(lines)-n):]
	}
	return strings.Join(lines, ""), err
}

// containerCommand gives a container the test's PATH, and a directory of its own.
func containerCommand(ctx context.Context, c corev1.Container, env map[string]string, home string) *exec.Cmd {
	argv := slices.Concat(c.Command, c.Args)
	for i := range argv {
		argv[i] = expand(argv[i], env)
	}
	cmd := exec.CommandContext(ctx, argv[0], argv[1:]...)
	cmd.Dir, cmd.Env = home, []string{"PATH=" + os.Getenv("PATH"), "HOME=" + home, "TMPDIR=" + home, "GORACE=atexit_sleep_ms=0"}
	for name, value := range env {
		cmd.Env = append(cmd.Env, name+"="+value)
	}
	return cmd
}
