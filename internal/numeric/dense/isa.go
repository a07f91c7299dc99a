package dense

// isa is an instruction set. Every routine is a method of it, so that tests
// can run all those that the processor has; each includes the ones before it.
type isa int

const (
	portable isa = iota
	avx2         // with FMA
	avx512
)

// native is the best instruction set of this processor.
var native = detect()

// The assembly takes whole groups of elements and leaves the rest to Go.
const (
	group     = 8  // one AVX-512 register, or two of AVX2
	longGroup = 32 // enough independent work to hide the latency of an FMA
)

// head returns how many of n elements go to assembly that takes groups of the
// given size, a power of two.
func (s isa) head(n, size int) int {
	if s == portable {
		return 0
	}
	return n &^ (size - 1)
}

// wide tells the assembly to use AVX-512 rather than AVX2.
func (s isa) wide() bool { return s == avx512 }

// lanes returns the number of float64 values in a register.
func (s isa) lanes() int {
	if s.wide() {
		return 8
	}
	return 4
}

// first returns x[:n], and panics if x is shorter, whatever its capacity.
func first[T any](x []T, n int) []T { return x[:n:len(x)] }

func ceilDiv(n, d int) int { return (n + d - 1) / d }

func roundUp(n, d int) int { return ceilDiv(n, d) * d }
