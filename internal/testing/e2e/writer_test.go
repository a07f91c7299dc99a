//go:build unix

package e2e

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gramstore/gramstore/internal/testing/s3test"
)

// absent requires that nothing opens at url.
func (sh shell) absent(url string) {
	sh.t.Helper()
	sh.fails("no matrix", "info _", url)
}

// killImport starts an import and kills it once it has come the given share of its
// way, by its writes or by its files. It reports whether it was still running.
type killImport func(url string, share float64, delay time.Duration) bool

func killerOnS3(sh shell, source, trial string) killImport {
	g := newGate(sh.t, sh.server)
	var writes atomic.Int64
	g.set(func(_ http.ResponseWriter, r *http.Request) bool {
		if r.Method == http.MethodPut {
			writes.Add(1)
		}
		return true
	})
	sh.via(g.URL).json("import _ _"+small, source, trial)
	total := float64(writes.Load())
	return func(url string, share float64, delay time.Duration) bool {
		h := g.hold(sh.t, 1+int(share*total), http.MethodPut, "")
		p := sh.via(g.URL).start("import _ _"+small, source, url)
		p.reach("the chosen write", h.reached)
		h.end(true)
		time.Sleep(delay)
		p.kill()
		return p.status != 0
	}
}

func killerInDirectory(sh shell, source, trial string) killImport {
	total := 0
	for p := sh.start("import _ _"+small, source, trial); !p.ended(); time.Sleep(100 * time.Microsecond) {
		total = max(total, len(filesIn(trial)))
	}
	return func(url string, share float64, _ time.Duration) bool {
		p := sh.start("import _ _"+small, source, url)
		for !p.ended() && len(filesIn(url)) <= int(share*float64(total)) {
			time.Sleep(100 * time.Microsecond)
		}
		p.kill()
		return p.status != 0
	}
}

// In a thorough run, a directory and MinIO each see 50 kills, rclone 24, and the
// other stores 8.
func TestKilledImportLeavesNothingOrAll(t *testing.T) {
	t.Parallel()
	m := testMatrix(order, 1)
	everyStorage(t, func(t *testing.T, s s3test.Server, place func(string) string) {
		kills := 4
		if thorough() {
			kills = max(kills, map[string]int{"directory": 25, "minio": 25, "rclone": 12}[path.Base(t.Name())])
		}
		together(t, 2, []string{"square", "triangle"}, func(t *testing.T, shape string) {
			sh, killer := newShell(t, s), killerInDirectory
			source := sh.writeSquare("a", m)
			if shape == "triangle" {
				source = sh.writeTriangle("a", m)
			}
			if strings.HasPrefix(place(""), "s3://") {
				killer = killerOnS3
			}
			kill, random := killer(sh, source, place(shape)), rand.New(rand.NewPCG(uint64(len(shape)), 1))
			var killed, whole, resumed int
			for try := 0; killed < kills; try++ {
				if try > 20*kills {
					t.Fatalf("only %d of %d kills came in time", killed, try)
				}
				url := place(fmt.Sprint(shape, try))
				if !kill(url, random.Float64(), time.Duration(random.IntN(3000))*time.Microsecond) {
					continue
				}
				killed++
				// A server may yet complete the last write of the dead process, so the
				// matrix may appear at any moment. Whenever it does, it must be whole.
				if p := sh.start("info _", url); p.wait() == 0 {
					sh.holds(url, m.A.Data)
				} else {
					p.exits(1, "no matrix")
				}
				if p := sh.start("import _ _ --json"+small, source, url); p.wait() != 0 {
					p.exits(1, "already exists")
					whole++
				} else if p.result().count("resumed_shards") > 0 {
					resumed++
				}
				sh.holds(url, m.A.Data)
			}
			t.Logf("of %d kills, %d left a whole matrix, and %d reruns resumed shards", killed, whole, resumed)
			if resumed == 0 && kills > 10 {
				t.Error("no rerun resumed")
			}
		})
	})
}

func TestOnlyTheSameImportResumes(t *testing.T) {
	t.Parallel()
	s, first, second := s3test.Fake(t), testMatrix(order, 1), testMatrix(order, 2)
	sh, g := newShell(t, s), newGate(t, s)
	for _, change := range []string{"nothing", "source", "settings"} {
		url, source, h := s.URL(change), sh.writeSquare("a", first), g.hold(t, 1, http.MethodPut, "manifest.json")
		p := sh.via(g.URL).start("import _ _"+small, source, url)
		p.reach("the manifest", h.reached)
		p.kill()
		h.end(false)
		sh.absent(url)
		line, want := "import _ _"+small, first
		switch change {
		case "source": // of the same name and size
			want = second
			must(t, os.Chtimes(sh.writeSquare("a", second), time.Time{}, time.Unix(1e9, 0)))
		case "settings":
			line += " --dtype float64"
		}
		r := sh.json(line, source, url)
		if got := r.count("resumed_shards"); change == "nothing" && got != r.count("shards") || change != "nothing" && got != 0 {
			t.Errorf("with a change of %s, %d of %d shards were resumed", change, got, r.count("shards"))
		}
		sh.holds(url, want.A.Data)
	}
}

func TestFullDisk(t *testing.T) {
	t.Parallel()
	s, m := s3test.Fake(t), testMatrix(order, 1)
	t.Run("directory", func(t *testing.T) {
		// A limit on the size of a file fails a write part-way, as a full disk does.
		sh := newShell(t, s)
		full := sh
		full.prefix = []string{"sh", "-c", `ulimit -f 16 && exec "$@"`, "sh"}
		source := sh.writeSquare("a", m)
		full.fails("too large", "import _ m"+small, source)
		sh.absent("m")
		sh.json("import _ m"+small, source)
		full.fails("too large", "lowrank m --rank 8 --columns 20 --out new")
		full.fails("too large", "export m new.npy")
		for _, name := range append(filesIn(sh.dir), filesIn(sh.temp)...) {
			if strings.Contains(name, ".gramstore") || strings.HasPrefix(name, sh.path("new")) {
				t.Errorf("%s was left behind", name)
			}
		}
		sh.holds("m", m.A.Data)
	})
	t.Run("server", func(t *testing.T) {
		sh, g, url := newShell(t, s), newGate(t, s), s.URL("m")
		g.set(func(w http.ResponseWriter, r *http.Request) bool {
			full := r.Method == http.MethodPut && strings.Contains(r.URL.Path, "shard-000009")
			if full {
				http.Error(w, "<Error><Code>XMinioStorageFull</Code></Error>", http.StatusInsufficientStorage)
			}
			return !full
		})
		source := sh.writeSquare("a", m)
		sh.via(g.URL).fails("free some space", "import _ _"+small, source, url)
		sh.absent(url)
		if got := sh.json("import _ _"+small, source, url).count("resumed_shards"); got < 9 {
			t.Errorf("%d shards were resumed, want at least 9", got)
		}
		sh.holds(url, m.A.Data)
	})
}

// meet makes the writers of a manifest wait for each other.
func (g *gate) meet(writers int) {
	var mu sync.Mutex
	all := make(chan struct{})
	g.set(func(_ http.ResponseWriter, r *http.Request) bool {
		if r.Method == http.MethodPut && strings.HasSuffix(r.URL.Path, "manifest.json") {
			mu.Lock()
			if writers--; writers == 0 {
				close(all)
			}
			mu.Unlock()
			select {
			case <-all:
			case <-time.After(10 * time.Second): // the other has failed, and its status tells
			}
		}
		return true
	})
}

func TestOneOfTwoWritersWins(t *testing.T) {
	t.Parallel()
	matrices := [][]float64{testMatrix(order, 1).A.Data, testMatrix(order, 2).A.Data}
	everyStorage(t, func(t *testing.T, s s3test.Server, place func(string) string) {
		sh, g := newShell(t, s), newGate(t, s)
		squares := []string{sh.writeSquare("a", testMatrix(order, 1)), sh.writeSquare("b", testMatrix(order, 2))}
		triangle := sh.writeTriangle("a", testMatrix(order, 1))
		for round := 0; round < 3 || thorough() && round < 9; round++ {
			sources := [][]string{squares, {squares[0], squares[0]}, {triangle, triangle}}[round%3]
			if g.set(nil); round < 3 {
				g.meet(2)
			}
			url := place(fmt.Sprint(round))
			writers := []*process{sh.via(g.URL).start("import _ _"+small, sources[0], url), sh.via(g.URL).start("import _ _"+small, sources[1], url)}
			winner := 0
			if writers[0].wait() != 0 {
				winner = 1
			}
			writers[winner].exits(0)
			writers[1-winner].exits(1, "already exists")
			if sources[0] == sources[1] {
				winner = 0
			}
			sh.holds(url, matrices[winner])
			if r := sh.json("verify _", url); len(r["leftovers"].([]any)) > 0 {
				t.Errorf("round %d left %v", round, r["leftovers"])
			}
		}
	})
}

func TestNewFoldersAreNotRaced(t *testing.T) {
	t.Parallel()
	s, m := s3test.Mock(t, s3test.IgnoresConditions, s3test.LosesRacedFolders()), testMatrix(order, 1)
	sh, url := newShell(t, s), s.URL("m")
	sh.json("import _ _"+small, sh.writeTriangle("a", m), url)
	sh.holds(url, m.A.Data)
	if left := sh.keys(url, ".gramstore-tmp"); len(left) > 0 {
		t.Errorf("left %q", left)
	}
}
