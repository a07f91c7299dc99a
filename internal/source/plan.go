package source

import "github.com/gramstore/gramstore/internal/source/price"

// Price returns the cost of the stored entries of one query. It is exact for a matrix
// in blocks, a lazy kernel or a view of either, and otherwise the model's.
func Price(s Source, q Query) price.Cost {
	switch s := s.(type) {
	case interface{ Plan(Query) (int64, int64) }:
		requests, bytes := s.Plan(q)
		return price.Cost{Requests: float64(requests), Bytes: float64(bytes)}
	case *Kernel:
		return s.spec.model().Run(float64(len(q.Rows)) * float64(q.Hi-q.Lo))
	case *HeldRows:
		return Price(s.Source, q)
	case clipped:
		return Price(s.raw, q)
	case renumbered:
		return Price(s.submatrix, q)
	case submatrix:
		if q.Lo < q.Hi {
			return Price(s.whole, s.outer(q))
		}
	}
	return s.Layout().Rows(float64(len(q.Rows)))
}
