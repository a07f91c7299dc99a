package coordinator

import (
	"github.com/gramstore/gramstore/internal/source/price"
	"github.com/gramstore/gramstore/store/block"
)

// A read is one request, for the pieces from first up to last.
type read struct {
	block.Extent
	first, last int
}

// merge covers count ascending pieces with reads. Neighbours in one object
// share a read if at most gap bytes lie between them and it stays within limit
// bytes. A piece is never split, and pieces that overlap are never parted.
func merge(count int, piece func(int) block.Extent, gap, limit int64) []read {
	var reads []read
	for k := range count {
		e := piece(k)
		if len(reads) > 0 {
			r := &reads[len(reads)-1]
			near := e.Offset-r.End() <= gap && e.End()-r.Offset <= limit
			if e.Object == r.Object && (near || e.Offset < r.End()) {
				r.Length, r.last = max(r.Length, e.End()-r.Offset), k+1
				continue
			}
		}
		reads = append(reads, read{e, k, k + 1})
	}
	return reads
}

func cost(reads []read) price.Cost {
	cost := price.Cost{Requests: float64(len(reads))}
	for _, r := range reads {
		cost.Bytes += float64(r.Length)
	}
	return cost
}

// plan merges across short gaps only, unless the batch is so dense that long
// ones pay. Either way it costs little more than a scan of the same stretch.
func plan(count int, piece func(int) block.Extent, gap, limit int64) []read {
	narrow := merge(count, piece, price.NarrowGap(gap), limit)
	if wide := merge(count, piece, gap, limit); price.PreferWide(cost(narrow), cost(wide), gap) {
		return wide
	}
	return narrow
}
