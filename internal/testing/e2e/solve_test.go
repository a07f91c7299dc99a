//go:build unix

package e2e

import (
	"fmt"
	"math"
	"testing"
)

func TestClusterSolvesAndMultipliesAsOneMachineDoes(t *testing.T) {
	eachScheduler(t, func(t *testing.T, s scheduler) {
		r := s.rig(t)
		url, scratch := r.store(s.server.URL("m")), s.server.URL("work")
		var b []byte
		for i := range order {
			b = fmt.Appendln(b, math.Sin(float64(i+1)), math.Cos(float64(i*i)))
		}
		r.write("b.txt", b)
		for _, line := range []string{"multiply _ b.txt --out OUT", "solve _ b.txt --shift 30 --columns 16 --tolerance 1e-2 --out OUT"} {
			want, got := r.routine(line, url), r.routine(line, r.on(3, url, "--scratch", scratch)...)
			r.same(line, got, want)
			if got.count("tasks") == 0 || got["converged"] == false {
				t.Errorf("%s: %v tasks ran, and the residuals are %v", line, got["tasks"], got["residuals"])
			}
		}
		r.tidy(scratch)
	})
}
