package gramstore

import "github.com/gramstore/gramstore/internal/files/formats"

// Selection chooses a principal submatrix: the rows that all of its fields allow, in
// the order of the matrix. Indices count from 0 in the whole matrix.
type Selection struct {
	// Lo and Hi choose the rows from Lo to Hi - 1; a Hi of 0 is the end. Of a binary
	// file that is read in place, or a Hail BlockMatrix, no other value is read.
	Lo, Hi int
	// Keep and Remove list rows, unless they are nil.
	Keep, Remove []int
	// KeepFile and RemoveFile name files that list rows, by index or by label.
	KeepFile, RemoveFile string
	// DropMissing leaves out the rows of NaN, such as those of monomorphic variants.
	DropMissing bool
}

func (s Selection) internal() formats.Selection {
	return formats.Selection{Range: formats.Range{Lo: s.Lo, Hi: s.Hi}, Keep: s.Keep, Remove: s.Remove,
		KeepFile: s.KeepFile, RemoveFile: s.RemoveFile, DropMissing: s.DropMissing}
}

// Index returns, for each row of a matrix that Options.Select chose, its row in the
// whole matrix. It returns nil if no selection was made.
func (m *Matrix) Index() []int { return m.chosen.Index() }
