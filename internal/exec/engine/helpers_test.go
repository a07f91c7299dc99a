package engine

import (
	"context"
	"hash/crc32"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want an error with %q", err, text)
	}
}

func newEngine(t *testing.T, name string, s Settings) Engine {
	t.Helper()
	e, err := New(name, s)
	check(t, err)
	return e
}

// uniqueName keeps tests that share a cluster from adopting each other's jobs.
func uniqueName(dir string) string {
	return "test-" + strconv.FormatUint(uint64(crc32.ChecksumIEEE([]byte(dir))), 36)
}

func background(ctx context.Context, e Engine, job Job) (wait func() error) {
	done := make(chan error, 1)
	go func() { done <- e.Run(ctx, job) }()
	return func() error { return <-done }
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(3 * time.Minute); !holds(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("gave up waiting for " + what)
		}
	}
}

// fetchLog follows TaskError.Log as a user would.
func fetchLog(t *testing.T, place string) string {
	t.Helper()
	data, err := os.ReadFile(place)
	if strings.HasPrefix(place, "kubectl ") {
		data, err = call(t.Context(), nil, "", "sh", "-c", place)
	}
	check(t, err)
	return string(data)
}
