package cg

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/gramstore/gramstore/internal/numeric/dense"
)

const (
	// singular is the eigenvalue, over System.Norm, that rounding cannot tell from 0.
	singular = 1e-14
	// The search for the lowest eigenvalue follows lowestBlock vectors, for at least
	// fewestLowest passes and at most mostLowest.
	lowestBlock              = 4
	fewestLowest, mostLowest = 4, 20
)

// NotDefinite says that A + shift I is indefinite or singular.
type NotDefinite struct {
	// Lowest estimates the lowest eigenvalue of A from above. A has an eigenvalue
	// within Residual of it.
	Lowest, Residual float64
}

func (e *NotDefinite) Error() string {
	return fmt.Sprintf("the matrix has an eigenvalue of %.3g or less", e.Lowest)
}

// diagnose estimates the lowest eigenvalue, so that the caller can name a shift that
// would do. The space that failed shows only that it is too low. This is Knyazev's
// LOBPCG from there, within the passes that are left.
func (s *solver) diagnose(ctx context.Context, found *space) error {
	previous := dense.New(0, found.p.Cols)
	for pass := 0; ; pass++ {
		count := min(lowestBlock, found.p.Rows)
		first := found.p.Rows - count
		ritz := dense.Sub(found.vectors, first, found.p.Rows, 0, found.p.Rows)
		x, r := times(ritz, found.p), times(ritz, found.q)
		for i, value := range found.values[first:] {
			floats.AddScaled(dense.Row(r, i), -value, dense.Row(x, i))
		}
		e := &NotDefinite{Lowest: found.lowest() - s.Shift, Residual: length(dense.Row(r, count-1))}
		settled := pass >= fewestLowest && e.Residual <= max(math.Abs(e.Lowest)/20, 1e-10*s.Norm)
		if settled || pass == mostLowest || s.passes == s.Passes {
			return e
		}
		z, err := s.precondition(ctx, r)
		if err != nil {
			return err
		}
		found, err = s.project(ctx, stack(x, previous, z))
		if err != nil {
			return err
		}
		previous = x
	}
}
