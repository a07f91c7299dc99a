package pointset

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

const (
	// fewestRows is the number of points from which a pattern in a column means something.
	fewestRows = 4
	// mostClasses bounds the different values of a column that may be a class.
	mostClasses = 30
)

// Doubts returns a warning for each coordinate that may be an id or a class. Only the
// user can tell, so such a column is used all the same.
func (p *Points) Doubts() []string {
	if p.D < 2 || p.N < fewestRows {
		return nil
	}
	var doubts []string
	features := p.Features()
	doubt := func(c int, what, flag string) {
		doubts = append(doubts, fmt.Sprintf("column %s %s, and is used as a coordinate; pass %s %[1]s if it is not one, or name the coordinates with --features",
			features[c], what, flag))
	}
	if what := p.idLike(); what != "" {
		doubt(0, what, "--id")
	}
	for c, name := range p.Columns {
		if slices.Contains([]string{"class", "label", "target", "outcome", "response"}, strings.ToLower(name)) {
			doubt(c, "is named as a target", "--ignore")
		}
	}
	if p.Columns != nil {
		return doubts
	}
	// A class stands out from other coordinates, or ends a row that starts with an id.
	last, hasID := p.D-1, doubts != nil
	if p.classLike(last) && (hasID || !p.classLike(last-1)) {
		doubt(last, "looks like a class", "--ignore")
	} else if !hasID && p.classLike(0) && !p.isWhole(1) {
		doubt(0, "looks like a class", "--ignore")
	}
	return doubts
}

// idLike says how the first coordinate resembles an id, if it does.
func (p *Points) idLike() string {
	if !p.isWhole(0) {
		return ""
	}
	counts, rises := true, true
	for i := 1; i < p.N && rises; i++ {
		step := p.Values[i*p.D] - p.Values[(i-1)*p.D]
		counts, rises = counts && step == 1, step > 0
	}
	switch {
	case counts:
		return "counts the rows"
	case rises && p.N >= 2*fewestRows, !p.isWhole(1) && p.variety(0, sampleRows) == min(p.N, sampleRows):
		return "holds whole numbers that do not repeat"
	}
	return ""
}

// sampleRows is the number of points that are searched for a repeated value.
const sampleRows = 10_000

func (p *Points) classLike(c int) bool {
	classes := p.variety(c, sampleRows)
	return p.isWhole(c) && classes <= min(mostClasses, p.N*3/4) && (classes > 1 || p.N > sampleRows)
}

func (p *Points) isWhole(c int) bool {
	for i := c; i < len(p.Values); i += p.D {
		if p.Values[i] != math.Trunc(p.Values[i]) {
			return false
		}
	}
	return true
}

// variety counts the different values of a coordinate among the first points.
func (p *Points) variety(c, points int) int {
	seen := map[float64]bool{}
	for i := range min(p.N, points) {
		seen[p.Values[i*p.D+c]] = true
	}
	return len(seen)
}
