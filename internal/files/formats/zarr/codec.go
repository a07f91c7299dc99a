package zarr

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zlib"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
)

const checksumSize = 4

// pipeline is how a chunk's values become bytes: in this order, a choice of
// axis and byte order, checksums, one compressor, and checksums again.
type pipeline struct {
	columnMajor, bigEndian bool
	innerSums, outerSums   int
	compressor             string
}

func knownCompressor(name string) bool {
	return name == "gzip" || name == "zlib" || name == "zstd" || name == "lz4" || name == "blosc"
}

// decoder holds the buffers of one goroutine.
type decoder struct {
	plain, block []byte
	zstandard    *zstd.Decoder
}

func (d *decoder) close() {
	if d.zstandard != nil {
		d.zstandard.Close()
	}
}

// decode returns the size bytes that src encodes, valid until the next call.
func (d *decoder) decode(p pipeline, src []byte, size int) ([]byte, error) {
	src, err := checkSums(src, p.outerSums)
	if err != nil {
		return nil, err
	}
	size += p.innerSums * checksumSize
	if p.compressor == "" {
		if len(src) != size {
			return nil, sizeError(len(src), size)
		}
		return checkSums(src, p.innerSums)
	}
	if cap(d.plain) < size {
		d.plain = make([]byte, size)
	}
	dst := d.plain[:size]
	switch p.compressor {
	case "gzip":
		err = d.gzip(dst, src)
	case "zlib":
		err = d.zlib(dst, src)
	case "zstd":
		err = d.zstd(dst, src)
	case "lz4": // the size in four bytes, and one block
		err = lz4Block(dst, src[min(len(src), 4):])
	default:
		err = d.blosc(dst, src)
	}
	if err != nil {
		return nil, err
	}
	return checkSums(dst, p.innerSums)
}

// checkSums verifies and removes CRC-32C suffixes.
func checkSums(data []byte, count int) ([]byte, error) {
	for range count {
		end := len(data) - checksumSize
		if end < 0 {
			return nil, errors.New("it is too short for its checksum")
		}
		want, got := binary.LittleEndian.Uint32(data[end:]), crc32.Checksum(data[:end], crc32.MakeTable(crc32.Castagnoli))
		if got != want {
			return nil, fmt.Errorf("its checksum is %08x, but should be %08x", got, want)
		}
		data = data[:end]
	}
	return data, nil
}

func sizeError(got, want int) error {
	return fmt.Errorf("it holds %d bytes, but should hold %d", got, want)
}

func stored(dst, src []byte) error {
	if len(src) != len(dst) {
		return sizeError(len(src), len(dst))
	}
	copy(dst, src)
	return nil
}

func lz4Block(dst, src []byte) error {
	n, err := lz4.UncompressBlock(src, dst)
	if err == nil && n != len(dst) {
		return sizeError(n, len(dst))
	}
	return err
}

func (d *decoder) gzip(dst, src []byte) error {
	r, err := gzip.NewReader(bytes.NewReader(src))
	if err != nil {
		return err
	}
	return readExactly(dst, r)
}

func (d *decoder) zlib(dst, src []byte) error {
	r, err := zlib.NewReader(bytes.NewReader(src))
	if err != nil {
		return err
	}
	return readExactly(dst, r)
}

// readExactly fills dst and reads on to the end, where the checksum is.
func readExactly(dst []byte, r io.Reader) error {
	if n, err := io.ReadFull(r, dst); err != nil {
		return fmt.Errorf("%w after %d of %d bytes", err, n, len(dst))
	}
	extra, err := io.Copy(io.Discard, io.LimitReader(r, 1))
	if extra > 0 {
		return fmt.Errorf("it holds more than the %d bytes expected", len(dst))
	}
	return err
}

func (d *decoder) zstd(dst, src []byte) (err error) {
	if d.zstandard == nil {
		d.zstandard, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecodeAllCapLimit(true))
		if err != nil {
			return err
		}
	}
	out, err := d.zstandard.DecodeAll(src, dst[:0:len(dst)])
	if err != nil {
		return err
	}
	return stored(dst, out)
}
