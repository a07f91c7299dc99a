package rawfile

import (
	"encoding/binary"
	"fmt"
	"math"
	"math/bits"
)

// Validate reports whether e is a real number type that Decode reads.
func (e Elem) Validate() error {
	if len(e) == 3 && (e[0] == '<' || e[0] == '>' || e[0] == '|' && e[2] == '1') {
		switch e[1:] {
		case "f2", "f4", "f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "b1":
			return nil
		}
	}
	if len(e) >= 3 && e[1] == 'c' {
		return fmt.Errorf("element type %.20q has complex entries; only real matrices are supported", string(e))
	}
	return fmt.Errorf("element type %.20q is not supported; save the array as float16, float32, float64, integers or booleans", string(e))
}

// Size returns the width of a valid element type in bytes.
func (e Elem) Size() int {
	if len(e) != 3 {
		return 0
	}
	return int(e[2] - '0')
}

// Narrow reports whether float32 holds every value of the type exactly.
func (e Elem) Narrow() bool {
	size := e.Size()
	return size == 1 || size == 2 || size == 4 && e[1] == 'f'
}

// Epsilon returns the spacing of the type's values at 1. Integers, being
// exact, get that of float64.
func (e Elem) Epsilon() float64 {
	switch e {
	case "<f2", ">f2":
		return 0x1p-10
	case "<f4", ">f4":
		return 0x1p-23
	}
	return 0x1p-52
}

// Decode fills dst from the first len(dst) elements of src. The type must be
// valid.
func (e Elem) Decode(dst []float64, src []byte) {
	size := e.Size()
	src = src[:len(dst)*size]
	switch e {
	case Float32:
		for i := range dst {
			dst[i] = float64(math.Float32frombits(binary.LittleEndian.Uint32(src[4*i:])))
		}
	case Float64:
		for i := range dst {
			dst[i] = math.Float64frombits(binary.LittleEndian.Uint64(src[8*i:]))
		}
	default:
		big, kind := e[0] == '>', e[1]
		for i := range dst {
			dst[i] = value(word(src[i*size:], size, big), kind, size)
		}
	}
}

// word loads an unsigned integer of the given width.
func word(b []byte, size int, big bool) uint64 {
	var w uint64
	switch size {
	case 1:
		return uint64(b[0])
	case 2:
		w = uint64(binary.LittleEndian.Uint16(b))
	case 4:
		w = uint64(binary.LittleEndian.Uint32(b))
	default:
		w = binary.LittleEndian.Uint64(b)
	}
	if big {
		return bits.ReverseBytes64(w) >> (64 - 8*size)
	}
	return w
}

// value interprets the bits of one element.
func value(w uint64, kind byte, size int) float64 {
	switch {
	case kind == 'u':
		return float64(w)
	case kind == 'b':
		return float64(min(w, 1))
	case kind == 'i':
		shift := 64 - 8*size
		return float64(int64(w<<shift) >> shift)
	case size == 2:
		return half(w)
	case size == 4:
		return float64(math.Float32frombits(uint32(w)))
	}
	return math.Float64frombits(w)
}

// half widens an IEEE 754 binary16: 1 sign, 5 exponent and 10 fraction bits.
func half(w uint64) float64 {
	sign, exp, frac := w>>15<<63, w>>10&0x1f, w&0x3ff
	switch exp {
	case 0:
		return math.Float64frombits(sign | math.Float64bits(float64(frac)*0x1p-24))
	case 0x1f:
		exp = 0x7ff
	default:
		exp += 1023 - 15
	}
	return math.Float64frombits(sign | exp<<52 | frac<<42)
}
