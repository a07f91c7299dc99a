package bucket

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
)

const tempPrefix = ".gramstore-tmp-"

// IsTemp reports whether key names a working object of a write. One that
// outlasts its writer was left by a killed process, and may be deleted.
func IsTemp(key string) bool { return strings.HasPrefix(path.Base(key), tempPrefix) }

func (d *dir) Put(ctx context.Context, key string, size int64, body func(io.Writer) error) error {
	return d.write(ctx, key, size, body, func(temp, name string) error {
		return explain(os.Rename(temp, name))
	})
}

func (d *dir) CheckCreate(context.Context) error { return nil }

func (d *dir) Create(ctx context.Context, key string, size int64, body func(io.Writer) error) error {
	return d.write(ctx, key, size, body, func(temp, name string) error {
		err := os.Link(temp, name)
		if errors.Is(err, errors.ErrUnsupported) || errors.Is(err, fs.ErrPermission) || (err != nil && runtime.GOOS == "windows") {
			err = renameIfAbsent(temp, name) // FAT, and many FUSE and SMB mounts, have no links
		}
		if errors.Is(err, fs.ErrExist) {
			return ErrExists
		}
		return explain(err)
	})
}

// write fills and syncs a temporary file, has publish give it its name, and
// syncs the directory. So the name never refers to part of the data, even after
// a crash.
func (d *dir) write(ctx context.Context, key string, size int64, body func(io.Writer) error, publish func(temp, name string) error) error {
	return d.do(ctx, "write", key, func(name string) error {
		if size < 0 {
			return fmt.Errorf("size %d is negative", size)
		}
		d.count.writes.Add(1)
		f, err := createTemp(filepath.Dir(name))
		if err != nil {
			return explain(err)
		}
		err = writeExactly(ctx, fileWriter{f, d.count}, size, body)
		if err == nil {
			err = explain(f.Sync())
		}
		if closeErr := f.Close(); err == nil {
			err = explain(closeErr)
		}
		if err == nil {
			err = publish(f.Name(), name)
		}
		_ = os.Remove(f.Name()) // a rename has removed it already
		if err != nil {
			d.prune(key)
			return err
		}
		return explain(syncDir(filepath.Dir(name)))
	})
}

type fileWriter struct {
	f     *os.File
	count *counters
}

func (w fileWriter) Write(p []byte) (int, error) {
	n, err := w.f.Write(p)
	w.count.bytesWritten.Add(int64(n))
	return n, explain(err)
}

// createTemp makes parent as often as a racing Delete prunes it. Unlike
// os.CreateTemp, it leaves the file's mode to the umask.
func createTemp(parent string) (f *os.File, err error) {
	name := filepath.Join(parent, tempPrefix+rand.Text())
	for range 100 {
		f, err = os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
		if !errors.Is(err, fs.ErrNotExist) {
			break
		}
		if err := makeDir(parent); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
	}
	return f, err
}

// makeDir is os.MkdirAll, made durable.
func makeDir(name string) error {
	parent := filepath.Dir(name)
	err := os.Mkdir(name, 0o777)
	if errors.Is(err, fs.ErrNotExist) && parent != name {
		if err = makeDir(parent); err == nil {
			err = os.Mkdir(name, 0o777)
		}
	}
	if err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return syncDir(parent)
}

// syncDir makes a directory's entries durable, where the system allows that.
func syncDir(name string) error {
	if runtime.GOOS == "windows" {
		return nil
	}
	f, err := os.Open(name)
	if absent(err) || errors.Is(err, fs.ErrPermission) {
		return nil
	} else if err != nil {
		return err
	}
	defer f.Close()
	if err := f.Sync(); !errors.Is(err, errors.ErrUnsupported) && !errors.Is(err, syscall.EINVAL) {
		return err
	}
	return nil
}

func (d *dir) Delete(ctx context.Context, key string) error {
	return d.do(ctx, "delete", key, func(name string) error {
		d.count.writes.Add(1)
		if fi, err := os.Lstat(name); absent(err) || (err == nil && fi.IsDir()) {
			return nil
		}
		if err := os.Remove(name); err != nil && !absent(err) {
			return explain(err)
		}
		// Callers rely on the order of deletions, as on that of writes.
		err := syncDir(filepath.Dir(name))
		d.prune(key)
		return explain(err)
	})
}

// prune removes the empty directories between key and the root. It avoids
// os.Remove, which would also take a file or a link.
func (d *dir) prune(key string) {
	for key = path.Dir(key); key != "."; key = path.Dir(key) {
		if syscall.Rmdir(d.URL(key)) != nil {
			return
		}
	}
}
