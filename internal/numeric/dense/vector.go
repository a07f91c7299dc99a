package dense

import "math"

// Widen converts src to float64.
func Widen(dst []float64, src []float32) { native.widen(dst, src) }

// Narrow rounds src to float32.
func Narrow(dst []float32, src []float64) { native.narrow(dst, src) }

// AddSquares adds x[i]^2 to dst[i].
func AddSquares(dst, x []float64) { native.addSquares(dst, x) }

// Scale multiplies x by a number.
func Scale(x []float64, by float64) { native.scale(x, by) }

// Sqrt replaces x[i] by its square root.
func Sqrt(x []float64) { native.sqrt(x) }

func (s isa) widen(dst []float64, src []float32) {
	dst = first(dst, len(src))
	n := s.head(len(src), group)
	if n > 0 {
		widenSIMD(s.wide(), dst, src[:n])
	}
	for i := n; i < len(src); i++ {
		dst[i] = float64(src[i])
	}
}

func (s isa) narrow(dst []float32, src []float64) {
	dst = first(dst, len(src))
	n := s.head(len(src), group)
	if n > 0 {
		narrowSIMD(s.wide(), dst, src[:n])
	}
	for i := n; i < len(src); i++ {
		dst[i] = float32(src[i])
	}
}

func (s isa) addSquares(dst, x []float64) {
	dst = first(dst, len(x))
	n := s.head(len(x), group)
	if n > 0 {
		addSquaresSIMD(s.wide(), dst, x[:n])
	}
	for i := n; i < len(x); i++ {
		dst[i] = math.FMA(x[i], x[i], dst[i])
	}
}

// addScaled adds by*x[i] to dst[i].
func (s isa) addScaled(dst, x []float64, by float64) {
	dst = first(dst, len(x))
	n := s.head(len(x), group)
	if n > 0 {
		addScaledSIMD(s.wide(), dst, x[:n], by)
	}
	for i := n; i < len(x); i++ {
		dst[i] = math.FMA(by, x[i], dst[i])
	}
}

func (s isa) scale(x []float64, by float64) {
	n := s.head(len(x), group)
	if n > 0 {
		scaleSIMD(s.wide(), x[:n], by)
	}
	for i := n; i < len(x); i++ {
		x[i] *= by
	}
}

func (s isa) sqrt(x []float64) {
	n := s.head(len(x), group)
	if n > 0 {
		sqrtSIMD(s.wide(), x[:n])
	}
	for i := n; i < len(x); i++ {
		x[i] = math.Sqrt(x[i])
	}
}
