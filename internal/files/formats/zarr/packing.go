package zarr

import (
	"bytes"
	"cmp"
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
			if v == missing {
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
func (p *packing) readAttributes(data []byte) error {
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
	return p.then(factors["scale_factor"], factors["add_offset"])
}

// number reads a number, which netCDF may wrap in a list or a string.
func number(raw json.RawMessage) (float64, bool) {
	v, err := strconv.ParseFloat(string(bytes.Trim(raw, "[]\" \t\r\n")), 64)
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
