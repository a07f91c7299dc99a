package pointset

import (
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

var (
	// idName matches the names of ids, and those that pandas gives to a former index.
	idName = regexp.MustCompile(`(?i:^#?(id|iid|fid|uid|uuid|rowid|userid|unnamed: \d+)$|[ _.-]id$|^id[ _.-])|[a-z](Id|ID)$`)
	// serialName matches names that mean an id only if no value repeats.
	serialName = regexp.MustCompile(`(?i)^(#|index|idx|level_\d+|no\.?|nr\.?|key|row[ _.]?(names?|number)|sample|subject|patient)$`)
)

// MayBeID reports whether a column's name suggests that it holds ids.
func MayBeID(name string) bool { return idName.MatchString(name) || serialName.MatchString(name) }

// looksLikeID reports whether the name and the first cells are those of an id.
func (c Column) looksLikeID() bool {
	if !MayBeID(c.Name) || c.Kind == Numbers && slices.ContainsFunc(c.Sample, isFraction) {
		return false
	}
	return idName.MatchString(c.Name) || Distinct(c.Sample)
}

func isFraction(cell string) bool {
	v, err := strconv.ParseFloat(strings.Replace(cell, ",", ".", 1), 64)
	return err == nil && v != math.Trunc(v) && !math.IsNaN(v)
}

// guessIDs takes the labels from the file's own index, else from a column named as
// an id, else from a first column of text.
func (b *Builder) guessIDs() {
	var index, named []int
	free := func(place int) bool { return !slices.Contains(b.ignored, place) && !slices.Contains(b.Features, place) }
	for place, c := range b.columns {
		remembered := c.Name != "" && c.Name == b.choice.UsualID
		switch {
		case c.Kind == Index && free(place):
			index = append(index, place)
		case remembered && free(place):
			b.IDs = []int{place}
			return
		case c.looksLikeID() && free(place):
			named = append(named, place)
		}
	}
	distinct := slices.IndexFunc(named, func(place int) bool { return Distinct(b.columns[place].Sample) })
	numbersRows := len(index) == 1 && areRowNumbers(b.columns[index[0]].Sample)
	switch {
	case len(named) > 1 && b.isCalled(named[0], "FID") && b.isCalled(named[1], "IID"):
		b.IDs, b.separator = named[:2], "\t" // as in the labels of a genetic matrix
	case index != nil && (!numbersRows || distinct < 0):
		b.IDs = index
	case distinct >= 0:
		b.IDs, b.guessed = []int{named[distinct]}, true
	case b.columns[0].Kind == Text && free(0):
		b.IDs, b.guessed = []int{0}, true
	}
}

func (b *Builder) isCalled(place int, name string) bool {
	return strings.EqualFold(strings.TrimPrefix(b.columns[place].Name, "#"), name)
}

// settleLabels checks the labels, now that all are known.
func (b *Builder) settleLabels() {
	switch {
	case b.IDs == nil:
	case b.guessed && !Distinct(b.points.Labels):
		b.IDs, b.points.Labels = nil, nil
	case b.guessed && !b.Chosen && b.columns[b.IDs[0]].Kind == Numbers:
		b.Warn("took column %s for the labels of the points%s", b.title(b.IDs[0]), b.advise("; name it in --features if it is a coordinate"))
	case b.guessed && !b.Chosen:
		b.Warn("took column %s for the labels of the points", b.title(b.IDs[0]))
	case b.choice.ID != "" && !Distinct(b.points.Labels):
		b.Warn("--id: column %s has empty or repeated cells, so some points share a label", b.title(b.IDs[0]))
	}
	if len(b.IDs) == 1 {
		b.points.ID = b.columns[b.IDs[0]].Name
	}
	if b.IDs == nil && b.points.Dropped != nil {
		b.points.Labels = keptRows(b.rows, b.points.Dropped)
	}
	if areRowNumbers(b.points.Labels) {
		b.points.Labels = nil
	}
}

// keptRows returns the numbers of the rows that were not dropped.
func keptRows(rows int, dropped []int) []string {
	labels := make([]string, 0, rows-len(dropped))
	for row := range rows {
		if len(dropped) > 0 && dropped[0] == row {
			dropped = dropped[1:]
			continue
		}
		labels = append(labels, strconv.Itoa(row))
	}
	return labels
}
