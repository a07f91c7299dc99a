// Package random draws numbers that are a pure function of a seed and a
// counter, so that any worker can draw any of them, in any order.
package random

import (
	"math"
	"slices"
)

// Stream is an endless, indexable sequence of random words (SplitMix64).
type Stream uint64

const golden = 0x9e3779b97f4a7c15

func mix(z uint64) uint64 {
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}

// New returns the stream of a seed.
func New(seed uint64) Stream { return Stream(mix(seed + golden)) }

// Fork returns an unrelated stream for a named purpose. The name must not be
// empty, and names join: Fork("a").Fork("b") is Fork("ab").
func (s Stream) Fork(name string) Stream {
	for _, c := range []byte(name) {
		s = Stream(mix(s.Word(int64(c)) + 1))
	}
	return s
}

// Word returns word t.
func (s Stream) Word(t int64) uint64 { return mix(uint64(s) + golden*uint64(t+1)) }

// Float returns number t, uniform in [0, 1).
func (s Stream) Float(t int64) float64 { return float64(int64(s.Word(t)>>11)) * 0x1p-53 }

// Poisson returns a count with the given mean: the arrivals, in that time, of a
// process with exponential gaps.
func (s Stream) Poisson(mean float64) int {
	for k := 0; ; k++ {
		mean += math.Log1p(-s.Float(int64(k)))
		if mean < 0 {
			return k
		}
	}
}

// Distribution maps uniform numbers to indices, in proportion to weights, by
// inverting their running sum. The map never decreases.
type Distribution struct {
	upTo  []float64 // upTo[i] is the chance of an index up to i
	guide []int32   // guide[g] is the index for g / (len(guide) - 1)
	total float64
}

// NewDistribution takes over weights, which must not be negative. If they are
// all zero, so is Total, and no other method may be called.
func NewDistribution(weights []float64) *Distribution {
	d := &Distribution{upTo: weights}
	for i, w := range weights {
		d.total += w
		weights[i] = d.total
	}
	if !(d.total > 0) {
		return d
	}
	for i := range weights {
		weights[i] /= d.total
	}
	cells := 1 // a power of two, so that cell boundaries are exact
	for cells*4 < len(weights) {
		cells *= 2
	}
	d.guide = make([]int32, cells+1)
	i := 0
	for g := range d.guide {
		for i < len(weights)-1 && weights[i] <= float64(g)/float64(cells) {
			i++
		}
		d.guide[g] = int32(i)
	}
	return d
}

// Total returns the sum of the weights.
func (d *Distribution) Total() float64 { return d.total }

// Below returns the chance of an index below i.
func (d *Distribution) Below(i int) float64 {
	if i == 0 {
		return 0
	}
	return d.upTo[i-1]
}

// Chance returns the chance of index i.
func (d *Distribution) Chance(i int) float64 { return d.Below(i+1) - d.Below(i) }

// Index returns the index for u in [0, 1). It is never one of weight zero.
func (d *Distribution) Index(u float64) int {
	g := int(u * float64(len(d.guide)-1))
	lo, hi := int(d.guide[g]), int(d.guide[g+1])
	for lo < hi {
		if mid := (lo + hi) / 2; d.upTo[mid] > u {
			hi = mid
		} else {
			lo = mid + 1
		}
	}
	return lo
}

// Draw returns the indices for count numbers of a stream, starting at from.
func (d *Distribution) Draw(s Stream, from int64, count int) []int {
	out := make([]int, count)
	for k := range out {
		out[k] = d.Index(s.Float(from + int64(k)))
	}
	return out
}

// Tally returns the distinct values of draws, ascending, and how often each
// occurs.
func Tally(draws []int) (values []int, counts []float64) {
	for _, v := range slices.Sorted(slices.Values(draws)) {
		if len(values) == 0 || v != values[len(values)-1] {
			values, counts = append(values, v), append(counts, 0)
		}
		counts[len(counts)-1]++
	}
	return values, counts
}
