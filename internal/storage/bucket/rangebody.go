package bucket

import (
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
)

var errSurplus = errors.New("the reply has more than the bytes asked for")

// rangeBody is the body of a reply whose headers promise the bytes asked for.
type rangeBody struct {
	io.ReadCloser
	asked   Piece
	at      int64 // the offset of its next byte
	unsized bool  // it has no Content-Length
}

// fill reads the next len(p) bytes.
func (r *rangeBody) fill(p []byte) error {
	n, err := io.ReadFull(r, p)
	if r.at += int64(n); err != nil {
		return fmt.Errorf("the reply broke off after %d of %d bytes: %w", r.at-r.asked.Offset, r.asked.Length, err)
	}
	if r.unsized && r.at == r.asked.Offset+r.asked.Length {
		if extra, _ := io.CopyN(io.Discard, r, 1); extra > 0 {
			return fmt.Errorf("%w (%d)", errSurplus, r.asked.Length)
		}
	}
	return nil
}

// checkReply accepts the headers of a reply only if its body, of the given
// length (negative if unknown), is the n bytes at offset.
func checkReply(offset int64, n int, contentRange string, length int64) error {
	end := offset + int64(n)
	if contentRange == "" { // a 200: the whole object
		switch {
		case offset == 0 && length == end:
			return nil
		case offset == 0 && 0 <= length && length < end:
			return final{errShort(offset, n, length)}
		}
		return refusal{
			fmt.Errorf("the server ignores Range: it sent the whole object for bytes %d-%d", offset, end-1),
			"use a server or proxy that honors ranges, or copy the data to a directory",
		}
	}
	span, total, _ := strings.Cut(strings.TrimPrefix(contentRange, "bytes "), "/")
	if span == fmt.Sprintf("%d-%d", offset, end-1) {
		if length >= 0 && length != int64(n) {
			return fmt.Errorf("the reply has %d bytes, not the %d asked for", length, n)
		}
		return nil
	}
	if size, err := strconv.ParseInt(total, 10, 64); err == nil && size < end && span == fmt.Sprintf("%d-%d", offset, size-1) {
		return final{errShort(offset, n, size)}
	}
	return fmt.Errorf("the reply has Content-Range %q, not the bytes %d-%d asked for", contentRange, offset, end-1)
}
