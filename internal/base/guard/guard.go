// Package guard turns panics into errors. A panic on a goroutine that the library
// started would end the caller's program, so all its goroutines start here.
package guard

import (
	"context"
	"fmt"
	"runtime"
	"runtime/debug"
	"strings"

	"golang.org/x/sync/errgroup"
)

// Panic is a recovered panic: a bug in gramstore, or in a caller's oracle.
type Panic struct {
	Value any
	// Where is the function and line that panicked, and Stack the whole trace.
	Where string
	Stack []byte
}

func (p *Panic) Error() string { return fmt.Sprintf("internal error: %v, in %s", p.Value, p.Where) }

// Catch stops a panic and stores it in err. It must be deferred.
func Catch(err *error) {
	value := recover()
	if value == nil {
		return
	}
	if passedOn, ok := value.(*Panic); ok {
		*err = passedOn
		return
	}
	*err = &Panic{Value: value, Where: origin(), Stack: debug.Stack()}
}

// origin returns the innermost caller of Catch outside the runtime.
func origin() string {
	callers := make([]uintptr, 32)
	frames := runtime.CallersFrames(callers[:runtime.Callers(3, callers)])
	for {
		frame, more := frames.Next()
		if !more || !strings.HasPrefix(frame.Function, "runtime.") {
			name := frame.Function[strings.LastIndex(frame.Function, "/")+1:]
			return fmt.Sprintf("%s, line %d", name, frame.Line)
		}
	}
}

// Do calls f, and returns its error or its panic.
func Do(f func() error) (err error) {
	defer Catch(&err)
	return f()
}

// Value is Do for a function that has a result.
func Value[T any](f func() (T, error)) (_ T, err error) {
	defer Catch(&err)
	return f()
}

// Group is an errgroup.Group in which a panic counts as an error.
type Group struct{ group *errgroup.Group }

// WithContext returns a group, and a context that ends at its first error.
func WithContext(ctx context.Context) (*Group, context.Context) {
	group, ctx := errgroup.WithContext(ctx)
	return &Group{group}, ctx
}

// New returns a group that cancels nothing.
func New() *Group { return &Group{new(errgroup.Group)} }

// SetLimit bounds the goroutines that run at once.
func (g *Group) SetLimit(n int) { g.group.SetLimit(n) }

// Go calls f on a new goroutine.
func (g *Group) Go(f func() error) { g.group.Go(func() error { return Do(f) }) }

// Wait returns the first error, once every goroutine has ended.
func (g *Group) Wait() error { return g.group.Wait() }
