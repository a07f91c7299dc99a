package engine

import (
	"bytes"
	"os"
	"testing"
	"time"

	batchv1 "k8s.io/api/batch/v1"
	corev1 "k8s.io/api/core/v1"
	rbacv1 "k8s.io/api/rbac/v1"

	"github.com/gramstore/gramstore/internal/testing/enginetest"
)

func TestKubernetesManifest(t *testing.T) {
	e := newEngine(t, "kubernetes", Settings{Namespace: "lab", Image: "img:1", ServiceAccount: "sa", Secret: "s3",
		Volume: "data:/mnt/a b", CPUs: 2, Disk: 3 << 30, TimeLimit: 90 * time.Second, Retries: -1})
	text, err := e.Render(Job{Name: "scan", Tasks: 5, Command: []string{"gramstore", "$(A)"}, Memory: 256 << 20})
	check(t, err)
	var job batchv1.Job
	check(t, enginetest.Decode([]byte(text), &job))
	pod := job.Spec.Template.Spec
	c := pod.Containers[0]
	for what, pair := range map[string][2]any{
		"namespace":       {job.Namespace, "lab"},
		"completions":     {*job.Spec.Completions, int32(5)},
		"retries":         {*job.Spec.BackoffLimitPerIndex, int32(0)},
		"failed indexes":  {*job.Spec.MaxFailedIndexes, int32(0)},
		"eviction":        {job.Spec.PodFailurePolicy.Rules[0].OnPodConditions[0].Type, corev1.DisruptionTarget},
		"time limit":      {*pod.ActiveDeadlineSeconds, int64(90)},
		"service account": {pod.ServiceAccountName, "sa"},
		"not root":        {*pod.SecurityContext.RunAsNonRoot && *pod.SecurityContext.RunAsUser > 0, true},
		"claim":           {pod.Volumes[1].PersistentVolumeClaim.ClaimName, "data"},
		"mount":           {c.VolumeMounts[1].MountPath, "/mnt/a b"},
		"image":           {c.Image, "img:1"},
		"argument":        {c.Command[1], "$$(A)"},
		"secret":          {c.EnvFrom[0].SecretRef.Name, "s3"},
		"memory":          {c.Resources.Limits.Memory().String(), "384Mi"},
		"disk":            {c.Resources.Requests.StorageEphemeral().String(), "3Gi"},
		"CPUs":            {c.Resources.Requests.Cpu().String(), "2"},
	} {
		if pair[0] != pair[1] {
			t.Errorf("%s: got %v, want %v", what, pair[0], pair[1])
		}
	}
	for _, bad := range []string{`{"spec":{"completion":1}}`, `{"Spec":{}}`, "kind: Job\nkind: Job"} {
		if enginetest.Decode([]byte(bad), new(batchv1.Job)) == nil {
			t.Errorf("strict decoding accepted %s", bad)
		}
	}
}

func TestDeployedObjects(t *testing.T) {
	var (
		account corev1.ServiceAccount
		role    rbacv1.Role
		binding rbacv1.RoleBinding
		driver  batchv1.Job
	)
	for file, objects := range map[string][]any{"rbac.yaml": {&account, &role, &binding}, "driver.yaml": {&driver}} {
		data, err := os.ReadFile(enginetest.Deployed("kubernetes", file))
		check(t, err)
		docs := bytes.Split(data, []byte("\n---\n"))
		if len(docs) != len(objects) {
			t.Fatalf("%s holds %d objects, want %d", file, len(docs), len(objects))
		}
		for i, doc := range docs {
			check(t, enginetest.Decode(doc, objects[i]))
		}
	}
	if binding.RoleRef.Name != role.Name || binding.Subjects[0].Name != account.Name || driver.Spec.Template.Spec.ServiceAccountName != account.Name {
		t.Error("the driver's service account is not bound to the role")
	}
}

func TestKubernetes(t *testing.T) {
	enginetest.FakeKubectl(t).SetSecret("s3", map[string]string{"SECRET": "swordfish"})
	testRuns(t, "kubernetes", Settings{Image: "img", Secret: "s3"})
}

// The driver has only the shipped role. The Job controller pauses before each retry.
func TestKubernetesControlPlane(t *testing.T) {
	namespace := enginetest.Kubernetes(t)
	namespace.SetSecret("s3", map[string]string{"SECRET": "swordfish"})
	t.Setenv("KUBECONFIG", namespace.Kubeconfig)
	t.Setenv("KUBECACHEDIR", t.TempDir())
	testRuns(t, "kubernetes", Settings{Image: "img", Secret: "s3"})
}

func TestKubernetesFaults(t *testing.T) {
	cluster := enginetest.FakeKubectl(t)
	settings := Settings{Image: "img", Namespace: "lab", Context: "my cluster"}
	t.Run("a killed pod and an API outage", func(t *testing.T) {
		wrap(t, "kubectl", `case $calls in 2 | 5) echo 'Unable to connect to the server: EOF' >&2; exit 1;; esac; exec "$real" "$@"`)
		f := newFixture(t)
		wait := background(t.Context(), newEngine(t, "kubernetes", settings), f.job(1, `[ $attempt = 2 ] || { echo >ready; exec sleep 600; }`))
		f.await("ready")
		cluster.Kill(0)
		check(t, wait())
		f.wantStarts(2)
		if n := len(cluster.Created()); n != 1 {
			t.Errorf("created %d Jobs, want 1", n)
		}
	})
	t.Run("a deleted Job", func(t *testing.T) {
		f := newFixture(t)
		job := f.job(1, "exec sleep 600")
		wait := background(t.Context(), newEngine(t, "kubernetes", settings), job)
		f.await("starts0")
		_, err := call(t.Context(), nil, "", "kubectl", "--namespace=lab", "delete", "job", job.Name)
		check(t, err)
		wantError(t, wait(), "was deleted")
	})
	if n := cluster.Jobs(); n != 0 {
		t.Errorf("%d Jobs stayed", n)
	}
}
