package dense

import "math"

// Exp replaces x[i] by its exponential, to about one unit in the last place.
// Subnormal results are kept, and take no longer than others.
func Exp(x []float64) { native.exp(x) }

// expConstants is shared with the assembly.
type expConstants struct {
	lowest, highest float64     // beyond these the result is 0 and infinite
	infinity        float64     // added to x, it keeps NaN
	shift           float64     // adding it rounds to an integer, which is left in the low bits
	log2e           float64     // 1/ln 2
	ln2, ln2Rest    float64     // their sum is ln 2 to twice the precision
	poly            [12]float64 // e^r for |r| <= ln(2)/2, highest power first
	normal, lift    int64       // the bits of 2^-1022, and what multiplies by 2^1022
}

// The polynomial is 1 + r + r^2 q(r), with q interpolated at the ten Chebyshev
// points of [-0.3466, 0.3466].
var expTable = expConstants{
	lowest: -746, highest: 709.782712893384, infinity: math.Inf(1),
	shift: 0x1.8p52, log2e: math.Log2E,
	ln2: 0x1.62e42fefa39efp-1, ln2Rest: math.Ln2 - 0x1.62e42fefa39efp-1,
	poly: [12]float64{
		2.510038319586702e-08, 2.7620085455018414e-07, 2.7557268464831627e-06, 2.4801521302241082e-05,
		0.00019841269863050506, 0.001388888891720967, 0.008333333333330063, 0.041666666666624136,
		0.16666666666666669, 0.5000000000000001, 1, 1,
	},
	normal: 1 << 52, lift: 1022 << 52,
}

func (s isa) exp(x []float64) {
	n := s.head(len(x), longGroup)
	if n > 0 {
		expSIMD(s.wide(), x[:n], &expTable)
	}
	rest := x[n:]
	if s != portable && len(rest) > 2 {
		var padded [longGroup]float64
		copy(padded[:], rest)
		expSIMD(s.wide(), padded[:], &expTable)
		copy(rest, padded[:])
		return
	}
	for i, v := range rest {
		rest[i] = expOne(v)
	}
}

// expOne writes x as n ln 2 + r and returns 2^n e^r. The assembly takes the
// same steps, with the same roundings.
func expOne(x float64) float64 {
	c := &expTable
	if !(x <= c.highest) {
		return x + c.infinity
	}
	if x < c.lowest {
		return 0
	}
	t := math.FMA(x, c.log2e, c.shift)
	n := t - c.shift
	r := math.FMA(-n, c.ln2Rest, math.FMA(-n, c.ln2, x))
	p := c.poly[0]
	for _, k := range c.poly[1:] {
		p = math.FMA(p, r, k)
	}
	bits := int64(math.Float64bits(p) + math.Float64bits(t)<<52)
	if bits >= c.normal {
		return math.Float64frombits(uint64(bits))
	}
	// Arithmetic that ends in a subnormal number is slow on many processors. But
	// the fraction of 1 + 2^1022 y has just the bits of a subnormal y.
	lifted := math.Float64frombits(uint64(bits + c.lift))
	return math.Float64frombits(math.Float64bits(1+lifted) - math.Float64bits(1))
}
