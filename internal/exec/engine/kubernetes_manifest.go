package engine

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

const (
	containerName = "task"
	requestNote   = "gramstore/request" // the annotation that holds a Job's fingerprint
	nonRootUser   = 65532               // the user of the image in deploy/
	keepFinished  = 24 * time.Hour      // how long a failed Job and its logs stay
)

// object is a piece of a manifest. The tests hold it to the k8s.io/api types,
// which are too large to link into the program.
type object = map[string]any

// Render returns the manifest of an Indexed Job, in JSON.
func (k *kubernetes) Render(job Job) (string, error) {
	if err := job.check(); err != nil {
		return "", err
	}
	for _, s := range job.values() {
		if !utf8.ValidString(s) {
			return "", fmt.Errorf("job %s: %q is not UTF-8, which Kubernetes requires", job.Name, s)
		}
	}
	manifest := k.manifest(job)
	manifest["metadata"].(object)["annotations"] = object{requestNote: k.fingerprint(job)}
	var b strings.Builder
	enc := json.NewEncoder(&b)
	enc.SetEscapeHTML(false)
	enc.SetIndent("", "  ")
	err := enc.Encode(manifest)
	return b.String(), err
}

// fingerprint leaves out the namespace, which can be named or be the context's.
func (k *kubernetes) fingerprint(job Job) string {
	spec, _ := json.Marshal(k.manifest(job)["spec"]) // maps of plain values always encode
	return fingerprint(string(spec))
}

func (k *kubernetes) manifest(job Job) object {
	labels := object{"app.kubernetes.io/name": "gramstore", "app.kubernetes.io/component": "task"}
	metadata := object{"name": job.Name, "labels": labels}
	if k.Namespace != "" {
		metadata["namespace"] = k.Namespace
	}
	return object{
		"apiVersion": "batch/v1",
		"kind":       "Job",
		"metadata":   metadata,
		"spec": object{
			"completionMode":          "Indexed",
			"completions":             job.Tasks,
			"parallelism":             job.Tasks,
			"backoffLimitPerIndex":    k.Retries,
			"maxFailedIndexes":        0,
			"ttlSecondsAfterFinished": int(keepFinished.Seconds()),
			"podFailurePolicy": object{"rules": []object{
				// An eviction is no fault of the task. The driver bounds their number.
				{"action": "Ignore", "onPodConditions": []object{{"type": "DisruptionTarget", "status": "True"}}},
				{"action": "FailIndex", "onExitCodes": object{"containerName": containerName, "operator": "In", "values": []int{ExitPermanent}}},
			}},
			"template": object{"metadata": object{"labels": labels}, "spec": k.pod(job)},
		},
	}
}

func (k *kubernetes) pod(job Job) object {
	volumes := []object{{"name": "tmp", "emptyDir": object{}}}
	mounts := []object{{"name": "tmp", "mountPath": "/tmp"}}
	user, group := nonRootUser, nonRootUser
	if claim, path, ok := strings.Cut(k.Volume, ":"); ok {
		volumes = append(volumes, object{"name": "shared", "persistentVolumeClaim": object{"claimName": claim}})
		mounts = append(mounts, object{"name": "shared", "mountPath": path})
		if os.Getuid() > 0 { // the driver and its tasks write to each other's directories
			user, group = os.Getuid(), os.Getgid()
		}
	}
	container := k.container(job)
	container["volumeMounts"] = mounts
	pod := object{
		"restartPolicy":                "Never",
		"automountServiceAccountToken": false,
		"enableServiceLinks":           false,
		"containers":                   []object{container},
		"volumes":                      volumes,
		"securityContext": object{
			"runAsNonRoot":   true,
			"runAsUser":      user,
			"runAsGroup":     group,
			"seccompProfile": object{"type": "RuntimeDefault"},
		},
		"topologySpreadConstraints": []object{{
			"maxSkew":           1,
			"topologyKey":       "kubernetes.io/hostname",
			"whenUnsatisfiable": "ScheduleAnyway",
			"labelSelector":     object{"matchLabels": object{"batch.kubernetes.io/job-name": job.Name}},
		}},
	}
	if k.ServiceAccount != "" {
		pod["serviceAccountName"] = k.ServiceAccount
	}
	if k.TimeLimit > 0 {
		pod["activeDeadlineSeconds"] = ceilDiv(k.TimeLimit, time.Second)
	}
	return pod
}

func (k *kubernetes) container(job Job) object {
	// The kubelet expands $(NAME) in arguments and values, and reads $$ as $.
	literal := strings.NewReplacer("$", "$$").Replace
	var command []string
	for _, arg := range job.Command {
		command = append(command, literal(arg))
	}
	requests, limits := object{}, object{}
	if m := k.mebibytes(job); m > 0 {
		requests["memory"] = fmt.Sprint(m, "Mi")
		limits["memory"] = requests["memory"]
	}
	if k.CPUs > 0 {
		requests["cpu"] = strconv.Itoa(k.CPUs)
		limits["cpu"] = requests["cpu"] // Go sizes its thread pool by the limit
	}
	if k.Disk > 0 {
		requests["ephemeral-storage"] = fmt.Sprint(ceilDiv(k.Disk, mib), "Mi")
	}
	c := object{
		"name":      containerName,
		"image":     k.Image,
		"command":   command,
		"resources": object{"requests": requests, "limits": limits},
		"securityContext": object{
			"allowPrivilegeEscalation": false,
			"readOnlyRootFilesystem":   true,
			"capabilities":             object{"drop": []string{"ALL"}},
		},
	}
	var env []object
	for _, name := range slices.Sorted(maps.Keys(job.Env)) {
		env = append(env, object{"name": name, "value": literal(job.Env[name])})
	}
	if env != nil {
		c["env"] = env
	}
	if k.Secret != "" {
		c["envFrom"] = []object{{"secretRef": object{"name": k.Secret}}}
	}
	return c
}
