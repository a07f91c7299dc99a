package matrix

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"strconv"
	"strings"

	"github.com/klauspost/compress/gzip"

	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/store/block"
)

// maxCellBytes bounds a value in text, with the delimiter after it.
const maxCellBytes = len("-1.2345678901234567e-308 ")

// textDelimiter returns the delimiter that the name of a text file calls for, or 0
// for any other name.
func textDelimiter(name string) byte {
	switch path.Ext(strings.TrimSuffix(name, ".gz")) {
	case ".txt", ".ld":
		return ' '
	case ".tsv":
		return '\t'
	case ".csv":
		return ','
	}
	return 0
}

// textRows returns a line for each row, with the fewest digits that read back the same.
func textRows(rows []block.Values, width int, delimiter byte) []byte {
	text := make([]byte, 0, len(rows)*rows[0].Len()*maxCellBytes)
	for _, row := range rows {
		for j := range row.Len() {
			text = append(strconv.AppendFloat(text, row.At(j), 'g', -1, 8*width), delimiter)
		}
		text[len(text)-1] = '\n'
	}
	return text
}

// putText stores text by way of a temporary file, since a bucket must be told its size.
func (m *Matrix) putText(ctx context.Context, b bucket.Bucket, key string, write func(io.Writer) error) error {
	draft, err := os.CreateTemp(m.Resources.TempDir, "gramstore-export-*")
	if err != nil {
		return fmt.Errorf("exporting text needs a temporary file: %w; pass --temp-dir with a directory that has room", err)
	}
	defer os.Remove(draft.Name())
	defer draft.Close()
	if strings.HasSuffix(key, ".gz") {
		zipped := gzip.NewWriter(draft)
		err = write(zipped)
		err = errors.Join(err, zipped.Close())
	} else {
		err = write(draft)
	}
	if err != nil {
		return err
	}
	size, err := draft.Seek(0, io.SeekCurrent)
	if err != nil {
		return err
	}
	return b.Put(ctx, key, size, func(w io.Writer) error {
		_, err := io.Copy(w, io.NewSectionReader(draft, 0, size))
		return err
	})
}
