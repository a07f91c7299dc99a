package bucket

import (
	"context"
	"fmt"
	"io"
	"math"
)

// This file holds the parts of the contract that all back ends enforce alike.

func checkRange(offset int64, n int) error {
	if offset < 0 || offset > math.MaxInt64-int64(n) {
		return fmt.Errorf("offset %d is out of range", offset)
	}
	return nil
}

func runCheck(check func([]byte) error, data []byte) error {
	if check == nil {
		return nil
	}
	return check(data)
}

func errShort(offset int64, n int, size int64) error {
	return fmt.Errorf("%w: it has %d bytes, and %d were wanted at offset %d", ErrShort, size, n, offset)
}

func errTooLarge(size, limit int64) error {
	return fmt.Errorf("%w: it has %d bytes, and the limit is %d", ErrTooLarge, size, limit)
}

// writeExactly runs body on w, and fails unless it writes exactly size bytes.
// An error of w comes before body's, which may have hidden or dropped it.
func writeExactly(ctx context.Context, w io.Writer, size int64, body func(io.Writer) error) error {
	exact := exactWriter{w: w, size: size, canceled: ctx.Err}
	err := body(&exact)
	switch {
	case exact.err != nil:
		return exact.err
	case err != nil:
		return err
	case exact.written != size:
		return fmt.Errorf("the body wrote %d bytes, not the %d declared", exact.written, size)
	}
	return ctx.Err()
}

type exactWriter struct {
	w             io.Writer
	size, written int64
	canceled      func() error
	err           error
}

func (e *exactWriter) Write(p []byte) (n int, err error) {
	if e.err == nil {
		e.err = e.canceled()
	}
	if total := e.written + int64(len(p)); e.err == nil && total > e.size {
		e.err = fmt.Errorf("the body wrote %d bytes or more, not the %d declared", total, e.size)
	}
	if e.err == nil && len(p) > 0 {
		n, e.err = e.w.Write(p)
		e.written += int64(n)
	}
	return n, e.err
}

func writeBytes(data []byte) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	}
}
