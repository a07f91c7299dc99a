package text

import (
	"bytes"
	"fmt"
	"math"
	"regexp"
	"strconv"
)

// Numbers parses the finite decimal numbers of one file, and keeps the
// evidence on its decimal mark and its precision.
type Numbers struct {
	// Decimal is '.' or ','. Zero accepts both, and Check has the last word.
	Decimal byte
	// Grouping accepts the other mark between thousands.
	Grouping bool

	point, comma usage
	digits       int  // the most significant digits in one number
	fractional   bool // some value is not whole
	wide         bool // some value is not a float32
}

// usage records how a mark was used.
type usage struct {
	example string
	decimal bool // somewhere it cannot have separated thousands
}

// number is a parsed cell.
type number struct {
	value     float64
	digits    int  // significant, trailing zeros included
	mark      byte // or 0
	thousands bool // the mark might separate thousands
}

// Parse returns the value of a cell, if it is a number.
func (p *Numbers) Parse(cell []byte) (float64, bool) {
	x, ok := p.read(cell)
	if !ok {
		return 0, false
	}
	if x.mark != 0 {
		u := &p.point
		if x.mark == ',' {
			u = &p.comma
		}
		if u.example == "" {
			u.example = string(cell)
		}
		u.decimal = u.decimal || !x.thousands
	}
	p.digits = max(p.digits, x.digits)
	p.fractional = p.fractional || x.value != math.Trunc(x.value)
	p.wide = p.wide || x.value != float64(float32(x.value))
	return x.value, true
}

// Is reports whether Parse accepts the cell. It records nothing.
func (p *Numbers) Is(cell []byte) bool {
	_, ok := p.read(cell)
	return ok
}

func (p *Numbers) read(cell []byte) (number, bool) {
	x, ok := scan(cell)
	if !ok {
		x, ok = scan(withoutSpacers(cell))
	}
	if ok && (x.mark == 0 || p.Decimal == 0 || x.mark == p.Decimal) {
		return x, true
	}
	if p.Grouping && p.Decimal == '.' && groupedByCommas.Match(cell) {
		return scan(bytes.ReplaceAll(cell, []byte(","), nil))
	}
	if p.Grouping && p.Decimal == ',' && groupedByPoints.Match(cell) {
		return scan(bytes.ReplaceAll(cell, []byte("."), nil))
	}
	return number{}, false
}

var (
	groupedByCommas = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?$`)
	groupedByPoints = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d+)?$`)
)

// Marked reports whether the cell is a number under some choice of decimal
// and thousands marks.
func Marked(cell []byte) bool {
	if len(cell) == 0 || cell[0] > '9' && cell[0] != minusSign[0] {
		return false
	}
	_, ok := scan(cell)
	return ok || groupedByCommas.Match(cell) || groupedByPoints.Match(cell) || withoutSpacers(cell) != nil
}

// Check fails if the numbers so far leave the decimal mark in doubt. Points
// are doubted only on request: in files from places that write decimal commas.
func (p *Numbers) Check(doubtPoints bool) error {
	const wayOut = "pass --decimal . or --decimal , to say which is the decimal mark"
	doubtful := ""
	switch {
	case p.Decimal != 0:
	case p.point.example != "" && p.comma.example != "":
		return fmt.Errorf("numbers are written both as %.30q and as %.30q; %s", p.point.example, p.comma.example, wayOut)
	case p.comma.example != "" && !p.comma.decimal:
		doubtful = p.comma.example
	case doubtPoints && !p.point.decimal:
		doubtful = p.point.example
	}
	if doubtful != "" {
		return fmt.Errorf("%q is ambiguous: it may be a fraction or thousands; %s", doubtful, wayOut)
	}
	return nil
}

// Precision estimates the relative rounding error of the numbers so far.
// Whole numbers count as exact, and short ones as having three digits.
func (p *Numbers) Precision() float64 {
	const single, double = 0x1p-23, 0x1p-52
	printed := 5 * math.Pow10(-max(p.digits, 3))
	switch {
	case !p.fractional:
		return double
	case !p.wide:
		return max(printed, single)
	}
	return max(printed, double)
}

// minusSign is what Nordic locales and typeset tables write for a hyphen.
const minusSign = "\u2212"

