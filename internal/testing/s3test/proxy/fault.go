package proxy

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"strconv"
)

// Fault is a way to spoil a reply.
type Fault string

// The kinds of fault. A request that draws a kind it cannot have gets another: a
// GET without a range gets BitFlip, and any other method gets Cut.
const (
	// SlowDown answers 503. The server never sees the request.
	SlowDown Fault = "slow-down"
	// Reset resets the connection. The server never sees the request.
	Reset Fault = "reset"
	// Cut closes the connection within the body, or before the headers if there is
	// none. The server has acted by then, so a write takes effect unheard.
	Cut Fault = "cut"
	// Stall stops sending where Cut would close.
	Stall Fault = "stall"
	// BitFlip inverts one bit of the body, be it an object, a listing or an error.
	BitFlip Fault = "bit-flip"
	// WrongRange sends other bytes, under a Content-Range other than the one
	// asked for. They are those of an earlier request of the same length if there
	// was one, and the right bytes rotated if not.
	WrongRange Fault = "wrong-range"
	// LyingRange sends such bytes under the Content-Range asked for.
	LyingRange Fault = "lying-range"
	// IgnoreRange answers 200 with a body as long as the object. The proxy cannot
	// sign a request of its own, so the bytes outside the range are zeros.
	IgnoreRange Fault = "ignore-range"
)

// plan is the fate of one request.
type plan struct {
	fault  Fault
	where  int64         // random, and not negative: places the fault in the body
	other  *http.Request // an earlier request for other bytes of the same length
	offset int64         // the first byte asked for
}

func rangeOf(r *http.Request) (first, length int64, ok bool) {
	var last int64
	_, err := fmt.Sscanf(r.Header.Get("Range"), "bytes=%d-%d", &first, &last)
	return first, last - first + 1, err == nil
}

// draw plans a request. The caller holds p.mu.
func (p *Proxy) draw(r *http.Request) plan {
	var pl plan
	switch queue := p.injected[r.Method]; {
	case len(queue) > 0:
		pl.fault, p.injected[r.Method] = queue[0], queue[1:]
	case p.options.IgnoreRange && r.Header.Get("Range") != "":
		pl.fault = IgnoreRange
	case p.options.FaultRate <= 0:
		return pl
	case p.random.Float64() < p.options.FaultRate:
		pl.fault = p.options.Faults[p.random.IntN(len(p.options.Faults))]
	}
	pl.where = p.random.Int64()
	first, length, ranged := rangeOf(r)
	if ranged {
		pl.offset = first
		if other := p.earlier[length]; other != nil && other.Header.Get("Range") != r.Header.Get("Range") {
			pl.other = other
		}
		if len(p.earlier) >= 1024 {
			clear(p.earlier)
		}
		p.earlier[length] = r.Clone(context.Background())
	} else if pl.fault.ofRange() {
		pl.fault = BitFlip
	}
	if pl.fault == BitFlip && r.Method != http.MethodGet {
		pl.fault = Cut
	}
	return pl
}

func (f Fault) ofRange() bool { return f == WrongRange || f == LyingRange || f == IgnoreRange }

// spoil applies a plan to the headers of resp, and returns the body to send. It
// returns nil if there is no body to spoil, and the whole reply is to be lost.
func (p *Proxy) spoil(ctx context.Context, pl plan, resp *http.Response) io.Reader {
	if pl.fault == "" {
		return resp.Body
	}
	if resp.ContentLength < 0 {
		data, err := io.ReadAll(resp.Body)
		if err != nil {
			return nil
		}
		resp.Body, resp.ContentLength = io.NopCloser(bytes.NewReader(data)), int64(len(data))
	}
	n := resp.ContentLength
	if n == 0 || resp.Request.Method == http.MethodHead {
		return nil
	}
	if pl.fault == Cut || pl.fault == Stall {
		return io.LimitReader(resp.Body, pl.where%n)
	}
	var first, last, size int64
	if _, err := fmt.Sscanf(resp.Header.Get("Content-Range"), "bytes %d-%d/%d", &first, &last, &size); err != nil || pl.fault == BitFlip {
		if pl.fault == IgnoreRange { // an error reply has no range to ignore
			return resp.Body
		}
		return &flipper{r: resp.Body, at: pl.where / 8 % n, mask: 1 << (pl.where % 8)}
	}
	if pl.fault == IgnoreRange {
		resp.StatusCode = http.StatusOK
		resp.Header.Del("Content-Range")
		resp.Header.Set("Content-Length", strconv.FormatInt(size, 10))
		return io.MultiReader(io.LimitReader(zeros{}, first), resp.Body, io.LimitReader(zeros{}, size-last-1))
	}
	body, from := p.otherBytes(ctx, pl, resp)
	if pl.fault == WrongRange {
		resp.Header.Set("Content-Range", fmt.Sprintf("bytes %d-%d/%d", from, from+n-1, max(size, from+n)))
	}
	return body
}

// otherBytes returns wrong bytes, as many as resp has, and their offset. Range is
// a signed header, so the only other ranges on offer are those already signed.
func (p *Proxy) otherBytes(ctx context.Context, pl plan, resp *http.Response) (io.Reader, int64) {
	n := resp.ContentLength
	if pl.other != nil {
		if other, err := p.forward(ctx, pl.other); err == nil {
			defer other.Body.Close()
			if data, err := io.ReadAll(other.Body); err == nil && other.StatusCode == http.StatusPartialContent && int64(len(data)) == n {
				from, _, _ := rangeOf(pl.other)
				return bytes.NewReader(data), from
			}
		}
	}
	shift := 1 + pl.where%max(n-1, 1)
	head, _ := io.ReadAll(io.LimitReader(resp.Body, shift)) // an error recurs below
	return io.MultiReader(resp.Body, bytes.NewReader(head)), pl.offset + shift
}

type flipper struct {
	r    io.Reader
	at   int64 // bytes before the one to spoil
	mask byte
}

func (f *flipper) Read(p []byte) (int, error) {
	n, err := f.r.Read(p)
	if 0 <= f.at && f.at < int64(n) {
		p[f.at] ^= f.mask
	}
	f.at -= int64(n)
	return n, err
}

type zeros struct{}

func (zeros) Read(p []byte) (int, error) {
	clear(p)
	return len(p), nil
}
