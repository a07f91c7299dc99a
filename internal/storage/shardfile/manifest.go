// Package shardfile writes and reads the stored form of a matrix, which
// docs/format.md specifies: a manifest, and a directory of Arrow IPC files.
//
// Three invariants set the order of every write and delete. A manifest names only
// objects that are whole, so it is created last and deleted first. An object's name
// fixes its content, through the matrix's ID, so a writer may use what another has
// stored. And no writer touches an object that a manifest names: objects are created,
// never replaced, and publish.go keeps their removal apart from their publication.
package shardfile

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"

	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/storage/digest"
	"github.com/gramstore/gramstore/internal/storage/rawfile"
	"github.com/gramstore/gramstore/store/block"
)

// ManifestKey names the object whose presence makes a prefix a matrix.
const ManifestKey = "manifest.json"

const (
	formatName = "gramstore"
	// A matrix has the lowest version that can describe it, so that older programs
	// open all that they can.
	storedVersion = 1
	lazyVersion   = 2

	maxManifestBytes = 16 * size.MiB
	maxFramingBytes  = 64 * size.KiB // of a block's header, or a schema
	maxLabelBytes    = 1<<31 - 1     // Arrow's strings have 32-bit offsets
)

var (
	errForeign = errors.New("is not a gramstore manifest")
	errVersion = errors.New("upgrade gramstore to open it")

	validID     = regexp.MustCompile(`^[0-9a-f]{16}$`)
	checksumKey = []byte(`"manifest_crc32c": "`)
)

// Manifest describes a matrix. One of Shards and Source is set, unless it is Lazy.
type Manifest struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
	// ID is a hash of what the matrix was built from, and how.
	ID    string `json:"id"`
	N     int    `json:"n"`
	DType string `json:"dtype"`
	// Precision is the relative rounding error of the values.
	Precision        float64 `json:"precision"`
	Trace            float64 `json:"trace"`
	FrobeniusSquared float64 `json:"frobenius_squared,omitempty"`
	// Origin tells people where the matrix came from.
	Origin string `json:"origin,omitempty"`
	// Warnings are what was noticed in the files that it came from.
	Warnings []string `json:"warnings,omitempty"`

	Shards *Shards         `json:"shards,omitempty"`
	Source *rawfile.Layout `json:"source,omitempty"`
	// Kernel is set if the matrix was built from points.
	Kernel *Kernel `json:"kernel,omitempty"`

	Diagonal Column  `json:"diagonal"`
	Norms    *Column `json:"norms,omitempty"`
	Labels   *Column `json:"labels,omitempty"`

	// Checksum covers the file's bytes, with its own eight digits as zeros.
	Checksum string `json:"manifest_crc32c"`
}

// Sum gives the length and CRC-32C of some bytes.
type Sum struct {
	Bytes int64  `json:"bytes"`
	CRC   uint32 `json:"crc32c"`
}

func sumOf(p []byte) Sum { return Sum{int64(len(p)), digest.CRC(0, p)} }

// check compares bytes with their sum.
func (s Sum) check(p []byte) error {
	switch got := sumOf(p); {
	case got.Bytes != s.Bytes:
		return fmt.Errorf("%d bytes, expected %d", got.Bytes, s.Bytes)
	case got.CRC != s.CRC:
		return fmt.Errorf("checksum %08x, expected %08x", got.CRC, s.CRC)
	}
	return nil
}

// Width returns the bytes of a value of the given type.
func Width(dtype string) (int, error) {
	switch dtype {
	case "float32":
		return 4, nil
	case "float64":
		return 8, nil
	}
	return 0, fmt.Errorf("unknown dtype %q: choose float32 or float64", dtype)
}

// Width returns the bytes of one of the matrix's values, once decoded.
func (m *Manifest) Width() int {
	if m.DType == "float32" {
		return 4
	}
	return 8
}

// Dir returns the prefix of every object but the manifest.
func (m *Manifest) Dir() string { return "data-" + m.ID + "/" }

func (m *Manifest) version() int {
	if m.Lazy() {
		return lazyVersion
	}
	return storedVersion
}

