//go:build !amd64 || purego

package dense

func detect() isa { return portable }

// The portable instruction set never calls these; they let its callers compile.

func multiplySIMD(wide bool, t *tile) {}

func spreadSIMD(dst, src []float64, stride, depth, width, panels int) {}

func transposeSIMD(wide bool, dst, src []float64, stride, rows, depth, width int) {}

func addSingleSIMD(t *singleTile) {}

func widenSIMD(wide bool, dst []float64, src []float32) {}

func narrowSIMD(wide bool, dst []float32, src []float64) {}

func addSquaresSIMD(wide bool, dst, x []float64) {}

func addScaledSIMD(wide bool, dst, x []float64, by float64) {}

func scaleSIMD(wide bool, x []float64, by float64) {}

func sqrtSIMD(wide bool, x []float64) {}

func dotSIMD(wide bool, x, y []float64) float64 { return 0 }

func sumSquares32SIMD(wide bool, x []float32) float64 { return 0 }

func fingerprintSIMD(words, u, v []uint32) (su, sv uint64) { return 0, 0 }

func distancesSIMD(wide bool, dst, p, coords []float64, stride int) {}

func manhattanSIMD(wide bool, dst, p, coords []float64, stride int) {}

func dotsSIMD(wide bool, dst, p, coords []float64, stride int) {}

func expSIMD(wide bool, x []float64, c *expConstants) {}

func updateRowSIMD(wide bool, row, v, w, u, p []float64, vi, wi, ui float64) float64 { return 0 }

func rotateSIMD(z []float64, rotations []rotation) {}
