package zarr

import (
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/gramstore/gramstore/internal/storage/rawfile"
)

const (
	maxChunkBytes = 1 << 31
	maxChunks     = 1 << 26
)

var errGroup = errors.New("this is a Zarr group; name one of the arrays inside it")

// metadata is what either version says about an array.
type metadata struct {
	version int
	shape   extent
	elem    rawfile.Elem
	// One stored object covers object entries, in chunks of chunk entries. The
	// two differ only in a sharded array.
	object, chunk extent
	pipeline
	index   *shardIndex // nil unless sharded
	fill    *float64    // nil for null
	packing packing
	// fixed says that the fixedscaleoffset codec is used, which fillPacking imitates.
	fixed             bool
	fillPacking       packing
	attributes        []byte // in version 3
	prefix, separator string // of the objects' keys
}

type extent struct{ rows, cols int }

// shardIndex is the table of a shard: an offset and a length, both uint64, for
// each chunk in row order.
type shardIndex struct {
	pipeline
	atStart bool
}

func parseV2(data []byte) (*metadata, error) {
	type codec struct {
		ID string
		fixedScale
	}
	var doc struct {
		Format        int `json:"zarr_format"`
		Shape, Chunks []int
		Dtype         json.RawMessage
		Order         string
		Compressor    *codec
		Filters       []codec
		Fill          any    `json:"fill_value"`
		Separator     string `json:"dimension_separator"`
	}
	if err := json.Unmarshal(data, &doc); err != nil {
		return nil, fmt.Errorf(".zarray is not valid: %w", err)
	}
	m := &metadata{version: 2, elem: rawfile.Elem(strings.Trim(string(doc.Dtype), `"`)), separator: cmp.Or(doc.Separator, ".")}
	m.packing.scale = 1
	if len(doc.Filters) > 0 && doc.Filters[0].ID == "fixedscaleoffset" {
		if err := m.setFixedScale(doc.Filters[0].fixedScale); err != nil {
			return nil, err
		}
		doc.Filters = doc.Filters[1:]
	}
	switch {
	case doc.Format != 2:
		return nil, fmt.Errorf(".zarray has zarr_format %d, not 2", doc.Format)
	case doc.Order != "C" && doc.Order != "F":
		return nil, fmt.Errorf(".zarray has the order %.20q, not C or F", doc.Order)
	case len(doc.Filters) > 0:
		return nil, unsupported("filter", doc.Filters[0].ID)
	case doc.Compressor != nil && !knownCompressor(doc.Compressor.ID):
		return nil, unsupported("compressor", doc.Compressor.ID)
	case doc.Compressor != nil:
		m.compressor = doc.Compressor.ID
	}
	m.columnMajor = doc.Order == "F"
	return m, m.complete(doc.Shape, doc.Chunks, doc.Chunks, doc.Fill)
}

// extension is a named, configured part of version 3 metadata.
type extension struct {
	Name          string
	Configuration struct {
		ChunkShape  []int `json:"chunk_shape"`
		Separator   string
		Endian      string
		Order       json.RawMessage
		Codecs      []extension
		IndexCodecs []extension `json:"index_codecs"`
		fixedScale
		IndexLocation string `json:"index_location"`
	}
}

// UnmarshalJSON also accepts the short form, a bare name.
func (e *extension) UnmarshalJSON(data []byte) error {
	if data[0] == '"' {
		return json.Unmarshal(data, &e.Name)
	}
	type plain extension
	return json.Unmarshal(data, (*plain)(e))
}

