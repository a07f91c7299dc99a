package price

import (
	"math"

	"github.com/gramstore/gramstore/store/block"
)

// Blocks returns the Model of a matrix that the coordinator reads.
func Blocks(f block.Format) Model { return blocks{f, f.N} }

// blocks prices kept of the stored rows.
type blocks struct {
	block.Format
	kept int
}

// StoredBytes returns the size of a matrix's values.
func StoredBytes(f block.Format) float64 {
	n := float64(f.N)
	if f.Lower {
		return n * (n + 1) / 2 * float64(f.Width)
	}
	return n * n * float64(f.Width)
}

func (b blocks) Fetched() bool { return true }

func (b blocks) Subset(n int) Model { return blocks{b.Format, n} }

func (b blocks) Nominal() Model {
	b.RequestBytes = RequestBytes
	return b
}

func (b blocks) Scan() Cost { return b.pieces(float64(b.kept), StoredBytes(b.Format)/float64(b.N)) }

func (b blocks) Entries(m float64) Cost {
	each := float64(b.Grid.Rows) * float64(b.Cols) * float64(b.Width)
	count := max(1, StoredBytes(b.Format)/each*float64(b.kept)/float64(b.N))
	distinct := -count * math.Expm1(-m/count)
	return b.pieces(distinct, each)
}

func (b blocks) Rows(m float64) Cost {
	m = min(m, float64(b.kept))
	if b.Lower { // the half of each row that is a column is scattered
		return b.Entries(m * float64(b.kept) / 2)
	}
	groups := math.Ceil(float64(b.N) / float64(b.Grid.Rows))
	return b.pieces(min(m, groups), StoredBytes(b.Format)/groups)
}

// pieces prices m disjoint pieces spread at random, whose gaps are therefore
// exponential, as the coordinator would merge them.
func (b blocks) pieces(m, each float64) Cost {
	if m <= 0 {
		return Cost{}
	}
	total := StoredBytes(b.Format)
	used := min(m*each, total)
	free := total - used
	merged := func(gap int64) Cost {
		x := float64(gap) * m / max(free, 1) // in mean gaps
		apart := math.Exp(-x)                // the share of gaps that are longer
		bytes := used + free*(1-apart*(1+x))
		return Cost{Requests: math.Ceil(max(m*apart, bytes/max(ReadBytes, each))), Bytes: bytes}
	}
	narrow, wide := merged(NarrowGap(b.RequestBytes)), merged(b.RequestBytes)
	if PreferWide(narrow, wide, b.RequestBytes) {
		return wide
	}
	return narrow
}

// NarrowGap returns the gap that is merged even in a sparse batch.
func NarrowGap(gap int64) int64 { return gap / 5 }

// PreferWide says whether merging across the whole gap, at which a request and
// the bytes skipped cost the same, saves enough to be worth the extra bytes.
func PreferWide(narrow, wide Cost, gap int64) bool {
	weight := func(c Cost) float64 { return c.Bytes + c.Requests*float64(gap) }
	return weight(wide) < 0.8*weight(narrow)
}
