package zarr

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/klauspost/compress/s2"
)

// A Blosc 1 frame starts with four bytes (version, codec version, flags,
// element size) and three little-endian uint32 (size, block size, frame size).
// The offset of each block follows. A block is one stream, or one for each
// byte of an element; a stream is its length and its compressed bytes.
const (
	bloscHeader = 16

	bloscByteShuffle = 0x01
	bloscStored      = 0x02
	bloscBitShuffle  = 0x04
	bloscUnsplit     = 0x10
	bloscCodecShift  = 5

	// Only whole blocks of many small elements are split.
	bloscMaxStreams = 16
	bloscMinStream  = 128
)

var errBlosc = errors.New("the Blosc frame is damaged")

func (d *decoder) blosc(dst, src []byte) error {
	if len(src) < bloscHeader {
		return errBlosc
	}
	field := func(at int) int { return int(binary.LittleEndian.Uint32(src[at:])) }
	version, flags, width := src[0], src[2], int(src[3])
	size, blockSize, frameSize := field(4), field(8), field(12)
	switch {
	case version > 2:
		return fmt.Errorf("version %d of the Blosc frame is not supported", version)
	case size != len(dst):
		return sizeError(size, len(dst))
	case frameSize != len(src):
		return fmt.Errorf("the Blosc frame has %d bytes, but declares %d", len(src), frameSize)
	case flags&bloscStored != 0:
		return stored(dst, src[bloscHeader:])
	case blockSize < 1 || width < 1 || bloscHeader+4*((size+blockSize-1)/blockSize) > len(src):
		return errBlosc
	}
	for i := 0; len(dst) > 0; i++ {
		block := dst[:min(blockSize, len(dst))]
		dst = dst[len(block):]
		streams := 1
		if flags&bloscUnsplit == 0 && width <= bloscMaxStreams && len(block) == blockSize && blockSize/width >= bloscMinStream {
			streams = width
		}
		start := field(bloscHeader + 4*i)
		if start > len(src) || len(block)%streams != 0 {
			return errBlosc
		}
		d.block = slices.Grow(d.block[:0], len(block))[:len(block)]
		if err := d.streams(d.block, src[start:], streams, flags>>bloscCodecShift); err != nil {
			return err
		}
		done := 0
		if flags&bloscByteShuffle != 0 && width > 1 {
			done = unshuffleBytes(block, d.block, width)
		} else if flags&bloscBitShuffle != 0 {
			done = unshuffleBits(block, d.block, width)
		}
		copy(block[done:], d.block[done:])
	}
	return nil
}

// streams fills equal parts of block from consecutive streams.
func (d *decoder) streams(block, src []byte, count int, codec byte) error {
	for part := range slices.Chunk(block, len(block)/count) {
		if len(src) < 4 {
			return errBlosc
		}
		length := int(binary.LittleEndian.Uint32(src))
		if length > len(src)-4 {
			return errBlosc
		}
		if err := d.stream(part, src[4:4+length], codec); err != nil {
			return err
		}
		src = src[4+length:]
	}
	return nil
}

func (d *decoder) stream(dst, src []byte, codec byte) error {
	if len(src) == len(dst) {
		return stored(dst, src)
	}
	switch codec {
	case 0:
		return bloscLZ(dst, src)
	case 1: // LZ4 and LZ4HC
		return lz4Block(dst, src)
	case 2: // Snappy
		if n, err := s2.DecodedLen(src); err != nil || n != len(dst) {
			return errBlosc
		}
		_, err := s2.Decode(dst, src)
		return err
	case 3:
		return d.zlib(dst, src)
	case 4:
		return d.zstd(dst, src)
	}
	return fmt.Errorf("codec %d of the Blosc frame is unknown", codec)
}

// bloscLZ decodes BloscLZ. A token's top three bits are 0 before a run of
// literals, and otherwise start the length of a match; its other five bits are
// the length of the run, or the high bits of the match's distance.
func bloscLZ(dst, src []byte) error {
	const longMatch, farMatch = 7, 1<<13 - 1
	in, out := 0, 0
	next := func() int { // reads zeros past the end, which the loop then detects
		if in++; in > len(src) {
			return 0
		}
		return int(src[in-1])
	}
	for token := next() & 31; in <= len(src); token = next() {
		length, low := token>>5, token&31
		if length == 0 {
			if low >= len(src)-in || low >= len(dst)-out {
				return errBlosc
			}
			out += copy(dst[out:], src[in:in+low+1])
			in += low + 1
			continue
		}
		for more := length == longMatch; more; {
			extra := next()
			length, more = length+extra, extra == 255
		}
		distance := low<<8 | next()
		if distance == farMatch {
			distance += next() << 8
			distance += next()
		}
		from, end := out-distance-1, out+length+2
		if in > len(src) || from < 0 || end > len(dst) {
			return errBlosc
		}
		for out < end { // a match may overlap its own output
			out += copy(dst[out:end], dst[from:out])
		}
	}
	if out != len(dst) {
		return errBlosc
	}
	return nil
}

// unshuffleBytes regroups planes of first bytes, second bytes and so on into
// elements. It returns the number of bytes written.
func unshuffleBytes(dst, src []byte, width int) int {
	count := len(src) / width
	for b := range width {
		for i, v := range src[b*count : (b+1)*count] {
			dst[i*width+b] = v
		}
	}
	return count * width
}

// unshuffleBits does the same for planes of bits. Blosc leaves a block as it
// is unless its elements come in eights.
func unshuffleBits(dst, src []byte, width int) int {
	count := len(src) / width
	if count%8 != 0 {
		return 0
	}
	plane := count / 8
	for b := range width {
		for group := range plane {
			var x uint64
			for bit := range 8 {
				x |= uint64(src[(8*b+bit)*plane+group]) << (8 * bit)
			}
			x = transposeBits(x)
			for i := range 8 {
				dst[(8*group+i)*width+b] = byte(x >> (8 * i))
			}
		}
	}
	return count * width
}

// transposeBits transposes an 8 x 8 matrix of bits by swapping ever larger
// blocks across its diagonal.
func transposeBits(x uint64) uint64 {
	swap := func(mask uint64, shift int) {
		t := (x ^ x>>shift) & mask
		x ^= t | t<<shift
	}
	swap(0x00aa00aa00aa00aa, 7)
	swap(0x0000cccc0000cccc, 14)
	swap(0x00000000f0f0f0f0, 28)
	return x
}
