package differential

import (
	"fmt"
	"os"
	"slices"
	"testing"

	"github.com/gramstore/gramstore/internal/testing/s3test"
)

// orders lie around the multiples of 16, where blocks, shards and tiles end. Most of
// those edges exist only in the build with small sizes, so the other takes fewer. So do the
// race detector, and a quick run without the servers of scripts/test.
func orders() []int {
	switch {
	case race:
		return []int{17}
	case !*shrunk:
		return []int{1, 17, 32}
	case os.Getenv("GRAMSTORE_TEST_S3_ENDPOINT") == "":
		return []int{1, 15, 16, 17, 33}
	}
	return []int{1, 2, 15, 16, 17, 31, 32, 33, 63, 64, 65}
}

func TestEverySourceViewAndRoutine(t *testing.T) {
	t.Parallel()
	server := s3test.Fake(t)
	for _, n := range orders() {
		t.Run(fmt.Sprint("n=", n), func(t *testing.T) {
			t.Parallel()
			clean, corrupted := newProblem(n, false), newProblem(n, true)
			answers := map[string]*answer{}
			for _, v := range views {
				answers[v.name] = v.answer(pick(v, clean, corrupted))
			}
			for k, s := range slices.Concat(sources, kernelSources) {
				t.Run(s.name, func(t *testing.T) {
					corrupted := corrupted
					if k >= len(sources) {
						corrupted = clean // which is what clipping makes of it
					}
					ofClean, ofCorrupted := s.open(newSite(t, server, clean)), s.open(newSite(t, server, corrupted))
					for _, v := range views {
						base := trial{subject: pick(v, ofClean, ofCorrupted), problem: pick(v, clean, corrupted), options: v.options(n), want: answers[v.name]}
						t.Run(v.name, func(t *testing.T) { base.runEach(t, routines) })
					}
				})
			}
		})
	}
}

// pick gives a view that clips the corrupted one of two.
func pick[T any](v view, clean, corrupted T) T {
	if v.phiMax > 0 {
		return corrupted
	}
	return clean
}

// runEach runs each routine as a subtest, on a copy of the trial.
func (base trial) runEach(t *testing.T, routines []routine) {
	for _, r := range routines {
		t.Run(r.name, func(t *testing.T) {
			base.T, base.routine = t, r.name
			r.run(&base)
		})
	}
}
