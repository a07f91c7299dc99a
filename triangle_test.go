package gramstore_test

import (
	"encoding/binary"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/gramstore/gramstore"
	"github.com/gramstore/gramstore/algo"
)

// A scan reads a band of rows at a time. Past n = 16,384 a row has a second block,
// which the first rows of one band do not reach.
func TestScanOfATriangleWiderThanABlock(t *testing.T) {
	const n = 16_391
	name := filepath.Join(t.TempDir(), "t.grm.bin")
	f, err := os.Create(name)
	check(t, err)
	for i := range int64(n) { // twice the identity, as a sparse file
		_, err := f.WriteAt(binary.LittleEndian.AppendUint32(nil, math.Float32bits(2)), 4*(i*(i+1)/2+i))
		check(t, err)
	}
	check(t, f.Close())
	m, err := gramstore.Open(t.Context(), name, gramstore.Options{})
	check(t, err)
	defer m.Close()
	norm, err := algo.Frobenius(t.Context(), m.Oracle(), algo.FrobeniusOptions{Method: algo.Scan})
	check(t, err)
	if norm.Squared != 4*n {
		t.Errorf("got %v, want %d", norm.Squared, 4*n)
	}
}
