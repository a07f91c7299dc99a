package table

import (
	"bytes"
	"slices"

	"github.com/gramstore/gramstore/internal/files/formats/text"
)

// delimiters are the ones detected, the likelier first where they tie.
const delimiters = "\t;|, "

// sniffCells is how much of a line decides its delimiter.
const sniffCells = 256

// detectDelimiter returns the delimiter that sets the most numbers apart.
func detectDelimiter(sample []line, decimal byte) byte {
	var votes [256]int
	for _, l := range sample {
		delimiter, numbers := vote(l.text, decimal)
		votes[delimiter] += numbers
	}
	best := byte(' ')
	for _, delimiter := range []byte(delimiters) {
		if votes[delimiter] > votes[best] {
			best = delimiter
		}
	}
	return best
}

// vote picks the delimiter of one line, and counts the numbers that it yields.
func vote(line []byte, decimal byte) (best byte, most int) {
	for _, delimiter := range []byte(delimiters[:len(delimiters)-1]) {
		if delimiter == ',' && decimal == ',' && bytes.IndexByte(line, '"') < 0 {
			continue
		}
		cells, _ := split(nil, line, delimiter, sniffCells)
		if n := count(cells, isValue); len(cells) > 1 && n > most {
			best, most = delimiter, n
		}
	}
	// Spaces also occur in names and as padding. They win only by default, or
	// over commas that all sit inside numbers.
	words, _ := split(nil, line, ' ', sniffCells)
	separates := func(word []byte) bool { return bytes.IndexByte(word, ',') >= 0 && !text.Marked(word) }
	if len(words) > 1 && (most == 0 || best == ',' && !slices.ContainsFunc(words, separates)) {
		return ' ', count(words, isValue)
	}
	return best, most
}

func isValue(cell []byte) bool {
	_, boolean := text.Boolean(cell)
	return boolean || text.Marked(cell)
}

// declaredDelimiter reads the "sep=;" line that Excel honours.
func declaredDelimiter(line []byte) (byte, bool) {
	line = bytes.Trim(line, `" `)
	if len(line) == len("sep=;") && bytes.EqualFold(line[:4], []byte("sep=")) {
		return line[4], true
	}
	return 0, false
}

func count(cells [][]byte, is func([]byte) bool) int {
	n := 0
	for _, cell := range cells {
		if is(cell) {
			n++
		}
	}
	return n
}
