package bucket

import (
	"context"
	"errors"
	"os"
)

// Piece is a range of an object's bytes.
type Piece struct{ Offset, Length int64 }

// Route is a long read through a short buffer. Its pieces are used as they
// arrive, while they are still in the processor's cache.
type Route struct {
	// Key and Version are as in Range.
	Key, Version string
	// Pieces are ascending, disjoint and not empty. Each fits in the buffer.
	Pieces []Piece
	// Check, if set, acts on piece k as Range.Check does.
	Check func(k int, p []byte) error
	// Use takes each checked piece once, in order. It may take its time, but it
	// holds a request's slot, so it must not wait for another request.
	Use func(k int, p []byte) error
}

// walk is the progress along a route.
type walk struct {
	Route
	buf    []byte
	next   int   // the first piece that has not been used
	useErr error // which reaches the caller as it is
}

// walkBy runs a back end's way of reading many pieces. One piece is a plain read.
func walkBy(ctx context.Context, readAt func(context.Context, Range, []byte) error, r Route, buf []byte, many func(*walk) error) error {
	w := &walk{Route: r, buf: buf}
	switch len(r.Pieces) {
	case 0:
		return nil
	case 1:
		if err := readAt(ctx, Range{Key: r.Key, Offset: r.Pieces[0].Offset, Version: r.Version, Check: w.check}, w.room()); err != nil {
			return err
		}
		return r.Use(0, w.room())
	}
	err := many(w)
	if w.useErr != nil {
		return w.useErr
	}
	return err
}

func (w *walk) done() bool { return w.next == len(w.Pieces) }

// room returns the part of the buffer that the next piece fills.
func (w *walk) room() []byte { return w.buf[:w.Pieces[w.next].Length] }

// rest returns the range from the next piece to the end of the last.
func (w *walk) rest() Piece {
	next, last := w.Pieces[w.next], w.Pieces[len(w.Pieces)-1]
	return Piece{next.Offset, last.Offset + last.Length - next.Offset}
}

func (w *walk) check(p []byte) error {
	if w.Check == nil {
		return nil
	}
	return w.Check(w.next, p)
}

func (w *walk) use() error {
	w.useErr = w.Use(w.next, w.room())
	w.next++
	return w.useErr
}

func (d *dir) Walk(ctx context.Context, r Route, buf []byte) error {
	return walkBy(ctx, d.ReadAt, r, buf, func(w *walk) error {
		return d.do(ctx, "read", r.Key, func(name string) error {
			f, err := d.open(name)
			if err != nil {
				return err
			}
			defer f.Close()
			return d.follow(ctx, f, w)
		})
	})
}

func (d *dir) follow(ctx context.Context, f *os.File, w *walk) error {
	for !w.done() {
		if err := ctx.Err(); err != nil {
			return err
		}
		err := d.reread(w.check, func() ([]byte, error) {
			return w.room(), d.fill(f, w.Pieces[w.next].Offset, w.Version, w.room())
		})
		if err == nil {
			err = w.use()
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Walk asks again, after a fault, for only the pieces that are left. A request
// that delivered any starts the retry policy afresh.
func (b remote) Walk(ctx context.Context, r Route, buf []byte) error {
	return walkBy(ctx, b.ReadAt, r, buf, func(w *walk) error {
		return b.do(ctx, "read", r.Key, func() (err error) {
			for err == nil && !w.done() {
				err = b.retry(ctx, func() error {
					from := w.next
					err := b.try(ctx, b.requests, func(ctx context.Context) error { return b.follow(ctx, w) })
					if _, spoiled := errors.AsType[damaged](err); err != nil && w.next > from && (spoiled || passing(err)) {
						b.count.retries.Add(1)
						return nil
					}
					return err
				})
			}
			return err
		})
	})
}

// follow makes one request for the rest of a walk.
func (b remote) follow(ctx context.Context, w *walk) error {
	asked := w.rest()
	body, err := b.openRange(ctx, w.Key, w.Version, asked)
	if err != nil {
		return err
	}
	defer body.Close()
	for !w.done() {
		for gap := w.Pieces[w.next].Offset - body.at; gap > 0; gap = w.Pieces[w.next].Offset - body.at {
			if err := body.fill(w.buf[:min(gap, int64(len(w.buf)))]); err != nil {
				return err
			}
		}
		if err := body.fill(w.room()); errors.Is(err, errSurplus) && body.at-int64(len(w.room())) > asked.Offset {
			return final{err} // too late to distrust the pieces before it
		} else if err != nil {
			return err
		}
		if err := checked(w.check, w.room()); err != nil {
			return err
		}
		if err := unwatched(ctx, w.use); err != nil {
			return final{err}
		}
	}
	return nil
}
