package bucket

import (
	"bufio"
	"context"
	"errors"
	"io"

	"github.com/gramstore/gramstore/internal/base/guard"
)

var errUploadEnded = errors.New("the upload has ended")

// pipe runs body, and send on what it writes. The last byte reaches send only
// after body has succeeded, so no server can complete the object before that.
func pipe(ctx context.Context, size int64, body func(io.Writer) error, send func(io.Reader) error) error {
	r, w := io.Pipe()
	defer w.CloseWithError(errUploadEnded) // should body panic
	sent := make(chan error, 1)
	go func() {
		defer r.CloseWithError(errUploadEnded)
		gate := &lastByteGate{r: r, left: size}
		if size == 0 {
			if err := gate.wait(); err != nil {
				sent <- err
				return
			}
		}
		sent <- guard.Do(func() error { return send(gate) })
	}()
	buffered := bufio.NewWriterSize(w, 32<<10) // gathers small writes, and passes large ones
	err := writeExactly(ctx, buffered, size, body)
	if err == nil {
		err = buffered.Flush()
	}
	if err == nil {
		w.Close()
		return <-sent
	}
	w.CloseWithError(errUploadEnded)
	sendErr := <-sent
	if !errors.Is(err, errUploadEnded) {
		return final{err}
	}
	if sendErr == nil {
		return errors.New("the server replied before the upload was complete")
	}
	return sendErr
}

// lastByteGate withholds the read that completes its count until r has ended well.
type lastByteGate struct {
	r    io.Reader
	left int64
}

func (g *lastByteGate) Read(p []byte) (int, error) {
	n, err := g.r.Read(p)
	if g.left -= int64(n); g.left == 0 && n > 0 {
		if err := g.wait(); err != nil {
			return 0, err
		}
	}
	return n, err
}

func (g *lastByteGate) wait() error {
	_, err := io.Copy(io.Discard, g.r)
	return err
}
