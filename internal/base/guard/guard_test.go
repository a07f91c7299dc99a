package guard

import (
	"errors"
	"strings"
	"testing"
)

func outOfRange(i int) error { return make([]error, 1)[i] }

func TestPanicInAGroupIsItsError(t *testing.T) {
	g, ctx := WithContext(t.Context())
	g.Go(func() error { return outOfRange(3) })
	g.Go(func() error {
		<-ctx.Done()
		return ctx.Err()
	})
	p, ok := errors.AsType[*Panic](g.Wait())
	if !ok || !strings.Contains(p.Error(), "index out of range [3]") || !strings.HasPrefix(p.Where, "guard.outOfRange") {
		t.Fatalf("got %v", p)
	}
	if again := Do(func() error { panic(p) }); !errors.Is(again, p) {
		t.Errorf("a panic that is passed on became %v", again)
	}
}
