package fault

import (
	"errors"
	"fmt"
)

// The kinds of error that the public packages export.
var (
	// ErrInvalid marks an argument or option that is out of range.
	ErrInvalid = errors.New("invalid argument")
	// ErrMemory marks a memory budget below what the job needs.
	ErrMemory = errors.New("memory budget too small")
	// ErrNotPSD marks a matrix that is clearly not positive semidefinite.
	ErrNotPSD = errors.New("not positive semidefinite")
)

type marked struct {
	error
	kind error
}

func (m marked) Unwrap() []error { return []error{m.error, m.kind} }

// Mark returns an error with the text of err, that matches kind as well.
func Mark(err, kind error) error { return marked{err, kind} }

// Invalid returns an error that matches ErrInvalid.
func Invalid(format string, args ...any) error {
	return Mark(fmt.Errorf(format, args...), ErrInvalid)
}
