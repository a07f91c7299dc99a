package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/gramstore/gramstore/internal/base/guard"
	"github.com/gramstore/gramstore/internal/storage/bucket"
)

// resultFile is written last and removed first: where it is, the files that it
// lists are whole and belong together.
const resultFile = "result.json"

// outputFile is one of a job's results. write may be called more than once.
type outputFile struct {
	name  string
	write func(io.Writer) error
}

// checkOut makes sure, before a job, that its results have somewhere to go.
func (a *app) checkOut(ctx context.Context, url string) error {
	if url == "" {
		return nil
	}
	b, err := a.resources.Client.Open(url)
	if err != nil {
		return fmt.Errorf("--out: %w", err)
	}
	return checkBucket(ctx, "--out", b)
}

func checkBucket(ctx context.Context, flag string, b bucket.Bucket) error {
	if err := bucket.CheckWritable(b.URL("")); err != nil {
		return fmt.Errorf("%s: %w", flag, err)
	}
	if !bucket.IsS3(b.URL("")) {
		return checkWritable(flag, b.URL(""))
	}
	if _, err := b.Stat(ctx, resultFile); err != nil && !errors.Is(err, bucket.ErrNotFound) {
		return fmt.Errorf("%s: %w", flag, err)
	}
	return nil
}

// checkWritable tries the nearest directory that exists at or above dir.
func checkWritable(flag, dir string) error {
	for _, err := os.Stat(dir); errors.Is(err, os.ErrNotExist) && dir != filepath.Dir(dir); _, err = os.Stat(dir) {
		dir = filepath.Dir(dir)
	}
	probe, err := os.MkdirTemp(dir, ".gramstore-*")
	if err != nil {
		return fmt.Errorf("%s: cannot write in %s (%w): name a directory that you can write in", flag, dir, errors.Unwrap(err))
	}
	return os.Remove(probe)
}

// writeOut writes a job's files, and its result as resultFile, in place of any
// earlier files of those names. It returns their URLs.
func (a *app) writeOut(ctx context.Context, url string, r result, files []outputFile) ([]string, error) {
	b, err := a.resources.Client.Open(url)
	if err != nil {
		return nil, err
	}
	var names, urls []string
	for _, f := range files {
		names, urls = append(names, f.name), append(urls, b.URL(f.name))
	}
	record := a.record(r)
	record["files"] = names
	files = append(files, outputFile{resultFile, func(w io.Writer) error { return json.NewEncoder(w).Encode(record) }})
	if bucket.IsS3(url) {
		err = replaceObjects(ctx, b, files)
	} else {
		err = a.replaceFiles(ctx, b.URL(""), files)
	}
	if err != nil {
		return nil, fmt.Errorf("writing the results: %w", err)
	}
	return append(urls, b.URL(resultFile)), nil
}

// replaceObjects removes the old files before it writes any, so that old and new
// never mix, and removes the new ones if it cannot write them all.
func replaceObjects(ctx context.Context, b bucket.Bucket, files []outputFile) (err error) {
	remove := func(ctx context.Context) (err error) {
		for _, f := range slices.Backward(files) {
			if err == nil {
				err = b.Delete(ctx, f.name)
			}
		}
		return err
	}
	if err = remove(ctx); err == nil {
		err = putAll(ctx, b, files)
	}
	if err != nil {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
		defer cancel()
		_ = remove(ctx) // resultFile is absent in any case
	}
	return err
}

// replaceFiles writes everything aside, and then renames: the directory if it is
// new, and otherwise the files.
func (a *app) replaceFiles(ctx context.Context, dir string, files []outputFile) error {
	parent := dir
	_, err := os.Stat(dir)
	fresh := errors.Is(err, os.ErrNotExist)
	if fresh {
		parent = filepath.Dir(dir)
	}
	if err := os.MkdirAll(parent, 0o777); err != nil {
		return err
	}
	temp, err := os.MkdirTemp(parent, ".gramstore-*")
	if err != nil {
		return err
	}
	defer os.RemoveAll(temp)
	staged := filepath.Join(temp, "results")
	b, err := a.resources.Client.Open(staged)
	if err == nil {
		err = putAll(ctx, b, files)
	}
	if err != nil || fresh && os.Rename(staged, dir) == nil {
		return err
	}
	for _, f := range slices.Backward(files) {
		if err := os.Remove(filepath.Join(dir, f.name)); err != nil && !errors.Is(err, os.ErrNotExist) {
			return err
		}
	}
	for _, f := range files {
		if err := os.Rename(filepath.Join(staged, f.name), filepath.Join(dir, f.name)); err != nil {
			return err
		}
	}
	return nil
}

// putAll writes the files together, and the last one after the others.
func putAll(ctx context.Context, b bucket.Bucket, files []outputFile) error {
	g, together := guard.WithContext(ctx)
	for _, f := range files[:len(files)-1] {
		g.Go(func() error { return f.put(together, b) })
	}
	if err := g.Wait(); err != nil {
		return err
	}
	return files[len(files)-1].put(ctx, b)
}

// put encodes a large file twice, once for its size, rather than hold it.
func (f outputFile) put(ctx context.Context, b bucket.Bucket) error {
	draft := &drafter{ctx: ctx}
	if err := f.write(draft); err != nil {
		return err
	}
	if draft.size == int64(draft.kept.Len()) {
		return bucket.PutBytes(ctx, b, f.name, draft.kept.Bytes())
	}
	return b.Put(ctx, f.name, draft.size, f.write)
}

// drafter counts what is written, and keeps it if it is short.
type drafter struct {
	ctx  context.Context
	size int64
	kept bytes.Buffer
}

func (d *drafter) Write(p []byte) (int, error) {
	if d.size += int64(len(p)); d.size <= 1<<20 {
		d.kept.Write(p)
	}
	return len(p), d.ctx.Err()
}
