package zarr

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"regexp"
	"strconv"
)

// packing is how stored numbers stand for values: value = stored*scale + offset.
type packing struct {
	scale, offset float64
	// missing has the stored numbers that stand for NaN.
	missing []float64
}

// changes reports whether any value differs from its stored number.
func (p packing) changes() bool { return p.scale != 1 || p.offset != 0 || p.missing != nil }

func (p packing) unpack(values []float64) {
	for i, v := range values {
		values[i] = v*p.scale + p.offset
		for _, missing := range p.missing {
			if v == missing || v == float64(float32(missing)) {
				values[i] = math.NaN()
			}
		}
	}
}

// then applies a further scale and offset to the values.
func (p *packing) then(scale, offset float64) error {
	p.scale, p.offset = p.scale*scale, p.offset*scale+offset
	if p.scale == 0 || math.IsNaN(p.scale+p.offset) || math.IsInf(p.scale+p.offset, 0) {
		return fmt.Errorf("the scale %g and the offset %g are impossible; correct the array's metadata", p.scale, p.offset)
	}
	return nil
}

// fixedScale is the configuration of the codec that stores round((value - Offset) * Scale).
type fixedScale struct {
	Scale, Offset float64
	Dtype, Astype string
}

// stored returns the NumPy type of the stored numbers.
func (f fixedScale) stored() string { return cmp.Or(f.Astype, f.Dtype) }

// readAttributes applies the attributes of the CF conventions, which xarray and netCDF write.
// In version 2 xarray keeps _FillValue as the array's fill value, which is then given. A
// fill value of 0 is Zarr's default, and stays a value.
func (p *packing) readAttributes(data []byte, fill *float64) error {
	var attributes map[string]json.RawMessage
	if err := json.Unmarshal(data, &attributes); err != nil {
		return fmt.Errorf("the array's attributes are not valid: %w", err)
	}
	factors := map[string]float64{"scale_factor": 1, "add_offset": 0}
	for name := range factors {
		raw, given := attributes[name]
		if !given || string(raw) == "null" {
			continue
		}
		v, ok := number(raw)
		if !ok {
			return fmt.Errorf("the attribute %s is %.40q, not a number; correct it", name, []byte(raw))
		}
		factors[name] = v
	}
	for _, name := range []string{"_FillValue", "missing_value"} {
		if v, ok := number(attributes[name]); ok && !math.IsNaN(v) {
			p.missing = append(p.missing, v)
		}
	}
	if attributes["_ARRAY_DIMENSIONS"] != nil && fill != nil && *fill != 0 && !math.IsNaN(*fill) {
		p.missing = append(p.missing, *fill)
	}
	return p.then(factors["scale_factor"], factors["add_offset"])
}

// number reads a number, which netCDF may wrap in a list or a string, and xarray may
// write as the base64 of a float64.
func number(raw json.RawMessage) (float64, bool) {
	word := string(bytes.Trim(raw, "[]\" \t\r\n"))
	if bits, err := base64.StdEncoding.DecodeString(word); err == nil && len(bits) == 8 {
		return math.Float64frombits(binary.LittleEndian.Uint64(bits)), true
	}
	v, err := strconv.ParseFloat(word, 64)
	return v, err == nil
}

var stringOrNonFinite = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|NaN|-?Infinity`)

// strictJSON puts quotes around the NaN and Infinity that Python writes.
func strictJSON(data []byte) []byte {
	return stringOrNonFinite.ReplaceAllFunc(data, func(token []byte) []byte {
		if token[0] == '"' {
			return token
		}
		return []byte(strconv.Quote(string(token)))
	})
}
