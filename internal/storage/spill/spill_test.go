package spill

import (
	"errors"
	"os"
	"runtime"
	"testing"
)

func TestFileLeavesNothing(t *testing.T) {
	dir := t.TempDir()
	empty := func(when string) {
		if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
			t.Errorf("%s: found %v, %v", when, left, err)
		}
	}
	f, err := New(dir)
	if err != nil {
		t.Fatal(err)
	}
	if runtime.GOOS != "windows" {
		empty("while open")
	}
	got := make([]byte, 3)
	if err := errors.Join(f.WriteAt([]byte("cd"), 2), f.WriteAt([]byte("ab"), 0), f.ReadAt(got, 1)); err != nil || string(got) != "bcd" {
		t.Errorf("got %q, %v", got, err)
	}
	if f.ReadAt(got, 2) == nil {
		t.Error("a short read passed")
	}
	f.Close()
	empty("after Close")
}