func parseV3(data []byte) (*metadata, error) {
	var doc struct {
		Format       int    `json:"zarr_format"`
		Node         string `json:"node_type"`
		Shape        []int
		Type         extension `json:"data_type"`
		Grid         extension `json:"chunk_grid"`
		Keys         extension `json:"chunk_key_encoding"`
		Fill         any       `json:"fill_value"`
		Codecs       []extension
		Attributes   json.RawMessage
		Transformers []extension `json:"storage_transformers"`
	}
	if err := json.Unmarshal(data, &doc); err != nil {
		return nil, fmt.Errorf("zarr.json is not valid: %w", err)
	}
	m := &metadata{version: 3, packing: packing{scale: 1}, attributes: doc.Attributes}
	switch {
	case doc.Format != 3:
		return nil, fmt.Errorf("zarr.json has zarr_format %d, not 3", doc.Format)
	case doc.Node == "group":
		return nil, errGroup
	case doc.Grid.Name != "regular":
		return nil, unsupported("chunk grid", doc.Grid.Name)
	case len(doc.Transformers) > 0:
		return nil, unsupported("storage transformer", doc.Transformers[0].Name)
	case doc.Keys.Name == "default":
		m.separator = cmp.Or(doc.Keys.Configuration.Separator, "/")
		m.prefix = "c" + m.separator
	case doc.Keys.Name == "v2":
		m.separator = cmp.Or(doc.Keys.Configuration.Separator, ".")
	default:
		return nil, unsupported("chunk key encoding", doc.Keys.Name)
	}
	object := doc.Grid.Configuration.ChunkShape
	chunk, codecs := object, doc.Codecs
	var err error
	if len(codecs) == 1 && codecs[0].Name == "sharding_indexed" {
		shard := codecs[0].Configuration
		chunk, codecs = shard.ChunkShape, shard.Codecs
		m.index = &shardIndex{atStart: shard.IndexLocation == "start"}
		if m.index.pipeline, err = parseCodecs(shard.IndexCodecs); err != nil {
			return nil, err
		}
		if m.index.compressor != "" || m.index.columnMajor {
			return nil, unsupported("shard index", "compressed or transposed")
		}
	}
	var scaled *fixedScale
	if len(codecs) > 0 && codecs[0].Name == "numcodecs.fixedscaleoffset" {
		scaled, codecs = &codecs[0].Configuration.fixedScale, codecs[1:]
	}
	if m.pipeline, err = parseCodecs(codecs); err != nil {
		return nil, err
	}
	if m.elem, err = elemOf(doc.Type.Name, m.bigEndian); err != nil {
		return nil, err
	}
	if scaled != nil {
		if err := m.setFixedScale(*scaled); err != nil {
			return nil, err
		}
	}
	return m, m.complete(doc.Shape, object, chunk, doc.Fill)
}

// setFixedScale makes the elements the integers that the codec stores.
func (m *metadata) setFixedScale(f fixedScale) (err error) {
	m.fixed = true
	switch name := cmp.Or(f.stored(), string(m.elem)); {
	case len(name) == len("i2"):
		m.elem = rawfile.Elem("<" + name)
	case len(name) == len("<i2"):
		m.elem = rawfile.Elem(name)
	default:
		m.elem, err = elemOf(name, m.bigEndian)
	}
	m.fillPacking = packing{scale: f.Scale, offset: -f.Offset * f.Scale}
	return cmp.Or(err, m.packing.then(1/f.Scale, f.Offset))
}

func parseCodecs(codecs []extension) (p pipeline, err error) {
	serialized := false
	for _, c := range codecs {
		switch name := strings.TrimPrefix(c.Name, "numcodecs."); {
		case name == "transpose" && !serialized:
			var order []int
			if json.Unmarshal(c.Configuration.Order, &order) != nil || !slices.Equal(order, []int{0, 1}) && !slices.Equal(order, []int{1, 0}) {
				return p, unsupported("transpose order", string(c.Configuration.Order))
			}
			p.columnMajor = p.columnMajor != (order[0] == 1)
		case name == "bytes" && !serialized:
			serialized, p.bigEndian = true, c.Configuration.Endian == "big"
		case c.Name == "crc32c" && serialized && p.compressor == "":
			p.innerSums++
		case c.Name == "crc32c" && serialized:
			p.outerSums++
		case knownCompressor(name) && serialized && p.compressor == "":
			p.compressor = name
		case knownCompressor(name) || slices.Contains([]string{"transpose", "bytes", "crc32c", "sharding_indexed"}, c.Name):
			return p, unsupported("position or repetition of the codec", c.Name)
		default:
			return p, unsupported("codec", c.Name)
		}
	}
	if !serialized {
		return p, errors.New("zarr.json lacks the bytes codec")
	}
	return p, nil
}

