package ingest

import (
	"iter"

	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/source/price"
	"github.com/gramstore/gramstore/internal/storage/shardfile"
)

// rewritePrice is the cost of reading a byte and writing it again, in bytes read.
const rewritePrice = 4

// groups yields the rows, from lo up to hi, that Shards fills at once.
func (c *Copy) groups(m *shardfile.Manifest) iter.Seq2[int, int] {
	rows, _ := c.group()
	return func(yield func(lo, hi int) bool) {
		for shard := range m.ShardCount() {
			first, end := m.ShardRows(shard)
			for lo := first; lo < end; lo += rows {
				if !yield(lo, min(end, lo+rows)) {
					return
				}
			}
		}
	}
}

// scratchReads returns the cost of reading the working files.
func (c *Copy) scratchReads(m *shardfile.Manifest) price.Cost {
	bands, mirror := c.bands(), c.mirror()
	requests, bytes := bands.bands(), mirror.totalBytes() // a look for each receipt
	for lo, hi := range c.groups(m) {
		requests += mirror.countPieces(rect{0, c.N, lo, hi})
	}
	if c.FanIn > 0 {
		bytes += bands.totalBytes()
		for tile := range mirror.tiles() {
			requests += 1 + bands.countPieces(tile) // a look for the tile, and its pieces
		}
	}
	return price.Cost{Requests: float64(requests), Bytes: float64(bytes)}
}

// bestFanIn returns the FanIn that costs least. Requests have an object store's
// price in a directory too, where a file of this size lies on disks that seek or
// behind a network.
func (c Copy) bestFanIn(m *shardfile.Manifest) int {
	weigh := func(fanIn int) float64 {
		c.FanIn = fanIn
		weight := c.scratchReads(m).Weight()
		if fanIn > 0 {
			weight += (rewritePrice - 1) * float64(c.mirror().totalBytes())
		}
		return weight
	}
	best, least := 0, weigh(0)
	for fanIn := 2; fanIn*c.Band <= tallestBand(c.N); fanIn += 1 + fanIn/8 {
		if weight := weigh(fanIn); weight < least {
			best, least = fanIn, weight
		}
	}
	return best
}

// tallestBand returns the most rows in a band. The pieces on their way to a group
// then take at most half as much memory as the group.
func tallestBand(n int) int { return max(16, n/(2*pieceReads)) }

// price adds the reads and the working files of the copy to a dry run's result.
func (c *Copy) price(r *Result) {
	for lo, hi := range c.groups(r.Manifest) {
		r.Reads = r.Reads.Plus(source.Price(c.source, c.groupQuery(lo, hi)))
	}
	if c.Band == 0 {
		return
	}
	for band := range c.bands().tiles() {
		r.Reads = r.Reads.Plus(source.Price(c.source, columnsQuery(band)))
	}
	r.Reads = r.Reads.Plus(c.scratchReads(r.Manifest))
	r.ScratchBytes = c.mirror().totalBytes()
}
