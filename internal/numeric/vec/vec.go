// Package vec has what gramstore itself does with block.Values: casts between
// them and bytes, and sums and checks in either width.
package vec

import (
	"math"
	"slices"
	"unsafe"

	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/store/block"
)

// Make returns n zeros, each width (4 or 8) bytes wide.
func Make(n, width int) block.Values {
	if width == 4 {
		return block.Values{F32: make([]float32, n)}
	}
	return block.Values{F64: make([]float64, n)}
}

// View reads aligned little-endian bytes as values, without a copy.
func View(raw []byte, width int) block.Values {
	if width == 4 {
		return block.Values{F32: cast[float32](raw)}
	}
	return block.Values{F64: cast[float64](raw)}
}

// Buffer returns n bytes that are aligned for View.
func Buffer(n int) []byte { return cast[byte](make([]float64, (n+7)/8))[:n] }

func cast[To, From any](s []From) []To {
	var to To
	var from From
	n := uintptr(len(s)) * unsafe.Sizeof(from) / unsafe.Sizeof(to)
	if n == 0 {
		return nil
	}
	return unsafe.Slice((*To)(unsafe.Pointer(unsafe.SliceData(s))), n)
}

// Bytes returns the memory of v.
func Bytes(v block.Values) []byte {
	if v.F32 != nil {
		return cast[byte](v.F32)
	}
	return cast[byte](v.F64)
}

// Words returns the memory of v as 32-bit words.
func Words(v block.Values) []uint32 { return cast[uint32](Bytes(v)) }

// Clone returns a copy of v.
func Clone(v block.Values) block.Values {
	return block.Values{F32: slices.Clone(v.F32), F64: slices.Clone(v.F64)}
}

// SumSquares returns the squared length of v.
func SumSquares(v block.Values) float64 {
	if v.F32 != nil {
		return dense.SumSquares32(v.F32)
	}
	return dense.SumSquares(v.F64)
}

// FirstNonFinite returns the place of the first NaN or infinity, or -1.
func FirstNonFinite(v block.Values) int {
	if Finite(SumSquares(v)) {
		return -1
	}
	for i := range v.Len() {
		if !Finite(v.At(i)) {
			return i
		}
	}
	return -1
}

// Finite reports whether x is neither NaN nor infinite.
func Finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }
