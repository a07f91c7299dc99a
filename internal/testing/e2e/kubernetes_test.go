//go:build unix

package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"sync/atomic"
	"testing"

	batchv1 "k8s.io/api/batch/v1"
	corev1 "k8s.io/api/core/v1"

	"github.com/gramstore/gramstore/internal/testing/enginetest"
)

// kubernetesTrial has a namespace and a node of a real control plane. Its driver has
// only the shipped role.
type kubernetesTrial struct {
	trial
	*enginetest.Namespace
}

func (j kubernetesTrial) kubectl(line string, args ...string) string {
	j.t.Helper()
	return strings.TrimSpace(j.Kubectl("", words(line, args...)...))
}

// quota returns once the quota is in force.
func (j kubernetesTrial) quota(hard string) {
	j.kubectl("create quota q --hard", hard)
	await(j.t, "the quota", func() bool { return j.kubectl("get quota q --output jsonpath={.status.used}") != "" })
}

func (j kubernetesTrial) jobs() string { return j.kubectl("get jobs --output name") }

func kubernetesMishaps() map[string]func(*testing.T, trial) {
	never := func(j kubernetesTrial, flags string, says ...string) {
		driver := j.drive(flags)
		driver.says(says...)
		j.givesUp(driver, append(says, "cannot start")...)
		if jobs := j.jobs(); jobs != "" {
			j.t.Errorf("%s is left", jobs)
		}
	}
	cases := map[string]func(kubernetesTrial){
		"memory": func(j kubernetesTrial) {
			never(j, "--task-memory 1TiB", "Insufficient memory", "(lower --task-memory)")
		},
		"claim": func(j kubernetesTrial) { never(j, "--volume absent:/data", `"absent" not found`, "--volume") },
		"account": func(j kubernetesTrial) {
			never(j, "--service-account absent", `"absent" not found`, "--service-account")
		},
		"secret": func(j kubernetesTrial) { never(j, "--secret absent", `"absent" not found`, "--secret") },
		"above-quota": func(j kubernetesTrial) {
			j.quota("limits.memory=1Gi")
			never(j, "--task-memory 2GiB", "exceeded quota", "lower --task-memory")
		},
		"eigen":           kubernetesTrial.eigen,
		"busy-node":       kubernetesTrial.busyNode,
		"suspended":       kubernetesTrial.suspended,
		"no-listing":      kubernetesTrial.listingIsDenied,
		"old-event":       kubernetesTrial.oldEventLingers,
		"refused-later":   kubernetesTrial.creationFailsAfterOneTask,
		"slow-pods":       kubernetesTrial.onePodIsSlowToStart,
		"corrected-rerun": kubernetesTrial.correctedRerun,
		"drained":         kubernetesTrial.evictedOnce,
		"disk":            kubernetesTrial.evictedAgainAndAgain,
		"oom":             kubernetesTrial.outOfMemory,
		"sigterm":         func(j kubernetesTrial) { j.outliveTheDriver("kubectl delete job") },
	}
	all := map[string]func(*testing.T, trial){}
	for name, run := range cases {
		all["kubernetes-"+name] = func(t *testing.T, base trial) {
			j := kubernetesTrial{Namespace: enginetest.Kubernetes(t)}
			j.trial = base.with("KUBECONFIG=" + j.Kubeconfig)
			j.engine = "--engine kubernetes --image gramstore --secret gramstore-s3"
			variables := map[string]string{}
			for _, pair := range j.server.Env() {
				name, value, _ := strings.Cut(pair, "=")
				variables[name] = value
			}
			j.SetSecret("gramstore-s3", variables)
			run(j)
		}
	}
	return all
}

// eigen runs the shipped driver in a pod, which sends every step to other pods.
func (j kubernetesTrial) eigen() {
	const flags = "--top=3 --columns=24 --method=rpcholesky --json"
	example, err := os.ReadFile(enginetest.Deployed("kubernetes", "driver.yaml"))
	must(j.t, err)
	more := words(flags + " --distribute=always --scratch=" + j.scratch() + " --worker-binary=" + j.path("worker"))
	j.Kubectl(strings.NewReplacer(
		"[gramstore,", "["+binary+",", "s3://BUCKET/PREFIX", j.url, "--workers=8", "--workers=2",
		"--top=20", strings.Join(more, "\n            - "),
	).Replace(string(example)), "create", "--filename=-")
	j.kubectl("wait job/gramstore-eigen --for=condition=Complete --timeout", patience.String())
	var got result
	log := j.kubectl("logs job/gramstore-eigen")
	must(j.t, json.Unmarshal([]byte(log[strings.Index(log, "{"):]), &got)) // after any notes
	j.same("eigen", got, j.json("eigen _ "+flags, j.url))
	if ran := len(j.attempts()); ran < 2 || ran != got.count("tasks") || j.jobs() != "job.batch/gramstore-eigen" {
		j.t.Errorf("%d tasks ran, %v are reported, and %s are left", ran, got["tasks"], j.jobs())
	}
	j.t.Log(got["tasks"], "tasks gave", got["eigenvalues"])
}

// The node has room for one task at a time.
func (j kubernetesTrial) busyNode() {
	release := j.holdTasks()
	driver := j.drive("--task-disk 60GiB")
	driver.says("Insufficient ephemeral-storage", "(wait, or lower --task-disk)")
	release()
	j.succeeds(driver)
}

