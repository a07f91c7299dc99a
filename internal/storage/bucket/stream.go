package bucket

import (
	"context"
	"io"
)

// streamChunk is large enough that a request costs less than its transfer.
const streamChunk = 4 << 20

// NewStream reads an object from start to end, in ranged reads of a few MiB.
// It fails with ErrChanged if the object stops being info.Version.
func NewStream(ctx context.Context, r Reader, info Info) io.Reader {
	return &stream{size: info.Size, fetch: func(offset int64, buf []byte) error {
		return r.ReadAt(ctx, Range{Key: info.Key, Offset: offset, Version: info.Version}, buf)
	}}
}

type stream struct {
	fetch        func(offset int64, buf []byte) error
	offset, size int64 // offset is the first byte not yet fetched
	buf, unread  []byte
}

func (s *stream) Read(p []byte) (int, error) {
	if len(s.unread) == 0 && len(p) > 0 {
		left := s.size - s.offset
		if left <= 0 {
			return 0, io.EOF
		}
		if direct := min(left, int64(len(p))); direct >= min(left, streamChunk) {
			return s.fill(p[:direct])
		}
		if s.buf == nil {
			s.buf = make([]byte, min(left, streamChunk))
		}
		n, err := s.fill(s.buf[:min(left, int64(len(s.buf)))])
		if err != nil {
			return 0, err
		}
		s.unread = s.buf[:n]
	}
	n := copy(p, s.unread)
	s.unread = s.unread[n:]
	return n, nil
}

func (s *stream) fill(buf []byte) (int, error) {
	if err := s.fetch(s.offset, buf); err != nil {
		return 0, err
	}
	s.offset += int64(len(buf))
	return len(buf), nil
}
