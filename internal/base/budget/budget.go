// Package budget shares out a process's memory.
package budget

import "github.com/gramstore/gramstore/internal/base/size"

// DefaultRead is the most that a method reads of its own accord, unless told otherwise.
const DefaultRead = 64 * size.GiB

// Limits on the memory budget.
const (
	Default = size.GiB
	Min     = 48 * size.MiB
	// runtimeBytes is set aside for the program, its stacks and its connections.
	runtimeBytes = 32 * size.MiB
)

// Shares is a process's memory, shared out.
type Shares struct{ Cache, InFlight, Workspace int64 }

// Split cuts memory in eighths: one for the cache, two for reads in flight and
// five for the routine.
func Split(memory int64) Shares {
	eighth := max(0, memory-runtimeBytes) / 8
	return Shares{Cache: eighth, InFlight: min(2*eighth, 256*size.MiB), Workspace: 5 * eighth}
}

// For returns the least memory whose share is the given workspace.
func For(workspace int64) int64 {
	return max(Min, runtimeBytes+(workspace+4)/5*8)
}

// Beside returns the workspace of a job whose source holds so many bytes, in place of a
// cache and reads in flight.
func Beside(memory, resident int64) int64 {
	return min(Split(memory).Workspace, memory-runtimeBytes-resident)
}

// Holding returns the least memory that has room for so many bytes, in all its shares.
func Holding(bytes int64) int64 { return max(Min, runtimeBytes+bytes) }

// Raise returns the way out for a user whose job needs the given workspace.
func Raise(workspace int64) string {
	return "raise --memory to " + size.Flag(For(workspace)) + " or more"
}
