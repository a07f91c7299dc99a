// Package selection finds the rows that --range, --keep, --remove and --drop-missing
// leave of a matrix.
package selection

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/files/formats"
	"github.com/gramstore/gramstore/internal/files/formats/table"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/storage/bucket"
)

// Matrix is what a selection needs to know of a matrix.
type Matrix struct {
	// Whole is its order, and Window the rows that are open, which include the range.
	Whole  int
	Window formats.Range
	// Labels returns the names of the window's rows, or nil.
	Labels func(context.Context) ([]string, error)
	// Missing returns those of some rows of the window that hold NaN for their values.
	// It is nil for a matrix that cannot hold NaN.
	Missing func(ctx context.Context, rows []int) ([]int, error)
}

// Rows are the rows that a selection leaves.
type Rows struct {
	// Whole and Window are those of the Matrix.
	Whole  int
	Window formats.Range
	// Keep lists them in ascending order, counted from the start of the window. It is
	// nil for all of the window, unless a list has named them.
	Keep []int
	// Missing lists the rows of the whole matrix that were dropped for their NaN.
	Missing []int
	// Reordered says that they were listed in another order than the matrix's.
	Reordered bool
	Warnings  []string
}

// All returns every row of a matrix of order n.
func All(n int) Rows { return Rows{Whole: n, Window: formats.Range{Hi: n}} }

// Count returns how many rows are left.
func (r Rows) Count() int {
	if r.Keep == nil {
		return r.Window.Len()
	}
	return len(r.Keep)
}

// Dropped returns how many rows of the whole matrix are left out.
func (r Rows) Dropped() int { return r.Whole - r.Count() }

// InWindow returns the row of the whole matrix that row i of the window is.
func (r Rows) InWindow(i int) int { return r.Window.Lo + i }

// InWhole returns the row of the whole matrix that the k-th row left is.
func (r Rows) InWhole(k int) int {
	if r.Keep == nil {
		return r.InWindow(k)
	}
	return r.InWindow(r.Keep[k])
}

// Index returns InWhole of every row, or nil if no selection was made.
func (r Rows) Index() []int {
	if r.Keep == nil && r.Dropped() == 0 {
		return nil
	}
	index := make([]int, r.Count())
	for k := range index {
		index[k] = r.InWhole(k)
	}
	return index
}

// Pick returns the values of the rows left, given those of the window or nil.
func Pick[T any](r Rows, values []T) []T {
	if r.Keep == nil || values == nil {
		return values
	}
	picked := make([]T, len(r.Keep))
	for k, i := range r.Keep {
		picked[k] = values[i]
	}
	return picked
}

// ReorderedWarning is for whoever writes the rows that are Reordered.
const ReorderedWarning = "--keep lists its rows in another order than the matrix has them, and the matrix's order is used"

// chooser narrows the rows of a matrix, one part of a selection at a time.
type chooser struct {
	Rows
	matrix Matrix
	client *bucket.Client
}

// Choose applies a selection. It fails if no row is left.
func Choose(ctx context.Context, c *bucket.Client, s formats.Selection, m Matrix) (Rows, error) {
	ch := &chooser{Rows: Rows{Whole: m.Whole, Window: m.Window}, matrix: m, client: c}
	inRange, err := s.Range.In(m.Whole)
	if err != nil {
		return Rows{}, err
	}
	if inRange != m.Window {
		ch.Keep = source.Span(inRange.Lo-m.Window.Lo, inRange.Hi-m.Window.Lo)
	}
	for _, l := range []list{{"--keep", true, s.Keep, s.KeepFile}, {"--remove", false, s.Remove, s.RemoveFile}} {
		if err := ch.applyList(ctx, l); err != nil {
			return Rows{}, err
		}
	}
	if s.DropMissing && m.Missing != nil && ch.Count() > 0 {
		if err := ch.dropMissing(ctx); err != nil {
			return Rows{}, err
		}
	}
	if ch.Count() == 0 {
		return Rows{}, fault.Invalid("the selection leaves none of the %d rows; check --range, --keep, --remove and --drop-missing", m.Whole)
	}
	return ch.Rows, nil
}