func (m *Manifest) encode() ([]byte, error) {
	c := *m
	c.Format, c.Version, c.Checksum = formatName, m.version(), "00000000"
	data, err := json.MarshalIndent(c, "", "  ")
	if err != nil {
		return nil, fmt.Errorf("encoding the manifest: %w", err)
	}
	if data = append(data, '\n'); len(data) > maxManifestBytes {
		return nil, fmt.Errorf("the manifest would pass its limit of %s: attach fewer parts, or import them", size.Flag(maxManifestBytes))
	}
	copy(checksumDigits(data), fmt.Sprintf("%08x", digest.CRC(0, data)))
	return data, nil
}

// checksumDigits returns the part of a manifest that holds its checksum.
func checksumDigits(data []byte) []byte {
	at := bytes.LastIndex(data, checksumKey)
	if at < 0 || len(data) < at+len(checksumKey)+8 {
		return nil
	}
	return data[at+len(checksumKey):][:8]
}

func parseManifest(data []byte) (*Manifest, error) {
	var head struct {
		Format  string
		Version json.RawMessage
	}
	err := json.Unmarshal(data, &head)
	switch {
	case head.Format != formatName && checksumDigits(data) == nil && !bytes.Contains(data, []byte(`"format": "gramstore"`)):
		return nil, errForeign
	case err != nil:
		return nil, fmt.Errorf("%w: %w", block.ErrCorrupt, err)
	case head.Version != nil && !slices.Contains([]string{fmt.Sprint(storedVersion), fmt.Sprint(lazyVersion)}, string(head.Version)):
		return nil, fmt.Errorf("has format version %.20s, and this program reads versions %d and %d: %w", head.Version, storedVersion, lazyVersion, errVersion)
	}
	zeroed := bytes.Clone(data)
	copy(checksumDigits(zeroed), "00000000")
	if got, want := fmt.Sprintf("%08x", digest.CRC(0, zeroed)), checksumDigits(data); got != string(want) {
		return nil, fmt.Errorf("%w: checksum %s, expected %q", block.ErrCorrupt, got, want)
	}
	m := new(Manifest)
	if err = json.Unmarshal(data, m); err == nil {
		err = m.validate()
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w", block.ErrCorrupt, err)
	}
	return m, nil
}

// validate makes sure that every name derived from the manifest stays inside
// the matrix, and that every size derived from it is bounded.
func (m *Manifest) validate() error {
	if _, err := Width(m.DType); err != nil {
		return err
	}
	if err := validateOrder(m.N); err != nil {
		return err
	}
	switch {
	case m.Format != formatName || m.Version == 0:
		return errors.New("the format or its version is missing")
	case !validID.MatchString(m.ID):
		return fmt.Errorf("the id %.40q is not 16 hexadecimal digits", m.ID)
	case !(m.Precision >= 0 && m.Precision <= 1) || m.FrobeniusSquared < 0:
		return fmt.Errorf("impossible precision %g or squared norm %g", m.Precision, m.FrobeniusSquared)
	case m.Version != m.version():
		return errors.New("version 2 is for a kernel without shards or a source, and version 1 for any other matrix")
	case !m.Lazy() && (m.Shards == nil) == (m.Source == nil):
		return errors.New("it must have either shards or a source")
	}
	if err := m.validateKernel(); err != nil {
		return err
	}
	n := int64(m.N)
	err := errors.Join(m.Diagonal.validate(8*n, 0), m.Norms.validate(8*n, 0), m.Labels.validate(pad8(4*(n+1)), maxLabelBytes))
	switch {
	case err != nil:
		return errors.New("a column's size does not fit n")
	case m.Lazy():
		return nil
	case m.Shards != nil:
		return m.Shards.validate(m.N, m.Width())
	case m.Source.N != m.N:
		return fmt.Errorf("the source has n = %d, the matrix %d", m.Source.N, m.N)
	}
	return m.Source.Validate()
}

func validateOrder(n int) error {
	if n < 1 || n > rawfile.MaxN {
		return fmt.Errorf("n is %d, outside 1 to %d", n, rawfile.MaxN)
	}
	return nil
}

// ReadManifest reads and checks a matrix's manifest. The error wraps
// bucket.ErrNotFound if there is none.
func ReadManifest(ctx context.Context, b bucket.Bucket) (*Manifest, error) {
	var m *Manifest
	var bad error
	_, err := b.Get(ctx, ManifestKey, maxManifestBytes, func(data []byte) error {
		m, bad = parseManifest(data)
		return bad
	})
	if bad != nil && errors.Is(err, bad) {
		return nil, fmt.Errorf("%s: %w", b.URL(ManifestKey), bad)
	}
	return m, err
}
