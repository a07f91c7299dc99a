package main

import (
	"strings"
	"testing"
)

// Where one diagonal entry dominates, the diagonal alone meets --eps and no row is read.
func TestFrobeniusFromTheDiagonalAloneIsNotCalledExact(t *testing.T) {
	c := newConsole(t)
	c.write("a.csv", []byte("100,10\n10,1\n"))
	if text := c.text("frobenius @a.csv --method rows"); strings.Contains(text, "exact") || !strings.Contains(text, "interval") {
		t.Errorf("an estimate of 10201 was printed as %q", text)
	}
	if text := c.text("frobenius @a.csv --method scan"); !strings.Contains(text, "10201 (exact)") {
		t.Errorf("a scan printed %q", text)
	}
}
