// Package differential runs every routine, under every view, on every source, and
// compares each result with a dense exact answer from gonum.
//
// A source, a view or a routine joins by one line, in the table sources, views or
// routines. The orders in sweep_test.go fall just under, on and over each edge of a
// block and a shard. shrink_test.go runs the sweep again in a build whose reads, tiles
// and memory are as small. large_test.go crosses the edges of the default sizes.
package differential