func elemOf(name string, bigEndian bool) (rawfile.Elem, error) {
	order := "<"
	if bigEndian {
		order = ">"
	}
	kind := strings.TrimRight(name, "0123456789")
	width := map[string]string{"8": "1", "16": "2", "32": "4", "64": "8"}[name[len(kind):]]
	switch {
	case name == "bool":
		return "|b1", nil
	case kind == "complex":
		return "", errors.New("the array has complex entries; only real matrices are supported")
	case width != "" && (kind == "float" || kind == "int" || kind == "uint"):
		return rawfile.Elem(order + kind[:1] + width), nil
	}
	return "", fmt.Errorf("the data type %.40q is not supported; save the array as floats or integers", name)
}

func unsupported(what, name string) error {
	return fmt.Errorf("the Zarr %s %.40q is not supported; rewrite the array with Zarr's default settings", what, name)
}

// complete checks and fills in what the versions share.
func (m *metadata) complete(shape, object, chunk []int, fill any) error {
	if err := m.elem.Validate(); err != nil {
		return err
	}
	sane := func(dims []int) bool {
		return len(dims) == 2 && slices.Min(dims) >= 1 && slices.Max(dims) <= rawfile.MaxN
	}
	brief := func(dims []int) []int { return dims[:min(len(dims), 8)] }
	switch {
	case len(shape) != 2:
		return fmt.Errorf("the array has the shape %v, not that of a square matrix or of rows of points", brief(shape))
	case !sane(shape):
		return fmt.Errorf("the shape %v is outside the limits, 1 to %d", shape, rawfile.MaxN)
	case !sane(object) || !sane(chunk) || object[0]%chunk[0] != 0 || object[1]%chunk[1] != 0:
		return fmt.Errorf("the chunk shape %v (stored by %v) is impossible", brief(chunk), brief(object))
	case m.separator != "." && m.separator != "/":
		return unsupported("key separator", m.separator)
	}
	m.shape, m.object, m.chunk = extent{shape[0], shape[1]}, extent{object[0], object[1]}, extent{chunk[0], chunk[1]}
	if size := m.chunkBytes(); size > maxChunkBytes {
		return fmt.Errorf("a chunk takes %d bytes, above the limit of %d; rewrite the array with smaller chunks", size, maxChunkBytes)
	}
	if count := max(m.chunk.in(m.shape), m.chunk.in(m.object)); count > maxChunks {
		return fmt.Errorf("the array has %d chunks, above the limit of %d; rewrite it with larger chunks", count, maxChunks)
	}
	return m.setFill(fill)
}

func (m *metadata) chunkBytes() int { return m.chunk.rows * m.chunk.cols * m.elem.Size() }

// in counts the tiles of size e that cover whole.
func (e extent) in(whole extent) int {
	return ((whole.rows + e.rows - 1) / e.rows) * ((whole.cols + e.cols - 1) / e.cols)
}

func (m *metadata) setFill(fill any) error {
	value := make([]float64, 1)
	switch fill := fill.(type) {
	case nil:
		return nil
	case float64:
		value[0] = fill
	case bool:
		if fill {
			value[0] = 1
		}
	case string:
		// A word for NaN or infinity, or the value's bits in hex.
		digits, isHex := strings.CutPrefix(fill, "0x")
		bits, err := strconv.ParseUint(digits, 16, 8*m.elem.Size())
		if isHex && err == nil {
			("<" + m.elem[1:]).Decode(value, binary.LittleEndian.AppendUint64(nil, bits))
		} else if value[0], err = strconv.ParseFloat(fill, 64); err != nil || isHex {
			return fmt.Errorf("the fill value %.40q is not a number", fill)
		}
	default:
		return errors.New("the fill value is not a number")
	}
	if m.fixed { // the fill value is one that the codec has yet to encode
		m.fillPacking.unpack(value)
	}
	m.fill = &value[0]
	return nil
}

// canFill reports whether a missing chunk has usable values.
func (m *metadata) canFill() bool {
	return m.fill != nil && !math.IsNaN(*m.fill) && !math.IsInf(*m.fill, 0)
}
