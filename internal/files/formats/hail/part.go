package hail

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"github.com/pierrec/lz4/v4"

	"github.com/gramstore/gramstore/store/block"
)

// A part holds one block, as a run of frames. All numbers are little-endian.
//
//	frame:    int32 L | int32 D | L - 4 bytes of LZ4, which decode to D bytes
//	decoded:  int32 rows | int32 columns | 1 if row-major | rows x columns float64
//
// The second line is what the frames decode to, joined. No value straddles two
// frames. There is no index and no checksum.
const (
	frameHeaderBytes = 8
	maxFrameBytes    = 32 << 10
	blockHeaderBytes = 9
	valueBytes       = 8
)

// errEnough says that the rest of a part holds nothing that is wanted.
var errEnough = errors.New("the rest of the part is not needed")

// lineWriter takes the wanted values of a block. A line is a row of a row-major
// block, and a column of any other.
type lineWriter interface {
	// start is called once, before the first line.
	start(rowMajor bool)
	// line returns the memory for the next line, and endLine says that it is full.
	line() []float64
	endLine() error
}

// partDecoder takes the bytes of a part as they arrive, and passes on a rectangle
// of its block. It decodes only the frames that hold some of that.
type partDecoder struct {
	rows, cols         int  // of the block
	wantRows, wantCols Span // within the block
	out                lineWriter

	pending []byte // the start of a frame whose end has not arrived
	offset  int64  // of the next frame in the part
	decoded int64  // bytes that the frames before it decode to
	header  []byte
	frame   [maxFrameBytes]byte

	// The header settles these: the length of a line, the lines that are wanted,
	// and the stretch that is wanted of each.
	length         int
	lines, stretch Span
}

// write takes the next bytes of the part. It returns errEnough once the rectangle
// is complete, unless that ends the block.
func (d *partDecoder) write(p []byte) error {
	d.pending = append(d.pending, p...)
	rest := d.pending
	for len(rest) >= frameHeaderBytes {
		packed := int64(binary.LittleEndian.Uint32(rest)) - 4
		size := int64(binary.LittleEndian.Uint32(rest[4:]))
		if size > maxFrameBytes || packed < 0 || packed > int64(lz4.CompressBlockBound(maxFrameBytes)) {
			return d.damaged("a frame claims to hold %d bytes in %d", size, packed)
		}
		if int64(len(rest)) < frameHeaderBytes+packed {
			break
		}
		if err := d.takeFrame(rest[frameHeaderBytes:][:packed], size); err != nil {
			return err
		}
		rest = rest[frameHeaderBytes+packed:]
		d.offset += frameHeaderBytes + packed
		d.decoded += size
		if d.complete() && d.decoded < d.blockBytes() {
			return errEnough
		}
	}
	d.pending = append(d.pending[:0], rest...)
	return nil
}

// close says that the part has ended.
func (d *partDecoder) close() error {
	if d.decoded < d.blockBytes() || len(d.pending) > 0 {
		return d.damaged("it is cut short, after %d of the block's %d bytes", d.decoded, d.blockBytes())
	}
	return nil
}

func (d *partDecoder) blockBytes() int64 {
	return blockHeaderBytes + valueBytes*int64(d.rows)*int64(d.cols)
}

// complete reports whether the last wanted value has been passed on.
func (d *partDecoder) complete() bool {
	last := int64(d.lines.Hi-1)*int64(d.length) + int64(d.stretch.Hi-1)
	return len(d.header) == blockHeaderBytes && d.decoded > blockHeaderBytes+valueBytes*last
}

func (d *partDecoder) damaged(format string, args ...any) error {
	return fmt.Errorf("%w: at byte %d, %s", block.ErrCorrupt, d.offset, fmt.Sprintf(format, args...))
}

func (d *partDecoder) takeFrame(packed []byte, size int64) error {
	end := d.decoded + size
	switch {
	case end > d.blockBytes():
		return d.damaged("it holds more than %d x %d values", d.rows, d.cols)
	case end > blockHeaderBytes && (end-blockHeaderBytes)%valueBytes != 0:
		return d.damaged("a frame ends inside a value")
	case size == 0:
		return nil
	}
	unpacked := false
	unpack := func() error {
		if unpacked {
			return nil
		}
		n, err := lz4.UncompressBlock(packed, d.frame[:size])
		if err != nil || int64(n) != size {
			return d.damaged("a frame does not decode to its %d bytes", size)
		}
		unpacked = true
		return nil
	}
	if d.decoded < blockHeaderBytes {
		if err := unpack(); err != nil {
			return err
		}
		d.header = append(d.header, d.frame[:min(size, blockHeaderBytes-d.decoded)]...)
		if end < blockHeaderBytes {
			return nil
		}
		if err := d.readHeader(); err != nil {
			return err
		}
	}
	return d.passValues(end, unpack)
}

func (d *partDecoder) readHeader() error {
	rows, cols, order := binary.LittleEndian.Uint32(d.header), binary.LittleEndian.Uint32(d.header[4:]), d.header[8]
	switch {
	case int64(rows) != int64(d.rows) || int64(cols) != int64(d.cols):
		return d.damaged("it holds a block of %d x %d, where the metadata call for %d x %d", rows, cols, d.rows, d.cols)
	case order > 1:
		return d.damaged("its order is %d, neither 0 for columns nor 1 for rows", order)
	case order == 1:
		d.length, d.lines, d.stretch = d.cols, d.wantRows, d.wantCols
	default:
		d.length, d.lines, d.stretch = d.rows, d.wantCols, d.wantRows
	}
	d.out.start(order == 1)
	return nil
}

// passValues passes on what is wanted of the frame that ends at the given byte of
// the block. It calls unpack before it looks at the frame.
func (d *partDecoder) passValues(end int64, unpack func() error) error {
	// Values count from the start of the block. The frame has those from first up to last.
	first, last := max(0, d.decoded-blockHeaderBytes)/valueBytes, (end-blockHeaderBytes)/valueBytes
	length := int64(d.length)
	for line := max(int64(d.lines.Lo), first/length); line < int64(d.lines.Hi) && line*length < last; line++ {
		lo, hi := line*length+int64(d.stretch.Lo), line*length+int64(d.stretch.Hi)
		from, to := max(lo, first), min(hi, last)
		if from >= to {
			continue
		}
		if err := unpack(); err != nil {
			return err
		}
		raw := d.frame[blockHeaderBytes+from*valueBytes-d.decoded:]
		values := d.out.line()[from-lo : to-lo]
		for k := range values {
			values[k] = math.Float64frombits(binary.LittleEndian.Uint64(raw[k*valueBytes:]))
		}
		if to < hi {
			break
		}
		if err := d.out.endLine(); err != nil {
			return err
		}
	}
	return nil
}
