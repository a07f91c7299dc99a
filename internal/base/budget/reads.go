package budget

// Reads is what one open matrix may spend on reading.
type Reads struct {
	Cache       int64 // bytes of cached blocks
	InFlight    int64 // bytes of read buffers
	Concurrency int   // requests of one batch under way at once
}
