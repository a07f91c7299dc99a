// Package rawfile describes a matrix that lies uncompressed, row after row, in
// one or more files, so that the place of every entry can be computed.
package rawfile

// Shape says which entries of each row the files hold.
type Shape string

// The shapes of raw files.
const (
	// Square rows hold all n entries.
	Square Shape = "square"
	// Lower rows are packed: row i holds columns 0 to i.
	Lower Shape = "lower"
	// LowerPadded rows take n places, of which only columns 0 to i count.
	LowerPadded Shape = "lower-padded"
)

// Elem is an element type, spelled as NumPy does: byte order ('<', '>' or
// '|'), kind ('f', 'i', 'u' or 'b') and width in bytes, as in "<f4".
type Elem string

// The element types that gramstore itself writes.
const (
	Float32 Elem = "<f4"
	Float64 Elem = "<f8"
)

// Part is one file, holding whole rows from FirstRow to the next part's.
type Part struct {
	URL      string `json:"url"`     // s3://bucket/key or an absolute path
	Size     int64  `json:"size"`    // of the whole file
	Version  string `json:"version"` // bucket.Info.Version
	Offset   int64  `json:"offset"`  // of the first value, past any header
	FirstRow int    `json:"first_row"`
}

// Layout places every entry of an n x n matrix.
type Layout struct {
	N     int    `json:"n"`
	Elem  Elem   `json:"element"`
	Shape Shape  `json:"shape"`
	Parts []Part `json:"parts"`
}