// scan parses [sign] digits [mark digits] [exponent]. Unlike strconv, it takes
// a decimal comma, minusSign and Fortran's D exponent, and no NaN, infinity or hex.
func scan(cell []byte) (x number, ok bool) {
	negative := len(cell) > 0 && cell[0] == '-'
	i := 0
	if negative || len(cell) > 0 && cell[0] == '+' {
		i++
	} else if bytes.HasPrefix(cell, []byte(minusSign)) {
		negative, i = true, len(minusSign)
	}
	first := i
	var mantissa uint64
	count, whole := 0, 0 // digits in all, and before the mark
	for ; i < len(cell); i++ {
		if d := cell[i] - '0'; d <= 9 {
			count++
			if d != 0 || x.digits > 0 {
				x.digits++
				mantissa = mantissa*10 + uint64(d)
			}
		} else if x.mark == 0 && (cell[i] == '.' || cell[i] == ',') {
			x.mark, whole = cell[i], count
		} else {
			break
		}
	}
	decimals := 0
	if x.mark != 0 {
		decimals = count - whole
	}
	power, ok := exponent(cell[i:])
	if !ok || count == 0 || x.mark == ',' && decimals == 0 {
		return x, false
	}
	x.thousands = decimals == 3 && whole >= 1 && whole <= 3 && cell[first] != '0' && i == len(cell)

	// Up to 15 digits and 10^22 are exact, so one operation rounds correctly.
	switch power -= decimals; {
	case x.digits > 15 || power < -22 || power > 22:
		x.value, ok = parseLong(cell[first:])
	case power < 0:
		x.value = float64(mantissa) / math.Pow10(-power)
	default:
		x.value = float64(mantissa) * math.Pow10(power)
	}
	if negative {
		x.value = -x.value
	}
	return x, ok
}

// exponent parses what follows the digits: nothing, or as in "e-05".
func exponent(tail []byte) (int, bool) {
	if len(tail) == 0 {
		return 0, true
	}
	if letter := tail[0] | 0x20; letter != 'e' && letter != 'd' || len(tail) < 2 {
		return 0, false
	}
	sign, digits := 1, tail[1:]
	switch tail[1] {
	case '-':
		sign, digits = -1, tail[2:]
	case '+':
		digits = tail[2:]
	}
	n, ok := Whole(digits)
	return sign * int(n), ok && n < 1e6
}

// parseLong leaves a well-formed number to strconv.
func parseLong(cell []byte) (float64, bool) {
	var space [32]byte
	plain := append(space[:0], cell...)
	for i, c := range plain {
		switch c {
		case ',':
			plain[i] = '.'
		case 'd', 'D':
			plain[i] = 'e'
		}
	}
	v, err := strconv.ParseFloat(string(plain), 64)
	return v, err == nil
}

// Whole parses a cell of 1 to 18 digits and nothing else.
func Whole(cell []byte) (n int64, ok bool) {
	for _, c := range cell {
		if c < '0' || c > '9' {
			return 0, false
		}
		n = n*10 + int64(c-'0')
	}
	return n, len(cell) >= 1 && len(cell) <= 18
}

// Missing reports whether the cell is empty, or is some tool's word for a
// missing or infinite value.
func Missing(cell []byte) bool {
	var space [12]byte
	word := bytes.TrimLeft(cell, "+-")
	if len(word) > len(space) {
		return false
	}
	for i, c := range word {
		if c >= 'A' && c <= 'Z' {
			c += 'a' - 'A'
		}
		space[i] = c
	}
	switch string(space[:len(word)]) {
	case "", ".", "?", "na", "n/a", "<na>", "nan", "nan(ind)", "null", "none", "inf", "infinity",
		"#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!":
		return true
	}
	return false
}

// Fault says what is wrong with a cell that is not a number, as the end of a
// sentence that starts with its place.
func Fault(cell []byte) string {
	switch {
	case len(cell) == 0:
		return "is empty; fill in or remove missing values"
	case Missing(cell):
		return fmt.Sprintf("is %.40q; fill in or remove missing and infinite values", cell)
	case Marked(cell):
		return fmt.Sprintf("is %.40q, whose marks are ambiguous; remove thousands separators, or name the decimal mark with --decimal", cell)
	}
	return fmt.Sprintf("is %.40q, not a finite number; correct it", cell)
}
