// Package enginetest gives tests a scheduler: a real Slurm, a real Kubernetes control
// plane, or a stand-in for kubectl that needs no server. On both kinds of Kubernetes,
// containers run as local processes. Slurm and FakeKubectl change the environment, so
// neither serves a parallel test.
package enginetest

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"sync"
	"testing"
)

// need returns a variable that names a server. Without one it skips the test, or fails
// it if $GRAMSTORE_TEST_STRICT is set.
func need(t testing.TB, variable, server string) string {
	t.Helper()
	value := os.Getenv(variable)
	if value == "" {
		why := variable + " names no " + server + "; scripts/test starts one"
		if os.Getenv("GRAMSTORE_TEST_STRICT") != "" {
			t.Fatal(why)
		}
		t.Skip(why)
	}
	return value
}

// Deployed returns the path of a file in deploy/.
func Deployed(name ...string) string {
	_, self, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(self), "..", "..", "..", "deploy", filepath.Join(name...))
}

// Slurm points Slurm's commands at the cluster of $GRAMSTORE_TEST_SLURM_CONF, such as
// deploy/slurm.sh starts. Without one it skips the test, or fails it if
// $GRAMSTORE_TEST_STRICT is set.
func Slurm(t testing.TB) {
	t.Helper()
	conf := need(t, "GRAMSTORE_TEST_SLURM_CONF", "Slurm cluster")
	if _, err := os.Stat(conf); err != nil {
		t.Fatal(err)
	}
	t.Setenv("SLURM_CONF", conf)
	if out, err := exec.CommandContext(t.Context(), "sinfo").CombinedOutput(); err != nil {
		t.Fatalf("the Slurm of %s does not answer: %v: %s", conf, err, out)
	}
}

// choosingPorts keeps two clusters from finding the same ports free.
var choosingPorts sync.Mutex

// OwnSlurm starts a cluster that the test may disturb as it likes, and returns its
// SLURM_CONF. It skips or fails where Slurm does, and serves parallel tests.
func OwnSlurm(t testing.TB) (conf string) {
	t.Helper()
	need(t, "GRAMSTORE_TEST_SLURM_CONF", "Slurm cluster")
	dir, err := os.MkdirTemp("/tmp", "gramstore-slurm.*") // TMPDIR can be too long for its sockets
	if err != nil {
		t.Fatal(err)
	}
	script := func(args ...string) {
		cmd := exec.Command(Deployed("slurm.sh"), args...)
		cmd.Env = append(os.Environ(), "GRAMSTORE_SLURM_DIR="+dir, "GRAMSTORE_SLURM_PORT=any")
		if out, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("slurm.sh %s: %v: %s", args[0], err, out)
		}
	}
	t.Cleanup(func() { script("stop", "--purge") })
	choosingPorts.Lock()
	defer choosingPorts.Unlock()
	script("start")
	return filepath.Join(dir, "slurm.conf")
}
