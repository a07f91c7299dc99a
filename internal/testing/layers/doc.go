// Package layers holds the imports to the diagram in docs/architecture.md.
//
// A box of the diagram lists folders, without "internal/". A package is in the box
// that has the longest start of its path. It may import its own box, and any that the
// arrows lead to. Arrows must point to a box that is declared later, and each must
// stand for a real import.
package layers
