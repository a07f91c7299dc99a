package block

import "github.com/gramstore/gramstore/internal/numeric/dense"

// Values is a run of entries in their stored width. At most one field is set.
type Values struct {
	F32 []float32
	F64 []float64
}

// Len returns the number of values.
func (v Values) Len() int { return len(v.F32) + len(v.F64) }

// At returns value i.
func (v Values) At(i int) float64 {
	if v.F32 != nil {
		return float64(v.F32[i])
	}
	return v.F64[i]
}

// Set stores x, rounded to the width of v, as value i.
func (v Values) Set(i int, x float64) {
	if v.F32 != nil {
		v.F32[i] = float32(x)
	} else {
		v.F64[i] = x
	}
}

// Slice returns values lo to hi - 1, without a copy.
func (v Values) Slice(lo, hi int) Values {
	if v.F32 != nil {
		return Values{F32: v.F32[lo:hi]}
	}
	return Values{F64: v.F64[lo:hi]}
}

// CopyTo writes v, converted, to the start of dst.
func (v Values) CopyTo(dst Values) {
	switch n := v.Len(); {
	case n == 0:
	case v.F32 != nil && dst.F32 != nil:
		copy(dst.F32[:n], v.F32)
	case v.F32 != nil:
		dense.Widen(dst.F64[:n], v.F32)
	case dst.F32 != nil:
		dense.Narrow(dst.F32[:n], v.F64)
	default:
		copy(dst.F64[:n], v.F64)
	}
}
