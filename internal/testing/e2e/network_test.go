//go:build unix

package e2e

import (
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/gramstore/gramstore/internal/testing/s3test"
	"github.com/gramstore/gramstore/internal/testing/s3test/proxy"
)

// faulty starts a proxy that spoils a tenth of the replies.
func faulty(t *testing.T, s s3test.Server, seed uint64) *proxy.Proxy {
	p, err := proxy.Start(s.Endpoint, proxy.Options{FaultRate: 0.1, Seed: seed, StallFor: 50 * time.Millisecond})
	must(t, err)
	t.Cleanup(p.Close)
	return p
}

func TestFaultyRepliesChangeNoResult(t *testing.T) {
	t.Parallel()
	t.Run("fake", func(t *testing.T) { runThroughFaults(t, s3test.Fake(t), 3) })
	t.Run("minio", func(t *testing.T) { runThroughFaults(t, s3test.Real(t), 16) }) // 208 runs
}

func runThroughFaults(t *testing.T, s s3test.Server, seeds int) {
	url := newShell(t, s).store(s.URL("m"))
	var mu sync.Mutex
	var requests int64
	faults, all := map[proxy.Fault]int64{}, names(routines)
	together(t, 8, all, func(t *testing.T, name string) {
		sh, p := newShell(t, s), faulty(t, s, uint64(slices.Index(all, name)))
		sh.writeKeep(order)
		for seed := range seeds {
			line := fmt.Sprint(routines[name], " --seed ", seed)
			sh.same(line, sh.via(p.URL).routine(line, url), sh.routine(line, url))
		}
		mu.Lock()
		defer mu.Unlock()
		requests += p.Stats().Requests
		for kind, count := range p.Stats().Faults {
			faults[kind] += count
		}
	})
	t.Logf("%d runs, %d requests, faults %v", seeds*len(all), requests, faults)
	if len(faults) < 7 && !t.Failed() {
		t.Errorf("some kind of fault never came: %v", faults)
	}
}

// The source is on disk: a file in S3 has no checksums by which to tell a flipped bit.
func TestFaultyRepliesSpoilNoWrite(t *testing.T) {
	t.Parallel()
	m := testMatrix(order, 1)
	s3test.Each(t, func(t *testing.T, s s3test.Server) {
		clean, p := newShell(t, s), faulty(t, s, 1)
		sh := clean.via(p.URL)
		for k, source := range []string{sh.writeSquare("a", m), sh.writeTriangle("a", m)} {
			url := s.URL(fmt.Sprint(k))
			sh.json("import _ _"+small, source, url)
			clean.holds(url, m.A.Data)
			sh.holds(url, m.A.Data)
			if sh.json("rm _", url); len(clean.keys(url, "")) > 0 {
				t.Errorf("rm left %q", clean.keys(url, ""))
			}
		}
	})
}

func TestClusterThroughFaultyReplies(t *testing.T) {
	r := onKubernetes(t).rig(t)
	url, faults := r.store(r.server.URL("m")), r
	faults.shell = r.via(faulty(t, r.server, 1).URL)
	line := routines["eigen-length-squared"]
	r.same(line, faults.routine(line, r.on(3, url)...), r.routine(line, url))
	r.tidy(url)
}
