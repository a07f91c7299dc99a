package rejection

import (
	"cmp"
	"context"
	"encoding/binary"
	"sort"

	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/storage/spill"
)

// uniforms returns the numbers that give proposal t its row and its column.
func (s *Proposals) uniforms(t int64) (u, v float64) {
	return s.Stream.Float(3 * t), s.Stream.Float(3*t + 1)
}

// prepare sets up what the parts of one process share.
func (s *Proposals) prepare(ctx context.Context, env *step.Env) (err error) {
	if s.dist == nil {
		s.dist = s.Distribution(env.Diagonal)
	}
	for _, cut := range s.Cuts {
		s.edges = append(s.edges, s.dist.Below(cut))
	}
	if s.Sort {
		s.sorted, err = sortByPart(ctx, s.To-s.From, s.Parts, s.partOf, env.TempDir)
	}
	return err
}

func (s *Proposals) close() {
	if s.sorted != nil {
		s.sorted.file.Close()
	}
}

// partOf returns the part of the k-th proposal of the round.
func (s *Proposals) partOf(k int64) int {
	u, v := s.uniforms(s.From + k)
	return sort.Search(s.Parts-1, func(part int) bool { return max(u, v) < s.edges[part+1] })
}

// each visits the proposals of a part, in order.
func (s *Proposals) each(part int, visit func(t int64) error) (err error) {
	switch count := s.To - s.From; {
	case s.Cuts == nil:
		first, end := count*int64(part)/int64(s.Parts), count*int64(part+1)/int64(s.Parts)
		for k := first; k < end && err == nil; k++ {
			err = visit(s.From + k)
		}
	case s.Sort:
		err = s.sorted.each(part, func(k int64) error { return visit(s.From + k) })
	default:
		lo, hi := s.edges[part], s.edges[part+1]
		for t := s.From; t < s.To && err == nil; t++ {
			if u, v := s.uniforms(t); (u >= lo || v >= lo) && u < hi && v < hi {
				err = visit(t)
			}
		}
	}
	return err
}

// numberBytes holds a number below MaxRound.
const numberBytes = 4

// sorted is a temporary file of the numbers from 0 up to some count, by part, and
// ascending within each.
type sorted struct {
	file   *spill.File
	starts []int64 // the offset of each part, and the end of the last
}

// sortByPart is a counting sort, in half of RoundBytes.
func sortByPart(ctx context.Context, count int64, parts int, partOf func(int64) int, dir string) (*sorted, error) {
	const betweenChecks = 1 << 20
	starts := make([]int64, parts+1)
	for k := range count {
		if k%betweenChecks == 0 && ctx.Err() != nil {
			return nil, ctx.Err()
		}
		starts[partOf(k)+1] += numberBytes
	}
	for part := range parts {
		starts[part+1] += starts[part]
	}
	file, err := spill.New(dir)
	if err != nil {
		return nil, err
	}
	room := numberBytes * max(1, RoundBytes/2/numberBytes/parts)
	pending, written := make([][]byte, parts), make([]int64, parts)
	for k := int64(0); k < count && err == nil; k++ {
		part := partOf(k)
		if pending[part] == nil {
			pending[part] = make([]byte, 0, room)
		}
		pending[part] = binary.LittleEndian.AppendUint32(pending[part], uint32(k))
		at := starts[part] + written[part]
		if size := len(pending[part]); size == room || at+int64(size) == starts[part+1] {
			err = cmp.Or(file.WriteAt(pending[part], at), ctx.Err())
			pending[part], written[part] = pending[part][:0], written[part]+int64(size)
		}
	}
	if err != nil {
		file.Close()
		return nil, err
	}
	return &sorted{file, starts}, nil
}

func (s *sorted) each(part int, visit func(k int64) error) error {
	buf := make([]byte, 16<<10)
	for at, end := s.starts[part], s.starts[part+1]; at < end; at += int64(len(buf)) {
		buf = buf[:min(int64(len(buf)), end-at)]
		if err := s.file.ReadAt(buf, at); err != nil {
			return err
		}
		for p := buf; len(p) > 0; p = p[numberBytes:] {
			if err := visit(int64(binary.LittleEndian.Uint32(p))); err != nil {
				return err
			}
		}
	}
	return nil
}
