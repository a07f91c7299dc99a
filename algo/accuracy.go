package algo

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/gramstore/gramstore/internal/method/enclose"
)

const (
	defaultRtol = 0.01
	// maxAngle is the most degrees by which a resolved vector may be off.
	maxAngle = 5
)

// verdict is the accuracy of some eigenpairs, with an item for each.
type verdict struct {
	errors, angles []float64
	resolved       []bool
	// settled adds the values that are zero to within rounding, for which no more work
	// would do anything.
	settled []bool
}

// judge compares values with the bounds on the true ones.
func judge(values []float64, b enclose.Bounds, rtol, zero float64) (v verdict) {
	for i, lower := range b.Lower {
		off := max(b.Upper[i]-values[i], values[i]-lower, 0)
		angle := b.Angles[i] * 180 / math.Pi
		smallest := max(lower, -b.Upper[i]) // the least magnitude that the true value may have
		resolved := off <= rtol*smallest && angle <= maxAngle
		v.errors, v.angles = append(v.errors, off), append(v.angles, angle)
		v.resolved = append(v.resolved, resolved)
		v.settled = append(v.settled, resolved || max(b.Upper[i], -lower) <= zero)
	}
	return v
}

func (v verdict) done() bool { return !slices.Contains(v.settled, false) }

// shortfall returns the largest ratio of an error or an angle to what is allowed.
func (v verdict) shortfall(values []float64, rtol float64) (ratio float64) {
	for i, settled := range v.settled {
		if !settled {
			ratio = max(ratio, v.errors[i]/(rtol*math.Abs(values[i])), v.angles[i]/maxAngle)
		}
	}
	return ratio
}

// tighten narrows b to what holds for any psd matrix of the job's trace, if psd is set,
// and for any matrix of its stored norm.
func (j *job) tighten(b enclose.Bounds, psd bool) {
	rounding := j.rounding(j.trace * j.trace)
	for i := range b.Upper {
		most := j.phi() * j.trace // bounds |A|_F
		if j.ceiling > 0 {
			most = j.ceiling
		}
		b.Lower[i] = max(b.Lower[i], -most)
		most /= math.Sqrt(float64(i + 1))
		if psd {
			most, b.Lower[i] = min(most, j.trace/float64(i+1)), max(b.Lower[i], -rounding)
		}
		if i > 0 {
			most = min(most, b.Upper[i-1])
		}
		b.Upper[i] = min(b.Upper[i], most+rounding)
	}
}

// rounding returns how far the rounding of the entries, and that of the arithmetic, may
// move an eigenvalue of a matrix with the given squared norm. Independent errors have a
// norm of about their longest row, and |A_i|^2 <= A_ii |A|_F.
func (j *job) rounding(squares float64) float64 {
	norm := math.Sqrt(squares)
	longestRow := min(norm, math.Sqrt(j.largestDiagonal)*math.Sqrt(norm))
	return max(j.layout.Precision*longestRow, arithmeticRounding*norm)
}

// arithmeticRounding is the error of the arithmetic, as a share of |A|_F.
const arithmeticRounding = 1e-13

// zeroLevel returns the magnitude below which rounding alone could explain an eigenvalue.
func (j *job) zeroLevel(squares float64) float64 {
	return max(2*j.layout.Precision, 1e-6) * math.Sqrt(squares)
}

// noteLowest warns of a Rayleigh quotient that shows the matrix to be indefinite.
func (j *job) noteLowest(lowest, squares float64) {
	if lowest < -j.zeroLevel(squares) && !j.warnedIndefinite {
		j.warnedIndefinite = true
		j.warn("the matrix is indefinite: it has an eigenvalue of %.3g or below. The largest eigenvalues do not depend on that", lowest)
	}
}

// ranks names the values that pass a test, counting from 1: "value 3", "values 2 and 5 to 8".
func ranks(count int, test func(i int) bool) (text string, many bool) {
	var runs []string
	total := 0
	for i := 0; i < count; i++ {
		first := i
		for i < count && test(i) {
			i++
		}
		total += i - first
		if i == first+1 {
			runs = append(runs, fmt.Sprint(i))
		} else if i > first {
			runs = append(runs, fmt.Sprint(first+1, " to ", i))
		}
	}
	switch {
	case total == 0:
		return "", false
	case total == 1:
		return "value " + runs[0], false
	case len(runs) == 1:
		return "values " + runs[0], true
	}
	return "values " + strings.Join(runs[:len(runs)-1], ", ") + " and " + runs[len(runs)-1], true
}

// warnUnresolved says which values have missed the request's goal, and why.
func warnUnresolved(j *job, r *request, s *solution, v verdict) {
	say := func(test func(i int) bool, format string, args ...any) {
		names, many := ranks(len(v.resolved), test)
		verb := " is "
		if many {
			verb = " are "
		}
		if names != "" {
			j.warn("%s", names+verb+fmt.Sprintf(format, args...))
		}
	}
	say(func(i int) bool { return v.settled[i] && !v.resolved[i] }, "zero to within rounding")
	inBulk := func(i int) bool { return s.bulkFrom > 0 && i+1 >= s.bulkFrom }
	say(func(i int) bool { return !v.settled[i] && inBulk(i) },
		"noise-level, and not resolved: among many nearly equal eigenvalues, no one vector stands out; --passes 100 goes on")
	open := func(i int) bool { return !v.settled[i] && !inBulk(i) }
	worst := 0.0
	for i, off := range v.errors {
		if open(i) {
			worst = max(worst, off)
		}
	}
	cause := fmt.Sprintf("the error may be up to %.3g", worst)
	if s.unseen > 0 && slices.ContainsFunc(s.values, func(value float64) bool { return value < s.unseen }) {
		cause += fmt.Sprintf(", and no sample of this size can rule out a missed eigenvalue of %.3g", s.unseen)
	}
	say(open, "not resolved to %.3g%% and %d degrees: %s; %s", 100*r.rtol(), maxAngle, cause, cmp.Or(s.advice, "--passes 20 goes on"))
}
