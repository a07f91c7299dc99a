// Package pointset turns the rows of a table into points, whatever the table's
// format: it chooses the coordinates and the labels, and handles missing values.
//
// A reader describes its columns to [NewBuilder], adds each row, and calls
// [Builder.Finish]. Every guess is reported in a warning that names the flag which
// settles it.
package pointset

import (
	"fmt"
	"strconv"
)

// Points are N points of D finite coordinates.
type Points struct {
	N, D   int
	Values []float64 // row-major
	Layout
	// Labels is nil or names every point.
	Labels []string
	// Dropped lists the rows of the file, from 0, that Choice.DropMissing left out.
	Dropped  []int
	Warnings []string
}

// Layout says where in a file the coordinates were found.
type Layout struct {
	// Columns is nil or names every coordinate.
	Columns []string
	// Places gives each coordinate's column, from 0, among Width in all.
	Places []int
	Width  int
	// ID names the column that gave the labels, if one column with a name did.
	ID string
}

// Features returns each coordinate's name, or else the number of its column.
func (l Layout) Features() []string {
	features := make([]string, len(l.Places))
	for c, place := range l.Places {
		features[c] = strconv.Itoa(place)
		if l.Columns != nil && l.Columns[c] != "" {
			features[c] = l.Columns[c]
		}
	}
	return features
}

// Choice says which columns to read. A column is given by its name, or by its
// number from 0; lists also take ranges of numbers, such as 2-5. The zero value
// takes every column of numbers that is not an id.
type Choice struct {
	Features, Ignore []string
	ID               string
	// DropMissing leaves out the rows with a missing or infinite coordinate.
	DropMissing bool
	// KeepMissing passes them on, with NaN or an infinity.
	KeepMissing bool
	// Flag is the flag that gave Features, if not --features.
	Flag string
	// UsualID names the column that gives the labels, if the file has it and ID is empty.
	UsualID string
	// Fixed says that the command has no flags for these choices, so none is advised.
	Fixed bool
	// Like, if set, asks for the coordinates that another file gave.
	Like *Layout
	// Stream, if set, receives the values a batch of whole points at a time, and
	// Points.Values stays empty. It needs Features or Like.
	Stream func(values []float64) error
}

// Kind is what a column holds.
type Kind int

// The kinds of column.
const (
	Numbers Kind = iota
	Text
	// Index holds the names of the rows, as the file itself says.
	Index
	// Target holds numbers that the file sets apart from the coordinates.
	Target
)

// Column describes a column by its first rows.
type Column struct {
	Name string
	Kind Kind
	// Sample holds the first cells. Only columns that could be ids need one.
	Sample []string
	// Example is a cell that is not a number, or the name of the column's type.
	Example string
}

// Title names the column at a place, for a message.
func (c Column) Title(place int) string {
	if c.Name == "" {
		return strconv.Itoa(place)
	}
	return fmt.Sprintf("%d (%.40q)", place, c.Name)
}

// MissingAdvice returns the way out for a missing value.
func (c Choice) MissingAdvice() string {
	switch {
	case c.Fixed:
		return "fill in or remove missing and infinite values"
	case c.Features != nil || c.Like != nil:
		return "fill it in, or pass --drop-missing to leave out such rows"
	}
	return "fill it in, pass --drop-missing to leave out such rows, or --ignore the column"
}

// Distinct reports whether the names differ from each other, and none is empty.
func Distinct(names []string) bool {
	seen := make(map[string]struct{}, len(names))
	for _, name := range names {
		if _, repeated := seen[name]; repeated || name == "" {
			return false
		}
		seen[name] = struct{}{}
	}
	return true
}

// areRowNumbers reports whether the names are 0, 1, 2, ...
func areRowNumbers(names []string) bool {
	for i, name := range names {
		if name != strconv.Itoa(i) {
			return false
		}
	}
	return true
}
