package formats

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"strconv"

	"github.com/gramstore/gramstore/internal/files/formats/stage"
	"github.com/gramstore/gramstore/internal/files/formats/text"
	"github.com/gramstore/gramstore/internal/storage/rawfile"
)

// libsvmStart matches any comments, and then a class and the first index:value.
var libsvmStart = regexp.MustCompile(`^\x{feff}?(?:\s*#.*\n)*\s*(?:[-+.,\deE]+[ \t]+)?\d+:[-+.\d][-+.\deE]*[ \t]+\d+:[-+.\d]`)

// openPrecomputed converts LIBSVM's precomputed kernel, whose lines are
//
//	class 0:i 1:K(i,1) 2:K(i,2) ...
//
// with i from 1, in any order. A value that is left out is 0.
func (o *opener) openPrecomputed(ctx context.Context, files []*file) error {
	n, stored := 0, int64(0)
	err := eachKernelLine(ctx, files, o.opt, func(_ int64, pairs [][]byte) error {
		n, stored = n+1, stored+int64(len(pairs))
		return nil
	})
	if err != nil {
		return err
	}
	if err := stage.CheckSparse(min(n, rawfile.MaxN), rawfile.Float64, stored); err != nil {
		return err
	}
	w, err := o.reserveWindow("LIBSVM precomputed kernel", n, rawfile.Square, rawfile.Float64)
	if err != nil {
		return err
	}
	numbers := text.Numbers{Decimal: '.'}
	seen, values := make([]bool, n), make([]float64, w.Len())
	var scratch []byte
	err = eachKernelLine(ctx, files, o.opt, func(serial int64, pairs [][]byte) (err error) {
		if serial > int64(n) || seen[serial-1] {
			return fmt.Errorf("the serial number %d is repeated, or above the %d lines of the file; name the kernel of all training points", serial, n)
		}
		seen[serial-1] = true
		if err := parseKernelRow(&numbers, pairs, n, w, values); err != nil {
			return err
		}
		if row := int(serial) - 1; row >= w.Lo && row < w.Hi {
			scratch, err = o.staged.WriteRow(row-w.Lo, 0, values, scratch)
		}
		return err
	})
	o.Precision = numbers.Precision()
	return err
}

// parseKernelRow sets values to the window's columns of a row.
func parseKernelRow(numbers *text.Numbers, pairs [][]byte, n int, w Range, values []float64) error {
	clear(values)
	last := int64(0)
	for _, pair := range pairs {
		name, cell, _ := bytes.Cut(pair, []byte(":"))
		index, whole := text.Whole(name)
		v, finite := numbers.Parse(cell)
		switch {
		case !whole || !finite || index <= last:
			return fmt.Errorf("%.40q is not a rising index and a finite value; correct it", pair)
		case index > int64(n):
			return fmt.Errorf("there is a column %d, but the file has %d lines; name the kernel of all training points", index, n)
		case index > int64(w.Lo) && index <= int64(w.Hi):
			values[int(index)-1-w.Lo] = v
		}
		last = index
	}
	return nil
}

// eachKernelLine visits the serial number of every line, and the pairs after it.
func eachKernelLine(ctx context.Context, files []*file, opt Options, visit func(serial int64, pairs [][]byte) error) error {
	return readLines(ctx, files, opt, func(lines *text.Lines) error {
		for {
			line, err := lines.Next()
			if errors.Is(err, io.EOF) {
				return nil
			} else if err != nil {
				return err
			}
			line, _, _ = bytes.Cut(line, []byte("#"))
			fields := bytes.Fields(line)
			if len(fields) == 0 {
				continue
			}
			if len(fields) > 1 && !bytes.Contains(fields[0], []byte(":")) {
				fields = fields[1:]
			}
			number, first := bytes.CutPrefix(fields[0], []byte("0:"))
			serial, err := strconv.ParseFloat(string(number), 64) // written as the values are
			if !first || err != nil || serial != math.Trunc(serial) || serial < 1 || serial > rawfile.MaxN {
				return fmt.Errorf("line %d lacks the serial number, 0:i, of LIBSVM's precomputed kernels; if the file holds points, use gramstore kernel", lines.Number())
			}
			if err := visit(int64(serial), fields[1:]); err != nil {
				return fmt.Errorf("line %d: %w", lines.Number(), err)
			}
		}
	})
}