func (j kubernetesTrial) suspended() {
	release := j.holdTasks()
	driver := j.drive("")
	j.started(driver, 2)
	j.kubectl("patch _ --patch _", j.jobs(), `{"spec": {"suspend": true}}`)
	driver.says("Job suspended")
	release()
	j.kubectl("patch _ --patch _", j.jobs(), `{"spec": {"suspend": false}}`)
	j.succeeds(driver)
}

func (j kubernetesTrial) listingIsDenied() {
	j.kubectl("patch role gramstore-driver --patch _", `{"rules": [{"apiGroups": ["batch"], "resources": ["jobs"], "verbs": ["create", "get", "delete"]}]}`)
	j.kubectl("taint node _ closed:NoSchedule", j.Name)
	driver := j.drive("")
	driver.says(`cannot list resource "pods"`, "rbac.yaml")
	j.kubectl("taint node _ closed-", j.Name)
	j.succeeds(driver)
}

// The service account is mended, and the job then waits its turn under a quota.
func (j kubernetesTrial) oldEventLingers() {
	j.quota("pods=1")
	release := j.holdTasks()
	driver := j.drive("--service-account late")
	driver.says(`"late" not found`)
	j.kubectl("create serviceaccount late")
	driver.says("exceeded quota", "other pods must end first")
	release()
	j.succeeds(driver)
}

func (j kubernetesTrial) creationFailsAfterOneTask() {
	j.quota("pods=1")
	j.kubectl("create serviceaccount tasks")
	release := j.holdTasks()
	driver := j.drive("--service-account tasks")
	j.started(driver, 1)
	j.kubectl("delete serviceaccount tasks")
	release()
	driver.says(`"tasks" not found`)
	j.kubectl("create serviceaccount tasks")
	j.succeeds(driver)
	j.wantAttempts(2)
}

func (j kubernetesTrial) onePodIsSlowToStart() {
	var stage atomic.Int64
	var slow atomic.Pointer[corev1.Pod]
	j.Intercept(func(pod *corev1.Pod) *corev1.PodStatus {
		if pod.Annotations[batchv1.JobCompletionIndexAnnotation] == "0" {
			return nil
		}
		slow.Store(pod)
		return []*corev1.PodStatus{
			enginetest.Waiting(pod, "ContainerCreating", ""), enginetest.Waiting(pod, "ImagePullBackOff", "Back-off pulling image"), nil,
		}[stage.Load()]
	})
	driver := j.drive("")
	driver.says("ContainerCreating")
	j.Kubectl(fmt.Sprintf(`{"apiVersion": "v1", "kind": "Event", "metadata": {"name": "e"}, "type": "Warning", "reason": "FailedMount",
		"message": "the volume is in use", "involvedObject": {"namespace": %q, "uid": %q}}`, j.Name, slow.Load().UID), "create", "--filename=-")
	driver.says("ContainerCreating: the volume is in use")
	stage.Add(1)
	driver.says("ImagePullBackOff", "--image")
	stage.Add(1)
	j.succeeds(driver)
	j.wantAttempts(2)
}

func (j kubernetesTrial) correctedRerun() {
	driver := j.drive("--task-memory 1TiB")
	driver.says("Insufficient memory")
	driver.kill()
	j.succeeds(j.drive("").exits(0, "other settings"))
}

// An eviction through the API, as by kubectl drain, is no failure of the task. The cordon
// and the finalizer keep it in view, however slow the driver is.
func (j kubernetesTrial) evictedOnce() {
	release := j.holdTasks()
	driver := j.drive("--workers 1 --task-retries 0")
	j.started(driver, 1)
	pod := j.kubectl("get pods --output jsonpath={.items[0].metadata.name}")
	j.kubectl("cordon", j.Name)
	j.kubectl("patch pod _ --patch _", pod, `{"metadata": {"finalizers": ["gramstore.test/keep"]}}`)
	j.Kubectl(fmt.Sprintf(`{"apiVersion": "policy/v1", "kind": "Eviction", "metadata": {"name": %q}}`, pod),
		"create", "--raw", "/api/v1/namespaces/"+j.Name+"/pods/"+pod+"/eviction", "--filename=-")
	driver.says("was evicted")
	j.kubectl("patch pod _ --patch _", pod, `{"metadata": {"$deleteFromPrimitiveList/finalizers": ["gramstore.test/keep"]}}`)
	j.kubectl("uncordon", j.Name)
	j.started(driver, 2)
	release()
	j.succeeds(driver)
}

func (j kubernetesTrial) evictedAgainAndAgain() {
	j.Intercept(func(pod *corev1.Pod) *corev1.PodStatus {
		status := enginetest.Ended(pod, corev1.ContainerStateTerminated{ExitCode: 137, Reason: "Error"})
		status.Reason, status.Message = "Evicted", "The node was low on resource: ephemeral-storage."
		status.Conditions = append(status.Conditions, corev1.PodCondition{
			Type: corev1.DisruptionTarget, Status: corev1.ConditionTrue, Reason: corev1.PodReasonTerminationByKubelet,
		})
		return status
	})
	j.givesUp(j.drive("--task-retries 0"), "evicted 2 times", "low on resource", "--task-disk")
}

func (j kubernetesTrial) outOfMemory() {
	j.Intercept(func(pod *corev1.Pod) *corev1.PodStatus {
		return enginetest.Ended(pod, corev1.ContainerStateTerminated{ExitCode: 137, Reason: "OOMKilled"})
	})
	j.givesUp(j.drive("--task-retries 0"), "OOMKilled", "raise --task-memory")
}
