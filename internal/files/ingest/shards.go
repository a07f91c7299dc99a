package ingest

import (
	"context"
	"errors"
	"math"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/exec/process"
	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/numeric/random"
	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/internal/source/price"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/storage/digest"
	"github.com/gramstore/gramstore/internal/storage/shardfile"
	"github.com/gramstore/gramstore/store/block"
)

// Shards is the step that writes a matrix's shards, from Points or from Copy.
type Shards struct {
	URL      string
	Manifest *shardfile.Manifest
	Points   *Points
	Copy     *Copy

	bucket bucket.Bucket
	u, v   []uint32
}

// rowSource makes the rows of a matrix, a group at a time.
type rowSource interface {
	// group returns the rows in a group, and the bytes of their values.
	group() (rows, width int)
	// borrow returns memory for a group's values, and the function that gives it back.
	borrow(count int) (block.Values, func())
	// fill computes the rows from lo on.
	fill(ctx context.Context, lo int, rows []block.Values) error
}

func (s *Shards) source() rowSource {
	if s.Points != nil {
		return s.Points
	}
	return s.Copy
}

// Demand implements step.Step.
func (s *Shards) Demand() step.Demand {
	m := s.Manifest
	entries := float64(m.N) * float64(m.N)
	rows, width := s.source().group()
	d := step.Demand{Stage: "writing shards", Parts: m.ShardCount(), Overlap: 4,
		Cost:      price.Cost{Bytes: 3 * entries * float64(m.Width())}, // a write costs about three reads
		PartBytes: int64(m.N)*int64(min(rows, m.Shards.Rows)*width+8) + 3*size.MiB}
	if s.Points != nil {
		d.Flops = entries * s.Points.Flops(s.Points.Coords.Rows)
	} else {
		d.PartBytes += s.Copy.pieceBytes(min(rows, m.Shards.Rows))
	}
	return d
}

// Bind implements process.Binder.
func (s *Shards) Bind(at process.Resources) (err error) {
	if s.bucket, err = at.Client.Open(s.URL); err != nil || s.Copy == nil {
		return err
	}
	s.u, s.v = s.weights("u"), s.weights("v")
	return s.Copy.bind(at, s.bucket)
}

// weights returns a random vector with a number for each 32-bit word of a row.
// Reading the bits of each entry as a number, u'Av = v'Au if A is symmetric, and
// hardly ever if it is not. That tests symmetry in one pass, with no transpose.
func (s *Shards) weights(name string) []uint32 {
	words, stream := s.Manifest.Width()/4, random.New(0).Fork(s.Manifest.ID+name)
	out := make([]uint32, words*s.Manifest.N)
	for k := range out {
		out[k] = uint32(stream.Word(int64(k/words))>>34) * uint32(1+k%words*2)
	}
	return out
}

// A Receipt is what the writing of a shard found.
type Receipt struct {
	// Diagonal and Norms, which are squared, have an item for each of its rows.
	Diagonal, Norms []float64
	// Imbalance is its share of u'Av - v'Au.
	Imbalance int64
	// Resumed says that another run had finished it.
	Resumed bool
}

// Run implements step.Step.
func (s *Shards) Run(ctx context.Context, _ *step.Env, shard int) (Receipt, error) {
	m := s.Manifest
	info, err := s.bucket.Stat(ctx, m.ShardKey(shard))
	if errors.Is(err, bucket.ErrNotFound) || err == nil && info.Size != m.ShardBytes(shard) {
		return s.create(ctx, shard) // which waits, should the server be in the middle of storing it
	}
	if err != nil {
		return Receipt{}, err
	}
	r, err := s.adopt(ctx, shard)
	if errors.Is(err, block.ErrCorrupt) {
		return s.create(ctx, shard)
	}
	return r, err
}

// create stores a shard. If another writer has done so, it takes that one, or replaces
// it if it is damaged.
func (s *Shards) create(ctx context.Context, shard int) (Receipt, error) {
	const tries = 3
	for try := 1; ; try++ {
		r, err := s.write(ctx, shard)
		if !errors.Is(err, bucket.ErrExists) {
			return r, err
		}
		r, err = s.readBack(ctx, shard)
		if !errors.Is(err, block.ErrCorrupt) || try == tries {
			return r, err
		}
		if err := shardfile.DiscardDamaged(ctx, s.bucket, s.Manifest, s.Manifest.ShardKey(shard)); err != nil {
			return r, err
		}
	}
}

