// Package spill makes temporary files for data that does not fit in memory.
package spill

import (
	"fmt"
	"os"
)

// File is a temporary file. Where the system allows, it has no name from the
// start, so that not even a killed process leaves it behind.
type File struct {
	f     *os.File
	named bool
}

// New creates a file in dir, or in the system's temporary directory.
func New(dir string) (*File, error) {
	f, err := os.CreateTemp(dir, "gramstore-spill-*")
	if err != nil {
		return nil, explain(err)
	}
	return &File{f: f, named: os.Remove(f.Name()) != nil}, nil
}

// WriteAt writes all of p.
func (f *File) WriteAt(p []byte, offset int64) error {
	_, err := f.f.WriteAt(p, offset)
	return explain(err)
}

// ReadAt fills p.
func (f *File) ReadAt(p []byte, offset int64) error {
	_, err := f.f.ReadAt(p, offset)
	return explain(err)
}

// Close discards the file.
func (f *File) Close() {
	_ = f.f.Close() // its content is no longer wanted
	if f.named {
		_ = os.Remove(f.f.Name())
	}
}

func explain(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("spilling to disk: %w; raise --memory, or point --temp-dir at a disk with room", err)
}
