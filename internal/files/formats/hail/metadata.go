package hail

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/gramstore/gramstore/internal/storage/rawfile"
)

// maxBlockSize is Hail's own limit: a block has fewer than 2^31 values.
const maxBlockSize = 46_340

// metadata is the content of metadata.json.
type metadata struct {
	BlockSize int `json:"blockSize"`
	Rows      int `json:"nRows"`
	Cols      int `json:"nCols"`
	// Stored lists, ascending, the numbers of the stored blocks. nil means all.
	Stored []int64 `json:"maybeFiltered"`
	// Parts has the file of each stored block.
	Parts []string `json:"partFiles"`
}

// blockID is a block's row and column in the grid of blocks.
type blockID struct{ row, col int }

func (b blockID) mirror() blockID { return blockID{b.col, b.row} }

func parseMetadata(data []byte) (*metadata, error) {
	var m metadata
	if err := json.Unmarshal(data, &m); err != nil {
		return nil, fmt.Errorf("%s is not that of a Hail BlockMatrix (%w); copy it again", MetadataKey, err)
	}
	switch {
	case m.BlockSize < 1 || m.BlockSize > maxBlockSize:
		return nil, fmt.Errorf("%s needs a blockSize from 1 to %d, and has %d: it is not that of a Hail BlockMatrix", MetadataKey, maxBlockSize, m.BlockSize)
	case m.Rows != m.Cols:
		return nil, fmt.Errorf("the BlockMatrix is %d x %d, not square; name a matrix of LD or kinship, not one of genotypes", m.Rows, m.Cols)
	case m.Rows < 1 || m.Rows > rawfile.MaxN:
		return nil, fmt.Errorf("n = %d is outside the limits, 1 to %d", m.Rows, rawfile.MaxN)
	}
	if err := m.checkBlocks(); err != nil {
		return nil, fmt.Errorf("%s is damaged: %w; copy it again", MetadataKey, err)
	}
	return &m, nil
}

func (m *metadata) checkBlocks() error {
	all := int64(m.side()) * int64(m.side())
	stored := all
	if m.Stored != nil {
		stored = int64(len(m.Stored))
	}
	if int64(len(m.Parts)) != stored {
		return fmt.Errorf("it names %d files for %d blocks", len(m.Parts), stored)
	}
	previous := int64(-1)
	for _, number := range m.Stored {
		if number < 0 || number >= all {
			return fmt.Errorf("it lists block %d, but the blocks are 0 to %d", number, all-1)
		}
		if number <= previous {
			return fmt.Errorf("it lists block %d after block %d", number, previous)
		}
		previous = number
	}
	if slices.ContainsFunc(m.Parts, leavesFolder) {
		return errors.New("one of its partFiles is not the plain name of a file")
	}
	return nil
}

func leavesFolder(name string) bool {
	return name == "" || name == "." || name == ".." || strings.ContainsAny(name, `/\`)
}

// side returns the number of blocks across the matrix.
func (m *metadata) side() int { return (m.Rows + m.BlockSize - 1) / m.BlockSize }

// span returns the rows, or columns, of the k-th row, or column, of blocks.
func (m *metadata) span(k int) Span { return Span{k * m.BlockSize, min(m.Rows, (k+1)*m.BlockSize)} }

// blockAt returns the k-th stored block. Blocks are numbered down the columns.
func (m *metadata) blockAt(k int) blockID {
	number := int64(k)
	if m.Stored != nil {
		number = m.Stored[k]
	}
	return blockID{int(number % int64(m.side())), int(number / int64(m.side()))}
}

func (m *metadata) stores(b blockID) bool {
	_, found := slices.BinarySearch(m.Stored, int64(b.row)+int64(b.col)*int64(m.side()))
	return found || m.Stored == nil
}

// counts reports whether a stored block is the one that stands for itself and its
// mirror image, when each such pair is counted once.
func (m *metadata) counts(b blockID) bool { return b.row <= b.col || !m.stores(b.mirror()) }

// banded reports whether any entries were not computed.
func (m *metadata) banded() bool {
	var known int64 // blocks on and above the diagonal
	for k := range m.Parts {
		if m.counts(m.blockAt(k)) {
			known++
		}
	}
	return known < int64(m.side())*int64(m.side()+1)/2
}

// triangular reports whether no block is stored on one side of the diagonal, though
// the matrix has room for some.
func (m *metadata) triangular() bool {
	var above, below bool
	for k := range m.Parts {
		b := m.blockAt(k)
		above, below = above || b.row < b.col, below || b.row > b.col
	}
	return m.side() > 1 && (!above || !below)
}
