package source

// Submatrix returns the principal submatrix of some ascending rows as a matrix of its
// own. Unlike a Subset, it does not tell which stored rows lie behind its rows.
func Submatrix(s Source, rows []int) Source {
	if k, ok := s.(*Kernel); ok {
		sub := k.Restrict(rows)
		sub.layout.Index = nil
		return sub
	}
	return renumbered{submatrix{s, rows}}
}

type renumbered struct{ submatrix }

func (r renumbered) Layout() Layout {
	l := r.submatrix.Layout()
	l.Index = nil
	return l
}