func (s *Shards) blankReceipt(shard int) Receipt {
	lo, hi := s.Manifest.ShardRows(shard)
	return Receipt{Diagonal: make([]float64, hi-lo), Norms: make([]float64, hi-lo)}
}

// write computes and stores a shard, and then its receipt.
func (s *Shards) write(ctx context.Context, shard int) (receipt Receipt, err error) {
	m := s.Manifest
	lo, hi := m.ShardRows(shard)
	count, width := s.source().group()
	count = min(count, hi-lo)
	memory, release := s.source().borrow(count * m.N)
	converted := vec.Make(m.N, m.Width())
	rows := make([]block.Values, count)
	for k := range rows {
		rows[k] = memory.Slice(k*m.N, (k+1)*m.N)
	}
	err = shardfile.WriteShard(ctx, s.bucket, m, shard, func(emit func(block.Values) error) error {
		r := s.blankReceipt(shard)
		for i := lo; i < hi; i++ {
			if (i-lo)%count == 0 {
				if err := s.source().fill(ctx, i, rows[:min(count, hi-i)]); err != nil {
					return err
				}
			}
			row := rows[(i-lo)%count]
			if width != m.Width() {
				row.CopyTo(converted)
				row = converted
			}
			if err := s.measure(&r, i, i-lo, row); err != nil {
				return err
			}
			if err := emit(row); err != nil {
				return err
			}
		}
		receipt = r // only now: a retry is cut short if the try before it did arrive
		return nil
	})
	if err != nil {
		return receipt, err
	}
	release()
	return receipt, digest.Put(ctx, s.bucket, m.ReceiptKey(shard), receipt)
}

// adopt returns the receipt of a shard that another run has stored. If that run has
// left none, the shard is read back for it.
func (s *Shards) adopt(ctx context.Context, shard int) (Receipt, error) {
	m := s.Manifest
	var r Receipt
	err := digest.Get(ctx, s.bucket, m.ReceiptKey(shard), 18*int64(m.Shards.Rows)+size.KiB, &r)
	if errors.Is(err, bucket.ErrNotFound) || errors.Is(err, block.ErrCorrupt) || errors.Is(err, bucket.ErrTooLarge) {
		return s.readBack(ctx, shard)
	}
	if err == nil {
		r.Resumed = true
	}
	return r, err
}

// readBack measures a shard that another run has stored, and stores its receipt.
func (s *Shards) readBack(ctx context.Context, shard int) (Receipt, error) {
	m, r := s.Manifest, s.blankReceipt(shard)
	if err := shardfile.CheckFree(ctx, s.bucket); err != nil { // a winner removes the receipts
		return r, err
	}
	lo, _ := m.ShardRows(shard)
	at := 0
	err := shardfile.ReadShard(ctx, s.bucket, m, shard, func(row block.Values) error {
		at++
		return s.measure(&r, lo+at-1, at-1, row)
	})
	if err != nil {
		return r, err
	}
	r.Resumed = true
	return r, digest.Put(ctx, s.bucket, m.ReceiptKey(shard), r)
}

// tooLarge names the largest entry of a row whose squared length overflows.
func tooLarge(i int, row block.Values) *fault.EntryError {
	e := &fault.EntryError{Row: i, Col: vec.FirstNonFinite(row), What: "too large for float32: the value", After: "; rescale the matrix, or use --dtype float64"}
	if row.F32 == nil {
		e.What, e.After = "too large to square: the value", "; rescale the matrix"
	}
	if e.Col < 0 {
		e.Col = 0
		for j := range row.Len() {
			if math.Abs(row.At(j)) > math.Abs(row.At(e.Col)) {
				e.Col = j
			}
		}
	}
	return e
}

// measure checks row i, and enters it in the receipt at the given place.
func (s *Shards) measure(r *Receipt, i, at int, row block.Values) error {
	d, norm := row.At(i), vec.SumSquares(row)
	switch {
	case !vec.Finite(norm):
		return tooLarge(i, row)
	case d < 0:
		return fault.NegativeDiagonal(i, d)
	case d == 0 && norm > 0:
		return fault.ZeroDiagonal(i)
	}
	r.Diagonal[at], r.Norms[at] = d, norm
	if s.u != nil {
		first := i * s.Manifest.Width() / 4
		su, sv := dense.Fingerprint(vec.Words(row), s.u, s.v)
		r.Imbalance += int64(uint64(s.u[first])*sv - uint64(s.v[first])*su)
	}
	return nil
}
