package step

import (
	"context"
	"encoding/gob"
)

// Untyped is a Step whose result type is hidden, so that a cluster can carry any.
type Untyped interface {
	Step[any]
	// Unwrap returns the step itself.
	Unwrap() any
	// Register tells gob of the step and of its result.
	Register()
}

// Erase hides the result type of a step.
func Erase[R any](s Step[R]) Untyped { return erased[R]{s} }

type erased[R any] struct{ Step Step[R] }

func (e erased[R]) Demand() Demand { return e.Step.Demand() }

func (e erased[R]) Run(ctx context.Context, env *Env, part int) (any, error) {
	return e.Step.Run(ctx, env, part)
}

func (e erased[R]) Unwrap() any { return e.Step }

func (e erased[R]) Register() {
	var result R
	for _, value := range []any{e, e.Step, result} {
		gob.Register(value)
	}
}

// Kinds returns one value of each step of this package.
func Kinds() []Untyped {
	return []Untyped{Erase(&RowPass{}), Erase(&TrianglePass{}), Erase(&Pick{}),
		Erase(&Gram{}), Erase(&Combine{}), Erase(&Deflate{})}
}
