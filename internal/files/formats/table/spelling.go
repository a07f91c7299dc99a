package table

import (
	"slices"

	"github.com/gramstore/gramstore/internal/files/formats/text"
)

// findBooleans returns the columns of True and False, and writes 1 and 0 for those
// words in the records read ahead.
func (r *Reader) findBooleans() []int {
	rows := r.head[len(r.head)/2:] // below any titles
	var places []int
	for place := range rows[0].width {
		booleans, others := 0, 0
		for _, rec := range rows {
			if _, ok := text.Boolean(rec.cell(place)); ok {
				booleans++
			} else if r.isText(rec.cell(place)) {
				others++
			}
		}
		if booleans > others {
			places = append(places, place)
		}
	}
	for _, rec := range r.head {
		replaceBooleans(rec, places)
	}
	return places
}

func replaceBooleans(rec record, places []int) {
	for _, place := range places {
		switch value, ok := text.Boolean(rec.cell(place)); {
		case ok && value:
			rec.cells[place] = []byte("1")
		case ok:
			rec.cells[place] = []byte("0")
		}
	}
}

// settleThousands accepts a point or a comma between thousands, if the records read
// ahead show which of the two is the decimal mark.
func (r *Reader) settleThousands() {
	if r.numbers.Decimal != 0 {
		return
	}
	var marks []byte
	for _, rec := range r.head {
		for _, cell := range rec.cells {
			if mark := text.DecimalBesideThousands(cell); mark != 0 && !slices.Contains(marks, mark) {
				marks = append(marks, mark)
			}
		}
	}
	if len(marks) == 1 {
		r.numbers.Decimal, r.numbers.Grouping = marks[0], true
	}
}
