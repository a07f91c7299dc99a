// Package digest names values by their content, and seals small messages that
// pass through storage.
package digest

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/gob"
	"encoding/hex"
	"fmt"
	"hash"
	"hash/crc32"
	"math"
	"reflect"

	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/store/block"
)

// Of returns 16 hexadecimal digits that depend on the exported content of the
// values, and on nothing else: gob's bytes vary from one process to the next.
// The values must hold no maps, functions or cycles.
func Of(values ...any) string {
	h := sha256.New()
	write(h, reflect.ValueOf(values))
	return hex.EncodeToString(h.Sum(nil)[:8])
}

func write(h hash.Hash, v reflect.Value) {
	word := func(x uint64) { h.Write(binary.LittleEndian.AppendUint64(nil, x)) }
	switch v.Kind() {
	case reflect.Pointer, reflect.Interface:
		if v.IsNil() {
			word(0)
			return
		}
		h.Write([]byte(v.Elem().Type().String()))
		write(h, v.Elem())
	case reflect.Struct:
		for field, value := range v.Fields() {
			if field.IsExported() {
				write(h, value)
			}
		}
	case reflect.Slice:
		word(uint64(v.Len()))
		if floats, ok := v.Interface().([]float64); ok {
			h.Write(vec.Bytes(block.Values{F64: floats}))
			return
		}
		for i := range v.Len() {
			write(h, v.Index(i))
		}
	case reflect.Float64:
		word(math.Float64bits(v.Float()))
	default:
		fmt.Fprintf(h, "%#v;", v.Interface())
	}
}

// CRC returns the CRC-32C of p, started from a seed.
func CRC(seed uint32, p []byte) uint32 {
	return crc32.Update(seed, crc32.MakeTable(crc32.Castagnoli), p)
}

// seal encodes v with a checksum that also covers the name that it is stored under.
func seal(name string, v any) ([]byte, error) {
	var buf bytes.Buffer
	if err := gob.NewEncoder(&buf).Encode(v); err != nil {
		return nil, fmt.Errorf("encoding %s: %w", name, err)
	}
	return binary.LittleEndian.AppendUint32(buf.Bytes(), CRC(CRC(0, []byte(name)), buf.Bytes())), nil
}

// unseal checks what seal returned, and decodes it into v.
func unseal(name string, data []byte, v any) error {
	end := len(data) - 4
	if end < 0 || binary.LittleEndian.Uint32(data[end:]) != CRC(CRC(0, []byte(name)), data[:end]) {
		return fmt.Errorf("%w: the checksum of %s is wrong", block.ErrCorrupt, name)
	}
	return gob.NewDecoder(bytes.NewReader(data[:end])).Decode(v)
}
