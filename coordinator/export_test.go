package coordinator

const MaxBatch = maxBatch

// Idle reports whether no read buffer is reserved.
func (c *Coordinator) Idle() bool {
	if !c.buffers.room.TryAcquire(c.buffers.limit) {
		return false
	}
	c.buffers.room.Release(c.buffers.limit)
	return true
}
