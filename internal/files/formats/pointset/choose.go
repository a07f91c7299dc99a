package pointset

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// choose sets the columns of the coordinates and of the labels.
func (b *Builder) choose() (err error) {
	c := b.choice
	if b.ignored, err = b.findAll("--ignore", c.Ignore); err != nil {
		return err
	}
	if b.Features, err = b.findAll(cmp.Or(c.Flag, "--features"), c.Features); err != nil {
		return err
	}
	if c.ID != "" {
		place, err := b.find("--id", c.ID)
		if err != nil {
			return err
		}
		b.IDs = []int{place}
	}
	b.Features = slices.DeleteFunc(b.Features, func(place int) bool { return slices.Contains(b.ignored, place) })
	b.Chosen = len(c.Features) > 0 || c.Like != nil
	switch {
	case len(c.Features) > 0 && len(b.Features) == 0:
		return errors.New("--ignore leaves none of --features")
	case len(c.Features) > 0 && c.Like != nil && len(b.Features) != len(c.Like.Places):
		return fmt.Errorf("--features names %d columns, but the kernel was built from %d: %s", len(b.Features), len(c.Like.Places), Brief(c.Like.Features()))
	case len(c.Features) > 0:
	case c.Like != nil:
		if b.Features, err = b.match(*c.Like); err != nil {
			return err
		}
	default:
		b.Features = b.usual()
	}
	if c.ID == "" {
		b.guessIDs()
	}
	return nil
}

// findAll resolves the items of a flag, in their order.
func (b *Builder) findAll(flag string, items []string) ([]int, error) {
	var places []int
	listed := make([]bool, len(b.columns))
	for _, item := range items {
		first, last, err := b.findRange(flag, item)
		if err != nil {
			return nil, err
		}
		for place := first; place <= last; place++ {
			if listed[place] {
				return nil, fmt.Errorf("%s names column %s twice; name it once", flag, b.title(place))
			}
			places, listed[place] = append(places, place), true
		}
	}
	return places, nil
}

// findRange resolves one column, or a range of numbers such as 2-5.
func (b *Builder) findRange(flag, item string) (first, last int, err error) {
	from, to, _ := strings.Cut(item, "-")
	first, firstErr := strconv.Atoi(from)
	last, lastErr := strconv.Atoi(to)
	if firstErr != nil || lastErr != nil || len(b.named(item)) > 0 {
		first, err = b.find(flag, item)
		return first, first, err
	}
	if first > last || last >= len(b.columns) {
		return 0, 0, fmt.Errorf("%s has the range %s, but the columns are numbered 0 to %d", flag, item, len(b.columns)-1)
	}
	return first, last, nil
}

// find resolves one column. A name comes before a number.
func (b *Builder) find(flag, item string) (int, error) {
	places := b.named(item)
	if len(places) == 1 {
		return places[0], nil
	}
	place, err := strconv.Atoi(strings.TrimSpace(item))
	switch {
	case err == nil && place >= 0 && place < len(b.columns):
		return place, nil
	case len(places) > 1:
		return 0, fmt.Errorf("%s: columns %d and %d are both called %.40q; give the number of one", flag, places[0], places[1], item)
	case !b.hasNames():
		return 0, fmt.Errorf("%s: there is no column %.40q; the columns have no names, so give numbers from 0 to %d", flag, item, len(b.columns)-1)
	}
	return 0, fmt.Errorf("%s: there is no column %.40q; give a number from 0 to %d, or one of %s", flag, item, len(b.columns)-1, Brief(b.names()))
}

// named returns the columns with a name, or else those that have it in another case.
func (b *Builder) named(name string) []int {
	if b.byName == nil {
		b.byName, b.byLowerName = map[string][]int{}, map[string][]int{}
		for place, c := range b.columns {
			if lower := strings.ToLower(c.Name); lower != "" {
				b.byName[c.Name] = append(b.byName[c.Name], place)
				b.byLowerName[lower] = append(b.byLowerName[lower], place)
			}
		}
	}
	name = strings.TrimSpace(name)
	if places := b.byName[name]; places != nil {
		return places
	}
	return b.byLowerName[strings.ToLower(name)]
}

// usual returns the columns of numbers that are neither ids nor ruled out by a flag.
func (b *Builder) usual() []int {
	var places, ids []int
	for place, c := range b.columns {
		switch {
		case c.Kind != Numbers || slices.Contains(b.ignored, place) || slices.Contains(b.IDs, place):
		case c.looksLikeID():
			ids = append(ids, place)
		default:
			places = append(places, place)
		}
	}
	if places == nil {
		return ids
	}
	return places
}

// match finds the coordinates of another file in this one: by name if both have
// names, and otherwise by place.
func (b *Builder) match(like Layout) ([]int, error) {
	hadNames := like.Columns != nil && Distinct(like.Columns)
	if hadNames && b.hasNames() {
		return b.matchNames(like.Columns)
	}
	places := b.usual()
	unusual := func(place int) bool { return place >= len(b.columns) || b.columns[place].Kind != Numbers }
	sameShape := len(b.columns) == like.Width && !slices.ContainsFunc(like.Places, unusual)
	switch {
	case sameShape && len(places) >= len(like.Places):
		places = slices.Clone(like.Places)
	case len(places) != len(like.Places):
		return nil, fmt.Errorf("the file has %d columns of numbers, but the kernel was built from %d (%s); name them with --features",
			len(places), len(like.Places), Brief(like.Features()))
	}
	if hadNames || b.hasNames() || !slices.Equal(places, like.Places) {
		b.Warn("the columns cannot be matched by name, so %s stand for the kernel's %s; pass --features to choose others",
			Brief(b.layout(places).Features()), Brief(like.Features()))
	}
	return places, nil
}

func (b *Builder) matchNames(names []string) ([]int, error) {
	var places []int
	var missing []string
	for _, name := range names {
		found := b.named(name)
		switch {
		case len(found) == 0, b.columns[found[0]].Name != name && slices.Contains(names, b.columns[found[0]].Name):
			missing = append(missing, strconv.Quote(name))
		case len(found) > 1:
			return nil, fmt.Errorf("columns %d and %d are both called %.40q; rename one, or name the columns by number with --features", found[0], found[1], name)
		default:
			places = append(places, found[0])
		}
	}
	if missing != nil {
		return nil, fmt.Errorf("the kernel was built from columns that the file lacks: %s; add them, or give the file's own names for %s with --features",
			Brief(missing), Brief(names))
	}
	return places, nil
}

func (b *Builder) hasNames() bool {
	return slices.ContainsFunc(b.columns, func(c Column) bool { return c.Name != "" })
}

func (b *Builder) names() []string {
	var names []string
	for _, c := range b.columns {
		if c.Name != "" {
			names = append(names, c.Name)
		}
	}
	return names
}

func (b *Builder) title(place int) string { return b.columns[place].Title(place) }

// Brief lists some items, with the middle of a long list left out.
func Brief(items []string) string {
	const shown = 20
	if len(items) <= shown {
		return strings.Join(items, ", ")
	}
	return fmt.Sprintf("%s, ... %s (%d in all)", strings.Join(items[:shown-4], ", "), items[len(items)-1], len(items))
}
