package columnar

import (
	"errors"
	"fmt"
	"io"

	"github.com/apache/arrow/go/v17/arrow/memory"

	"github.com/gramstore/gramstore/internal/base/budget"
	"github.com/gramstore/gramstore/internal/base/guard"
	"github.com/gramstore/gramstore/internal/base/size"
)

// source is a file as the Arrow library reads it. That library meets damage with a
// panic, and loses the errors of its reader and allocator, so source keeps them.
type source struct {
	memory.Allocator
	file    io.ReaderAt
	format  string
	limit   int64 // of one buffer
	failure error
}

func newSource(file io.ReaderAt, format string, limit int64) *source {
	return &source{Allocator: memory.NewGoAllocator(), file: file, format: format, limit: limit}
}

func (s *source) ReadAt(p []byte, offset int64) (int, error) {
	n, err := s.file.ReadAt(p, offset)
	if err != nil && !errors.Is(err, io.EOF) {
		s.failure = err
	}
	return n, err
}

// Allocate implements memory.Allocator, which can refuse only by a panic.
func (s *source) Allocate(bytes int) []byte {
	s.admit(bytes)
	return s.Allocator.Allocate(bytes)
}

// Reallocate implements memory.Allocator.
func (s *source) Reallocate(bytes int, b []byte) []byte {
	s.admit(bytes)
	return s.Allocator.Reallocate(bytes, b)
}

func (s *source) admit(bytes int) {
	if need := int64(bytes); need > s.limit {
		s.failure = fmt.Errorf("one buffer of this %s file takes %s; %s, or save it in smaller batches", s.format, size.Decimal(need), budget.Raise(need))
		panic(s.failure)
	}
}

// call runs a function of the library, and explains its error or its panic.
func (s *source) call(f func() error) error {
	err := guard.Do(f)
	if bug, ok := errors.AsType[*guard.Panic](err); ok {
		err = fmt.Errorf("%v", bug.Value)
	}
	switch {
	case s.failure != nil:
		return s.failure
	case err == nil || err == io.EOF: //nolint:errorlint // only a bare EOF is the end of the file
		return err
	}
	return fmt.Errorf("this %s file is damaged, cut short or of an unsupported kind (%s); copy or save it again", s.format, err.Error())
}

// guarded returns the table with its reading under call.
func (s *source) guarded(t *table) *table {
	next := t.next
	t.next = func(wanted []bool) (batch []cells, rows int, err error) {
		err = s.call(func() (err error) {
			batch, rows, err = next(wanted)
			return err
		})
		return batch, rows, err
	}
	return t
}
