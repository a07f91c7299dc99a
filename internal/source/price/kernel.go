package price

// Kernel is the Model of a lazy kernel of order N. An entry has Width bytes, and
// takes Flops from two points of Dimension coordinates.
type Kernel struct {
	N, Width, Dimension int
	Flops               float64
}

// Run returns the cost of m entries that lie side by side in rows.
func (k Kernel) Run(m float64) Cost {
	bytes := m * float64(k.Width)
	return Cost{Bytes: bytes, Computed: bytes, Flops: m * k.Flops}
}

// Scan implements Model.
func (k Kernel) Scan() Cost { return k.Rows(float64(k.N)) }

// Entries implements Model. Each coordinate of a scattered entry comes from its own
// line of memory, which takes as long as scatteredFlops.
func (k Kernel) Entries(m float64) Cost {
	const scatteredFlops = 250
	c := k.Run(m)
	c.Flops += m * scatteredFlops * float64(k.Dimension)
	return c
}

// Rows implements Model.
func (k Kernel) Rows(m float64) Cost { return k.Run(min(m, float64(k.N)) * float64(k.N)) }

// Fetched implements Model.
func (Kernel) Fetched() bool { return false }

// Subset implements Model.
func (k Kernel) Subset(n int) Model {
	k.N = n
	return k
}

// Nominal implements Model.
func (k Kernel) Nominal() Model { return k }

// Recomputes reports whether computing a row again takes less than writing it to a
// temporary file and reading it back.
func Recomputes(m Model) bool {
	const spillWeight = 2 // of a byte, for each use
	row := m.Rows(1)
	return row.Computed > 0 && row.Weight() <= spillWeight*row.Bytes
}
