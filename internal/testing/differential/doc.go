// Package differential runs every routine, under every view, on every source, and
// compares each result with a dense exact answer from gonum.
//
// A source, a view or a routine joins by one line, in the table sources, views or
// routines. The orders in sweep_test.go fall just under, on and over each edge of a
// block, a read and a shard. large_test.go crosses the edges of the default sizes.
package differential
