// Package enginetest gives tests a scheduler: a real Slurm, or a stand-in for
// kubectl that runs a Job's containers as local processes. Both change the
// environment, so neither serves a parallel test.
package enginetest

import (
	"os"
	"os/exec"
	"testing"
)

// Slurm points Slurm's commands at the cluster of $GRAMSTORE_TEST_SLURM_CONF, such as
// deploy/slurm.sh starts. Without one it skips the test, or fails it if
// $GRAMSTORE_TEST_STRICT is set.
func Slurm(t testing.TB) {
	t.Helper()
	conf := os.Getenv("GRAMSTORE_TEST_SLURM_CONF")
	if conf == "" {
		const msg = "GRAMSTORE_TEST_SLURM_CONF names no Slurm cluster; scripts/test starts one"
		if os.Getenv("GRAMSTORE_TEST_STRICT") != "" {
			t.Fatal(msg)
		}
		t.Skip(msg)
	}
	if _, err := os.Stat(conf); err != nil {
		t.Fatal(err)
	}
	t.Setenv("SLURM_CONF", conf)
	if out, err := exec.CommandContext(t.Context(), "sinfo").CombinedOutput(); err != nil {
		t.Fatalf("the Slurm of %s does not answer: %v: %s", conf, err, out)
	}
}
