package table

import "bytes"

// quoting is the state of a line's quotes after splitting.
type quoting int

const (
	balanced quoting = iota
	stray            // a quote closed in the middle of a cell, which was kept as it is
	unclosed         // the last cell goes on in the next line
)

// split appends the trimmed and unquoted cells of a line, stopping past limit.
// A space as the delimiter stands for any run of spaces and tabs. Escaped
// quotes inside a cell stay escaped.
func split(cells [][]byte, line []byte, delimiter byte, limit int) ([][]byte, quoting) {
	state := balanced
	for len(cells) <= limit {
		line = skipBlanks(line, delimiter)
		if len(line) == 0 && delimiter == ' ' {
			break
		}
		if len(line) > 0 && line[0] == '"' {
			end := closingQuote(line)
			if end < 0 {
				return append(cells, line), unclosed
			}
			rest := skipBlanks(line[end+1:], delimiter)
			switch {
			case len(rest) == 0:
				return append(cells, trim(line[1:end])), state
			case delimiter == ' ' && len(rest) < len(line)-end-1:
				cells, line = append(cells, trim(line[1:end])), rest
				continue
			case rest[0] == delimiter:
				cells, line = append(cells, trim(line[1:end])), rest[1:]
				continue
			}
			state = stray
		}
		end := cellEnd(line, delimiter)
		if end < 0 {
			return append(cells, trim(line)), state
		}
		cells, line = append(cells, trim(line[:end])), line[end+1:]
	}
	return cells, state
}

func cellEnd(line []byte, delimiter byte) int {
	if delimiter != ' ' {
		return bytes.IndexByte(line, delimiter)
	}
	for i, c := range line {
		if c == ' ' || c == '\t' {
			return i
		}
	}
	return -1
}

// closingQuote finds the quote that matches line[0]. It passes over "" and,
// where more of the cell follows, over R's \".
func closingQuote(line []byte) int {
	for i := 1; i < len(line); i++ {
		switch {
		case line[i] != '"':
		case i+1 == len(line):
			return i
		case line[i-1] == '\\' && bytes.IndexByte([]byte(",;|\t "), line[i+1]) < 0:
		case line[i+1] == '"':
			i++
		default:
			return i
		}
	}
	return -1
}

func skipBlanks(line []byte, delimiter byte) []byte {
	for len(line) > 0 && (line[0] == ' ' || line[0] == '\t' && delimiter != '\t') {
		line = line[1:]
	}
	return line
}

// trim drops spaces and control characters at both ends.
func trim(cell []byte) []byte {
	for len(cell) > 0 && cell[0] <= ' ' {
		cell = cell[1:]
	}
	for len(cell) > 0 && cell[len(cell)-1] <= ' ' {
		cell = cell[:len(cell)-1]
	}
	return cell
}

func unescape(cell []byte) []byte {
	if bytes.IndexByte(cell, '"') < 0 {
		return cell
	}
	return bytes.ReplaceAll(bytes.ReplaceAll(cell, []byte(`""`), []byte(`"`)), []byte(`\"`), []byte(`"`))
}
