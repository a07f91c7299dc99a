// Package size parses and prints byte counts.
package size

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Binary multiples of a byte.
const (
	KiB = 1 << 10
	MiB = 1 << 20
	GiB = 1 << 30
)

// Parse reads a count such as "256MiB", "1.5GB" or "4096". A bare letter, as
// in "4G", is a binary multiple, as it is for Slurm.
func Parse(text string) (int64, error) {
	s := strings.ToLower(strings.TrimSpace(text))
	number := strings.TrimRight(s, "kmgtib ")
	unit := strings.TrimSpace(s[len(number):])
	scale := 1.0
	if unit != "" && unit != "b" {
		power := float64(strings.IndexByte("kmgt", unit[0]) + 1)
		switch rest := unit[1:]; {
		case power > 0 && rest == "b":
			scale = math.Pow(1000, power)
		case power > 0 && (rest == "" || rest == "i" || rest == "ib"):
			scale = math.Pow(1024, power)
		default:
			scale = math.NaN()
		}
	}
	v, err := strconv.ParseFloat(number, 64)
	if v *= scale; err != nil || !(v >= 1 && v < 1<<60) {
		return 0, fmt.Errorf("%q is not a size: write it like 256MiB or 4GiB", text)
	}
	return int64(math.Round(v)), nil
}

// Decimal prints a count to three digits, as in "11.6 GB".
func Decimal(bytes int64) string {
	v, units := float64(bytes), []string{"B", "kB", "MB", "GB", "TB", "PB", "EB"}
	for v >= 999.5 {
		v, units = v/1000, units[1:]
	}
	return fmt.Sprintf("%.3g %s", v, units[0])
}

// Flag prints a count, rounded up to a whole unit, in a form that Parse reads.
func Flag(bytes int64) string {
	switch {
	case bytes < KiB:
		return fmt.Sprintf("%dB", bytes)
	case bytes < MiB:
		return fmt.Sprintf("%dKiB", (bytes+KiB-1)/KiB)
	case bytes%GiB == 0:
		return fmt.Sprintf("%dGiB", bytes/GiB)
	}
	return fmt.Sprintf("%dMiB", (bytes+MiB-1)/MiB)
}
