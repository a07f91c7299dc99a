// Package text reads lines, numbers and labels from text in the encodings and
// spellings that editors, spreadsheets and statistical tools write.
package text

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const byteOrderMark = "\ufeff"

// Decode returns r with UTF-16 and UTF-32 turned into UTF-8. Any other
// encoding passes unchanged: digits and delimiters are ASCII in all of them.
func Decode(r io.Reader) (io.Reader, error) {
	br := bufio.NewReader(r)
	head, err := br.Peek(4)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	starts := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }
	// Without a mark, two ASCII characters give UTF-16 away by their zeros.
	zerosAt := func(i int) bool {
		return len(head) == 4 && head[i] == 0 && head[i+2] == 0 && head[1-i] != 0 && head[3-i] != 0
	}
	switch {
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM).NewDecoder().Reader(br), nil
	case starts("\xff\xfe"), zerosAt(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder().Reader(br), nil
	case starts("\xfe\xff"), zerosAt(0):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewDecoder().Reader(br), nil
	}
	return br, nil
}

// IsBinary reports whether the decoded start of a file is not text.
func IsBinary(head []byte) bool {
	controls := 0
	for _, c := range head {
		if c < '\t' || c > '\r' && c < ' ' && c != '\x1b' {
			controls++
		}
	}
	return controls > 2 && controls > len(head)/32
}

// Lines splits decoded text at LF, CRLF and CR.
type Lines struct {
	r       io.Reader
	buf     []byte
	start   int // of the unread part of buf
	limit   int
	number  int
	afterCR bool
	err     error
}

// NewLines returns a reader of lines whose length is limited to a sixteenth
// of memory, and at least 1 MiB.
func NewLines(r io.Reader, memory int64) *Lines {
	return &Lines{r: r, limit: int(min(max(memory/16, 1<<20), 1<<30))}
}

// Limit returns the length of the longest line that Next accepts.
func (l *Lines) Limit() int { return l.limit }

// Number returns the number, from 1, of the line that Next returned last.
func (l *Lines) Number() int { return l.number }

// Next returns a line without its end, or io.EOF. The bytes are valid until
// the next call.
func (l *Lines) Next() ([]byte, error) {
	for searched := 0; ; l.fill() {
		rest := l.buf[l.start:]
		end := len(rest)
		if i := bytes.IndexByte(rest[searched:], '\n'); i >= 0 {
			end = searched + i
		}
		switch {
		case end > l.limit:
			return nil, fmt.Errorf("line %d is longer than the limit of %d bytes; raise --memory, or use a binary format", l.number+1, l.limit)
		case end < len(rest), end > 0 && errors.Is(l.err, io.EOF):
			l.start += min(end+1, len(rest))
			l.number++
			return bytes.TrimPrefix(rest[:end], []byte(byteOrderMark)), nil
		case l.err != nil:
			return nil, l.err
		}
		searched = end
	}
}

// fill reads more text, and rewrites its line ends as LF.
func (l *Lines) fill() {
	if l.start > 0 {
		l.buf, l.start = l.buf[:copy(l.buf, l.buf[l.start:])], 0
	}
	l.buf = slices.Grow(l.buf, 64<<10)
	fresh := l.buf[len(l.buf):cap(l.buf)]
	n, err := l.r.Read(fresh)
	fresh, l.err = fresh[:n], err
	if l.afterCR || bytes.IndexByte(fresh, '\r') >= 0 {
		n = 0
		for _, c := range fresh {
			switch {
			case c == '\r':
				fresh[n] = '\n'
				n++
			case c != '\n' || !l.afterCR:
				fresh[n] = c
				n++
			}
			l.afterCR = c == '\r'
		}
	}
	l.buf = l.buf[:len(l.buf)+n]
}
