package differential

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/gramstore/gramstore/algo"
)

// A view is a way to look at a matrix. One that clips gets the corrupted problem.
type view struct {
	name string
	// keep, if set, lists the rows that are kept of n, in any order.
	keep   func(n int) []int
	phiMax float64
}

var views = []view{
	{name: "whole"},
	{name: "subset", keep: scattered},
	{name: "sparse subset", keep: everyFifth},
	{name: "clipped", phiMax: 1},
	{name: "clipped subset", keep: inner, phiMax: 1},
}

// scattered keeps the first row, the last, and about two thirds of the others.
func scattered(n int) []int {
	rng := rand.New(rand.NewPCG(2, uint64(n)))
	return slices.DeleteFunc(rng.Perm(n), func(i int) bool { return i > 0 && i < n-1 && rng.IntN(3) == 0 })
}

// everyFifth keeps too few rows to compute whole rows for.
func everyFifth(n int) []int { return slices.DeleteFunc(span(n), func(i int) bool { return i%5 > 0 }) }

// inner drops the first row, the last, and the second quarter, where there are enough.
func inner(n int) []int {
	return slices.DeleteFunc(span(n), func(i int) bool { return n > 2 && (i == 0 || i == n-1 || 4*i/n == 1 && n > 4) })
}

func (v view) options(n int) algo.Options {
	o := algo.Options{Seed: uint64(n), PhiMax: v.phiMax}
	if v.keep != nil {
		o.Keep = v.keep(n)
	}
	return o
}

// answer applies the view by its definition.
func (v view) answer(p *problem) *answer {
	rows := span(p.n)
	if v.keep != nil {
		rows = slices.Sorted(slices.Values(v.keep(p.n)))
	}
	return newAnswer(rows, func(i, j int) float64 {
		if v.phiMax == 0 {
			return p.entry(i, j)
		}
		bound := v.phiMax * math.Sqrt(p.entry(i, i)*p.entry(j, j))
		return max(-bound, min(p.entry(i, j), bound))
	})
}