// list is the rows to keep or to remove: some indices, a file, both or neither.
type list struct {
	flag string
	keep bool
	rows []int
	url  string
}

func (ch *chooser) applyList(ctx context.Context, l list) error {
	for _, i := range l.rows {
		if i < 0 || i >= ch.Whole {
			return fault.Invalid("%s: index %d is outside the matrix, whose rows are 0 to %d", l.flag, i, ch.Whole-1)
		}
	}
	if l.rows != nil {
		ch.apply(l, l.rows)
	}
	if l.url == "" {
		return nil
	}
	lines, err := formats.ReadList(ctx, ch.client, l.url)
	if errors.Is(err, table.ErrEmptyList) && !l.keep { // as when PLINK finds nobody to remove
		ch.warn("%s: %s lists nothing, so it removes no row", l.flag, l.url)
		return nil
	}
	if err != nil {
		return fmt.Errorf("%s: %w", l.flag, err)
	}
	labels, err := ch.matrix.Labels(ctx)
	if err != nil {
		return err
	}
	// A list of those who have withdrawn names people of other studies too, and the
	// labels outside a window are not known.
	r := newResolver(ch.Whole, ch.Window, labels)
	r.lenient = !l.keep || ch.Window.Len() < ch.Whole
	r.csv = strings.HasSuffix(strings.ToLower(l.url), ".csv")
	rows, err := r.resolve(lines)
	if err != nil {
		return fmt.Errorf("%s %s: %w", l.flag, l.url, err)
	}
	for _, w := range r.warnings {
		ch.warn("%s: %s", l.flag, w)
	}
	ch.apply(l, rows)
	return nil
}

// apply keeps or removes rows of the whole matrix.
func (ch *chooser) apply(l list, rows []int) {
	listed := slices.Compact(slices.Sorted(slices.Values(rows)))
	if repeats := len(rows) - len(listed); repeats > 0 && l.keep {
		ch.warn("%s: ignored %s", l.flag, counted(repeats, "repeated line"))
	}
	ch.Reordered = ch.Reordered || l.keep && !slices.IsSorted(rows)
	ch.Keep = slices.DeleteFunc(ch.left(), func(i int) bool {
		_, found := slices.BinarySearch(listed, ch.InWindow(i))
		return found != l.keep
	})
}

// left lists the rows of the window that are left so far.
func (ch *chooser) left() []int {
	if ch.Keep == nil {
		return source.Span(0, ch.Window.Len())
	}
	return ch.Keep
}

func (ch *chooser) dropMissing(ctx context.Context) error {
	const shown = 5
	missing, err := ch.matrix.Missing(ctx, ch.left())
	if err != nil || len(missing) == 0 {
		return err
	}
	labels, err := ch.matrix.Labels(ctx)
	if err != nil {
		return err
	}
	var names []string
	for k, i := range missing {
		ch.Missing = append(ch.Missing, ch.InWindow(i))
		switch {
		case k < shown && labels == nil:
			names = append(names, fmt.Sprint(ch.InWindow(i)))
		case k < shown:
			names = append(names, fmt.Sprintf("%d (%s)", ch.InWindow(i), strings.ReplaceAll(labels[i], "\t", " ")))
		case k == shown:
			names = append(names, "...")
		}
	}
	ch.warn("--drop-missing dropped %s of NaN: %s", counted(len(missing), "row"), strings.Join(names, ", "))
	ch.apply(list{}, ch.Missing)
	return nil
}

func (ch *chooser) warn(format string, args ...any) {
	ch.Warnings = append(ch.Warnings, fmt.Sprintf(format, args...))
}

func counted(count int, noun string) string {
	if count != 1 {
		noun += "s"
	}
	return fmt.Sprint(count, " ", noun)
}
