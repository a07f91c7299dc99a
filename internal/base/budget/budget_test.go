package budget

import (
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/gramstore/gramstore/internal/base/size"
)

func TestTheNamedBudgetIsEnoughAndNoLessIs(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 1000 {
		need := rng.Int64N(1 << rng.IntN(45))
		least := For(need)
		if Split(least).Workspace < need || least > Min && Split(least-1).Workspace >= need {
			t.Fatalf("For(%d) = %d is not the least that will do", need, least)
		}
		named, err := size.Parse(strings.Fields(Raise(need))[3])
		if err != nil || named < least || named >= least+size.MiB {
			t.Fatalf("%q for a least budget of %d: %v", Raise(need), least, err)
		}
		if s := Split(least); s.Cache+s.InFlight+s.Workspace+runtimeBytes > least {
			t.Fatalf("%+v is more than %d", s, least)
		}
	}
}
