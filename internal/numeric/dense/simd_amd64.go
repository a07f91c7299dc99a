//go:build !purego

package dense

import "golang.org/x/sys/cpu"

func detect() isa {
	switch x := &cpu.X86; {
	case !x.HasAVX2 || !x.HasFMA:
		return portable
	case x.HasAVX512F && x.HasAVX512DQ:
		return avx512
	}
	return avx2
}

// The assembly checks no bounds, and most of it needs at least one whole group.

// In gemm_amd64.s and pack_amd64.s.

//go:noescape
func multiplySIMD(wide bool, t *tile)

//go:noescape
func spreadSIMD(dst, src []float64, stride, depth, width, panels int)

//go:noescape
func transposeSIMD(wide bool, dst, src []float64, stride, rows, depth, width int)

// In single_amd64.s.

//go:noescape
func addSingleSIMD(t *singleTile)

// In vector_amd64.s.

//go:noescape
func widenSIMD(wide bool, dst []float64, src []float32)

//go:noescape
func narrowSIMD(wide bool, dst []float32, src []float64)

//go:noescape
func addSquaresSIMD(wide bool, dst, x []float64)

//go:noescape
func addScaledSIMD(wide bool, dst, x []float64, by float64)

//go:noescape
func scaleSIMD(wide bool, x []float64, by float64)

//go:noescape
func sqrtSIMD(wide bool, x []float64)

// In reduce_amd64.s.

//go:noescape
func dotSIMD(wide bool, x, y []float64) float64

//go:noescape
func sumSquares32SIMD(wide bool, x []float32) float64

//go:noescape
func fingerprintSIMD(words, u, v []uint32) (su, sv uint64)

// In points_amd64.s.

//go:noescape
func distancesSIMD(wide bool, dst, p, coords []float64, stride int)

//go:noescape
func manhattanSIMD(wide bool, dst, p, coords []float64, stride int)

//go:noescape
func dotsSIMD(wide bool, dst, p, coords []float64, stride int)

// In exp_amd64.s.

//go:noescape
func expSIMD(wide bool, x []float64, c *expConstants)

// In eigen_amd64.s.

//go:noescape
func updateRowSIMD(wide bool, row, v, w, u, p []float64, vi, wi, ui float64) float64

//go:noescape
func rotateSIMD(z []float64, rotations []rotation)
