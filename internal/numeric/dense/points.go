package dense

import "math"

// SquaredDistances sets dst[j] to the squared distance from p to column lo+j of coords.
//
// Like Dots, it is limited by reading coords. It is fastest when lo and the
// stride are multiples of 8, and when a few hundred columns serve several
// points in turn.
func SquaredDistances(dst, p []float64, coords Mat, lo int) {
	native.squaredDistances(dst, p, coords, lo)
}

// ManhattanDistances sets dst[j] to the sum of the absolute differences between p and
// column lo+j of coords.
func ManhattanDistances(dst, p []float64, coords Mat, lo int) {
	native.manhattanDistances(dst, p, coords, lo)
}

// Dots sets dst[j] to the inner product of p and column lo+j of coords.
func Dots(dst, p []float64, coords Mat, lo int) { native.dots(dst, p, coords, lo) }

func (s isa) squaredDistances(dst, p []float64, coords Mat, lo int) {
	if s.overColumns(distancesSIMD, dst, p, coords, lo) {
		return
	}
	clear(dst)
	for c, pc := range p {
		for j, v := range first(Row(coords, c)[lo:], len(dst)) {
			dst[j] = math.FMA(pc-v, pc-v, dst[j])
		}
	}
}

func (s isa) manhattanDistances(dst, p []float64, coords Mat, lo int) {
	if s.overColumns(manhattanSIMD, dst, p, coords, lo) {
		return
	}
	clear(dst)
	for c, pc := range p {
		for j, v := range first(Row(coords, c)[lo:], len(dst)) {
			dst[j] += math.Abs(pc - v)
		}
	}
}

func (s isa) dots(dst, p []float64, coords Mat, lo int) {
	if s.overColumns(dotsSIMD, dst, p, coords, lo) {
		return
	}
	clear(dst)
	for c, pc := range p {
		for j, v := range first(Row(coords, c)[lo:], len(dst)) {
			dst[j] = math.FMA(pc, v, dst[j])
		}
	}
}

// columnKernel fills whole long groups of dst from the columns that start at coords.
type columnKernel func(wide bool, dst, p, coords []float64, stride int)

// overColumns fills dst with a kernel, and reports whether it could.
func (s isa) overColumns(kernel columnKernel, dst, p []float64, coords Mat, lo int) bool {
	n := s.head(len(dst), longGroup)
	if n == 0 || len(p) == 0 {
		return false
	}
	mustFit(coords)
	first(Row(coords, len(p)-1)[lo:], len(dst))
	kernel(s.wide(), dst[:n], p, coords.Data[lo:], coords.Stride)
	if last := len(dst) - longGroup; n < len(dst) { // overlaps the groups already done
		kernel(s.wide(), dst[last:], p, coords.Data[lo+last:], coords.Stride)
	}
	return true
}
