//go:build unix

package e2e

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/gramstore/gramstore/internal/testing/s3test"
)

// interrupt sends Ctrl-C, and requires that nothing is printed or left in the
// temporary directory.
func (sh shell) interrupt(p *process) {
	sh.t.Helper()
	must(sh.t, p.cmd.Process.Signal(os.Interrupt))
	p.exits(130, "interrupted")
	left, err := os.ReadDir(sh.temp)
	if must(sh.t, err); len(left) > 0 || p.stdout.Len() > 0 {
		sh.t.Errorf("left %v, and printed %q", left, &p.stdout)
	}
}

// spilling reports whether a process has a spill file open, which has no name.
func (p *process) spilling() bool {
	open, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", p.cmd.Process.Pid))
	for _, fd := range open {
		if name, _ := os.Readlink(fd); strings.Contains(name, "gramstore-spill-") {
			return true
		}
	}
	return false
}

func TestInterrupt(t *testing.T) {
	s := s3test.Fake(t)
	t.Run("kernel", func(t *testing.T) {
		sh := newShell(t, s)
		p := sh.start("kernel _ m --bandwidth 1", sh.writePoints(20_000))
		p.reach("a shard", func() bool { return len(filesIn(sh.path("m"))) > 0 })
		sh.interrupt(p)
		sh.absent("m")
		if left := sh.keys(sh.path("m"), ".gramstore-tmp"); len(left) > 0 {
			t.Errorf("left %q", left)
		}
	})

	sh, url := newShell(t, s), s.URL("m")
	sh.json("kernel _ _ --bandwidth 0.3 --shard-size 4MiB", sh.writePoints(4000), url)
	for name, line := range map[string]string{
		"scan":    "frobenius _ --method scan",
		"export":  "export _ out/a.npy",
		"lowrank": "lowrank _ --rank 2 --columns 700 --method length-squared --memory 64MiB --out out",
	} {
		t.Run(name, func(t *testing.T) {
			g := newGate(t, s)
			sh, h := newShell(t, s).via(g.URL), g.hold(t, 3, http.MethodGet, "shard-")
			p := sh.start(line, url)
			p.reach("a read", h.reached)
			if name == "lowrank" && runtime.GOOS == "linux" && !p.spilling() {
				t.Error("the job has no spill file")
			}
			sh.interrupt(p)
			if left := filesIn(sh.dir); len(left) > 0 {
				t.Errorf("left %q", left)
			}
		})
	}

	t.Run("converted", func(t *testing.T) {
		g := newGate(t, s)
		sh, h := newShell(t, s).via(g.URL), g.hold(t, 1, http.MethodPut, "")
		p := sh.start("eigen _ --top 1 --out _", sh.write("a.csv", []byte("2,1\n1,2\n")), s.URL("out"))
		if p.reach("a write", h.reached); len(filesIn(sh.temp)) == 0 {
			t.Error("the job has no temporary copy")
		}
		sh.interrupt(p)
		if left := sh.keys(s.URL("out"), ""); len(left) > 0 {
			t.Errorf("left %q", left)
		}
	})
}
