package step

import (
	"context"

	"github.com/gramstore/gramstore/internal/source"
)

// Backend is all that a routine can know of a matrix. An oracle that offers one
// gives the routines more than its public methods do: tiles without copies,
// stored norms, a cost model and a cluster.
type Backend struct {
	Source   source.Source
	Diagonal func(context.Context) ([]float64, error)
	// Norms, if set, returns the stored squared lengths of the rows.
	Norms func(context.Context) ([]float64, error)
	// Explain, if set, adds what the matrix knows, such as labels, to an error.
	Explain func(context.Context, error) error
	Remote  Remote
	// Memory and TempDir are the defaults for the routines' options.
	Memory  int64
	TempDir string
}

// Provider is an oracle with a Backend.
type Provider interface{ Backend() Backend }
