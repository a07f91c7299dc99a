// Package fault describes what can be wrong with the entries of a matrix, and
// with the arguments and the memory of a job on one.
package fault

import (
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/gramstore/gramstore/internal/numeric/vec"
)

// The largest diagonal entry must lie in this range, so that the squares of
// entries, and their sums, fit in a float64.
const (
	minScale = 1e-100
	maxScale = 1e100
)

// Labels names the rows of a matrix in messages. It may be nil.
type Labels []string

// of returns the labels of an entry, in brackets, or "".
func (l Labels) of(row, col int) string {
	if max(row, col) >= len(l) {
		return ""
	}
	return strings.ReplaceAll(fmt.Sprintf(" (%s, %s)", l[row], l[col]), "\t", " ")
}

// EntryError is a fault at one entry. A caller that knows the labels sets them.
type EntryError struct {
	Row, Col    int
	What, After string // the text before and after the entry's place
	Labels      Labels
	Kind        error // a sentinel to match, or nil
	// Mirror, if set, describes the mirror image, whose place then follows it.
	Mirror string
	// Number, if set, gives the number by which the user knows a row of a submatrix.
	Number func(row int) int
}

// Unwrap returns Kind.
func (e *EntryError) Unwrap() error { return e.Kind }

func (e *EntryError) Error() string {
	text := e.What + " at " + e.Place()
	if e.Mirror != "" {
		row, col := e.InWhole()
		text += fmt.Sprintf(" but %s at row %d, column %d", e.Mirror, col, row)
	}
	return text + e.After
}

// Place describes the entry by its row and column, and their labels.
func (e *EntryError) Place() string {
	row, col := e.InWhole()
	return fmt.Sprintf("row %d, column %d%s", row, col, e.Labels.of(e.Row, e.Col))
}

// InWhole returns the row and the column as the user knows them.
func (e *EntryError) InWhole() (row, col int) {
	if e.Number == nil {
		return e.Row, e.Col
	}
	return e.Number(e.Row), e.Number(e.Col)
}

// NonFinite reports a NaN or an infinity.
func NonFinite(row, col int, v float64) error {
	return &EntryError{Row: row, Col: col, What: fmt.Sprint(v),
		After: ": every entry must be a finite number; fill it in, or drop that row and column with --drop-missing or --remove"}
}

// ZeroDiagonal reports a row that has entries, but none on the diagonal.
func ZeroDiagonal(row int) error {
	return &EntryError{Row: row, Col: row, Kind: ErrNotPSD, What: "not psd: the diagonal is zero",
		After: " and other entries of that row are not; gramstore takes kernel, covariance and relationship matrices, not distance or adjacency matrices"}
}

// SymmetryTolerance returns the relative difference that rounding explains. It
// has a floor because matrices computed in float32 are often saved in float64. In
// float32 the floor is higher: centring shrinks the entries, but not the rounding
// errors that they had before.
func SymmetryTolerance(precision float64) float64 {
	if precision >= 0x1p-23 {
		return max(2*precision, 1e-4)
	}
	return max(2*precision, 1e-6)
}

// CheckSymmetric reports the entry (row, col), whose value is a, unless it
// agrees with its mirror image b up to rounding. scale is sqrt(A_ii A_jj), and
// precision the relative rounding error of the values.
func CheckSymmetric(row, col int, a, b, scale, precision float64) error {
	if math.Abs(a-b) <= SymmetryTolerance(precision)*max(scale, math.Abs(a), math.Abs(b)) {
		return nil
	}
	return &EntryError{Row: row, Col: col, What: fmt.Sprintf("not symmetric: %.9g", a),
		Mirror: fmt.Sprintf("%.9g", b), After: "; import --symmetrize averages the two triangles, and --triangle takes one"}
}

// CheckDiagonal refuses a diagonal that no usable psd matrix has. With signed
// set, negative entries pass, as the robust routines allow.
func CheckDiagonal(diagonal []float64, signed bool) error {
	largest := 0.0
	for i, d := range diagonal {
		if !vec.Finite(d) {
			return NonFinite(i, i, d)
		}
		if d < 0 && !signed {
			return NegativeDiagonal(i, d)
		}
		largest = max(largest, math.Abs(d))
	}
	if largest == 0 {
		return errors.New("the whole diagonal is zero, so this is the zero matrix or not psd: check the input")
	}
	if largest < minScale || largest > maxScale {
		return fmt.Errorf("the largest diagonal entry is %g, outside the supported %g to %g: rescale the matrix", largest, minScale, maxScale)
	}
	return nil
}

// NegativeDiagonal reports a diagonal entry below zero.
func NegativeDiagonal(row int, v float64) error {
	return &EntryError{Row: row, Col: row, Kind: ErrNotPSD, What: fmt.Sprintf("not psd: negative diagonal entry %g", v),
		After: "; correct it, or drop that row and column"}
}

// Label gives labels to the EntryError in err, and reports whether there is one.
func Label(err error, labels []string) bool {
	e, ok := errors.AsType[*EntryError](err)
	if ok {
		e.Labels = labels
	}
	return ok
}

// CheckSquares refuses a sum of squared entries that overflowed.
func CheckSquares(sum float64) error {
	if !(sum <= math.MaxFloat64) {
		return errors.New("the squares of the entries overflow a float64: rescale the matrix, or clip it with --phi-max")
	}
	return nil
}
