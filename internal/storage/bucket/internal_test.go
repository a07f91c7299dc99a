package bucket

import (
	"errors"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/minio/minio-go/v7"
)

func TestCheckReply(t *testing.T) {
	for _, tc := range []struct {
		offset       int64
		contentRange string
		length       int64
		want         string
	}{
		{5, "bytes 5-14/100", 10, "ok"}, {5, "bytes 5-14/*", -1, "ok"}, {0, "", 10, "ok"},
		{5, "bytes 5-9/10", 5, "short"}, {0, "", 9, "short"},
		{5, "bytes 5-9/100", 5, "retry"}, {5, "bytes 6-15/100", 10, "retry"}, {5, "bytes 5-14/100", 11, "retry"},
		{5, "bytes 0-9/10", 10, "retry"}, {5, "nonsense", 10, "retry"},
		{0, "", 11, "refuse"}, {5, "", 10, "refuse"}, {0, "", -1, "refuse"},
	} {
		got := "refuse"
		switch err := checkReply(tc.offset, 10, tc.contentRange, tc.length); {
		case err == nil:
			got = "ok"
		case errors.Is(err, ErrShort):
			got = "short"
		case passing(err):
			got = "retry"
		}
		if got != tc.want {
			t.Errorf("%+v: got %s", tc, got)
		}
	}
}

func TestLimiterCutsOncePerWindow(t *testing.T) {
	l := newLimiter(8)
	free := func() (n int64) {
		for l.slots.TryAcquire(1) {
			n++
		}
		l.slots.Release(n)
		return n
	}
	round := func(n int, outcome error) {
		var ticket int
		for range n {
			ticket, _ = l.acquire(t.Context())
		}
		for range n {
			l.release(ticket, outcome)
		}
	}
	for _, want := range []int64{4, 2, 1, 1} {
		if round(int(free()), minio.ErrorResponse{StatusCode: 429}); free() != want {
			t.Fatalf("%d slots are free, want %d", free(), want)
		}
	}
	for range 100 {
		round(1, nil)
	}
	if round(8, errStalled); free() != 8 {
		t.Errorf("%d slots are free, want 8", free())
	}
}

func TestRenameIfAbsentHasOneWinner(t *testing.T) {
	root := t.TempDir()
	var wins atomic.Int64
	var wg sync.WaitGroup
	for i := range 16 {
		temp := filepath.Join(root, strconv.Itoa(i))
		if err := os.WriteFile(temp, nil, 0o600); err != nil {
			t.Fatal(err)
		}
		wg.Go(func() {
			if err := renameIfAbsent(temp, filepath.Join(root, "k")); err == nil {
				wins.Add(1)
			} else if !errors.Is(err, fs.ErrExist) {
				t.Error(err)
			}
		})
	}
	if wg.Wait(); wins.Load() != 1 {
		t.Errorf("%d renames won", wins.Load())
	}
}

func TestSystemErrors(t *testing.T) {
	err := explain(&fs.PathError{Op: "write", Path: tempPrefix, Err: syscall.ENOSPC})
	if !errors.Is(err, syscall.ENOSPC) || !strings.Contains(err.Error(), "free some space") || strings.Contains(err.Error(), tempPrefix) {
		t.Errorf("a full disk gives %q", err)
	}
	if !unreachable(&net.OpError{Op: "dial", Err: &net.DNSError{IsNotFound: true}}) || unreachable(&net.OpError{Op: "read", Err: syscall.ECONNRESET}) {
		t.Error("an unknown host is unreachable, and one that resets is not")
	}
}
