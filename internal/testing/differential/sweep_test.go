package differential

import (
	"fmt"
	"testing"

	"github.com/gramstore/gramstore/internal/testing/s3test"
)

// orders lie around the multiples of 16, where blocks, shards and batches end.
var orders = []int{1, 2, 15, 16, 17, 31, 32, 33, 63, 64, 65}

func TestEverySourceViewAndRoutine(t *testing.T) {
	server := s3test.Fake(t)
	for _, n := range orders {
		t.Run(fmt.Sprint("n=", n), func(t *testing.T) {
			t.Parallel()
			sweep(t, server, newProblem(n, false), func(v view) bool { return v.phiMax == 0 })
			sweep(t, server, newProblem(n, true), func(v view) bool { return v.phiMax > 0 })
		})
	}
}

// sweep puts a problem in every source, and runs every routine on the chosen views.
func sweep(t *testing.T, server s3test.Server, p *problem, chosen func(view) bool) {
	answers := map[string]*answer{}
	for _, v := range views {
		if chosen(v) {
			answers[v.name] = v.answer(p)
		}
	}
	for _, s := range sources {
		t.Run(s.name, func(t *testing.T) {
			subject := s.open(newSite(t, server, p))
			for _, v := range views {
				for _, r := range routines {
					if chosen(v) {
						t.Run(v.name+"/"+r.name, func(t *testing.T) {
							r.run(&trial{t, subject, r.name, p, v.options(p.n), answers[v.name]})
						})
					}
				}
			}
		})
	}
}
