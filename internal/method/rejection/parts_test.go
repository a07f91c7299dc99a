package rejection

import (
	"context"
	"math"
	"reflect"
	"testing"

	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/numeric/random"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/source/price"
)

type fetched struct{ price.Model }

func (fetched) Fetched() bool { return true }

// cosines is a matrix of rank two.
type cosines struct{ source.Source }

func (cosines) Entries(_ context.Context, at []source.Pair, dst []float64) error {
	for k, p := range at {
		dst[k] = math.Cos(float64(p.Row-p.Col)) * math.Sqrt(float64((1+p.Row%5)*(1+p.Col%5)))
	}
	return nil
}

func TestEveryWayToCutARoundGivesOneOutcome(t *testing.T) {
	const n, from, count = 500, 1000, 400_000
	diagonal := make([]float64, n)
	for i := range diagonal {
		diagonal[i] = float64(1 + i%5)
	}
	rule := Rule{Stream: random.New(1), P: 2, Phi: 1, Slack: 1e-6}
	runner := &step.Runner{Env: step.Env{Matrix: cosines{}, Diagonal: diagonal, Memory: size.GiB, TempDir: t.TempDir()}}
	var want *Round
	for _, c := range []struct {
		fetched, sorts bool
		parts          int64
	}{{false, false, 1}, {false, false, 50}, {true, false, maxSearches}, {true, true, maxSearches + 1}, {true, true, 2 * n}} {
		l := source.Plain{N: n}.Layout()
		if c.fetched {
			l.Model = fetched{l.Model}
		}
		s := NewProposals(rule, rule.Distribution(diagonal), l, from, from+count, 5000, 1, count*ProposalBytes/c.parts+1)
		got, err := s.Collect(t.Context(), runner)
		if err != nil {
			t.Fatal(err)
		}
		if want == nil {
			want = got
		}
		// A part that searched all proposals would make the work grow with their square.
		searches := s.Cuts != nil && !s.Sort
		if s.Sort != c.sorts || searches && s.Parts > maxSearches || !reflect.DeepEqual(got, want) {
			t.Errorf("%+v: %d parts, sorted: %v, sum %v, want %v", c, s.Parts, s.Sort, got.Sum(), want.Sum())
		}
	}
	if rate := want.Sum() / count; math.Abs(rate-0.5) > 0.005 {
		t.Errorf("the acceptance rate is %v, want 1/2", rate)
	}
}
