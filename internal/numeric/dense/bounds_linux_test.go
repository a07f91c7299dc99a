package dense

import (
	"os"
	"runtime/debug"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
)

// beforeGuard returns ones that end where an unreadable page begins.
func beforeGuard(t *testing.T, n int) []float64 {
	size := roundUp(8*n, os.Getpagesize())
	memory, err := unix.Mmap(-1, 0, size+os.Getpagesize(), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = unix.Munmap(memory) })
	if err := unix.Mprotect(memory[size:], unix.PROT_NONE); err != nil {
		t.Fatal(err)
	}
	x := unsafe.Slice((*float64)(unsafe.Pointer(&memory[size-8*n])), n)
	for i := range x {
		x[i] = 1
	}
	return x
}

// Lanes that are read and then dropped leave no trace in a result, but can fault.
func TestNothingIsReadPastTheEnd(t *testing.T) {
	eachISA(t, func(t *testing.T, s isa) {
		defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
		ones, out := beforeGuard(t, 2000), beforeGuard(t, 2000)
		last := func(x []float64, rows, cols int) Mat {
			return Mat{Rows: rows, Cols: cols, Stride: cols, Data: x[len(x)-rows*cols:]}
		}
		for m := 1; m < 10; m++ {
			for n := 1; n < 42; n++ {
				for trans := range 4 {
					depth := 7 + (m+n+trans)%3
					a, b, c := last(ones, m, depth), last(ones, depth, n), last(out, m, n)
					if trans&1 != 0 {
						a = last(ones, depth, m)
					}
					if trans&2 != 0 {
						b = last(ones, n, depth)
					}
					clear(c.Data)
					if s.gemm(1, trans&1 != 0, trans&2 != 0, 1, a, b, 1, c); c.Data[m*n-1] != float64(depth) {
						t.Fatalf("%d x %d, case %d: got %v, want %d", m, n, trans, c.Data[m*n-1], depth)
					}
				}
				row := last(out, 1, n).Data
				s.dots(row, last(ones, 1, m).Data, last(ones, m, n), 0)
				if got := s.dot(row, last(ones, 1, n).Data); got != float64(m*n) {
					t.Fatalf("%d points of dimension %d: got %v", n, m, got)
				}
			}
		}
	})
}
