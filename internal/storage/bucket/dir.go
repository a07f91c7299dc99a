package bucket

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
)

// dir is a bucket in a local directory. Its objects are the regular files,
// through any symbolic links to them.
type dir struct {
	root  string // absolute
	count *counters
}

func (d *dir) URL(key string) string { return filepath.Join(d.root, filepath.FromSlash(key)) }

// do runs f on the path of key, and names that path in its error.
func (d *dir) do(ctx context.Context, verb, key string, f func(name string) error) error {
	if err := checkKey(key); err != nil {
		return fmt.Errorf("%s in %s: %w", verb, d.root, err)
	}
	if !filepath.IsLocal(filepath.FromSlash(key)) {
		return fmt.Errorf("%s in %s: invalid key %q: it leads outside the directory", verb, d.root, key)
	}
	name := d.URL(key)
	err := ctx.Err()
	if err == nil {
		err = f(name)
	}
	if err != nil {
		return fmt.Errorf("%s %s: %w", verb, name, err)
	}
	return nil
}

// explain drops the path that do supplies, and adds the way out. It is only for
// errors of the file system, never for a caller's own.
func explain(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	switch {
	case errors.Is(err, syscall.ENOSPC), errors.Is(err, syscall.EDQUOT):
		return fmt.Errorf("%w: free some space, or write somewhere else", err)
	case errors.Is(err, fs.ErrPermission), errors.Is(err, syscall.EROFS):
		return fmt.Errorf("%w: check the permissions of the file and its directories", err)
	case errors.Is(err, syscall.ENOTDIR):
		return fmt.Errorf("%w: a file is in the way, so choose another path", err)
	}
	return err
}

func absent(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR)
}

func fileVersion(fi fs.FileInfo) string {
	return strconv.FormatInt(fi.Size(), 10) + "-" + strconv.FormatInt(fi.ModTime().UnixNano(), 10)
}

// regular passes on the result of a stat if it describes an object.
func regular(fi fs.FileInfo, err error) (fs.FileInfo, error) {
	switch {
	case absent(err):
		return nil, ErrNotFound
	case err != nil:
		return nil, explain(err)
	case fi.IsDir():
		return nil, fmt.Errorf("%w: it is a directory, not a file", ErrNotFound)
	case !fi.Mode().IsRegular():
		return nil, errors.New("it is a pipe or a device: save its contents to a regular file first")
	}
	return fi, nil
}

// open counts a request and opens a file, without waiting should it be a pipe.
func (d *dir) open(name string) (*os.File, error) {
	d.count.requests.Add(1)
	f, err := os.OpenFile(name, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if absent(err) {
		return nil, ErrNotFound
	}
	return f, explain(err)
}

// reread runs read, and once more if its bytes fail check: the file system may
// be a network's.
func (d *dir) reread(check func([]byte) error, read func() ([]byte, error)) error {
	for again := false; ; again = true {
		data, err := read()
		if err != nil {
			return err
		}
		if err = runCheck(check, data); err == nil || again {
			return err
		}
		d.count.retries.Add(1)
	}
}

func (d *dir) ReadAt(ctx context.Context, r Range, buf []byte) error {
	return d.do(ctx, "read", r.Key, func(name string) error {
		if err := checkRange(r.Offset, len(buf)); err != nil || len(buf) == 0 {
			return err
		}
		return d.reread(r.Check, func() ([]byte, error) {
			f, err := d.open(name)
			if err != nil {
				return nil, err
			}
			defer f.Close()
			return buf, d.fill(f, r.Offset, r.Version, buf)
		})
	})
}

// fill compares versions after it reads, to catch a write during the read too.
func (d *dir) fill(f *os.File, offset int64, version string, buf []byte) error {
	n, readErr := f.ReadAt(buf, offset)
	d.count.bytes.Add(int64(n))
	if readErr == nil && version == "" {
		return nil
	}
	fi, err := regular(f.Stat())
	switch {
	case err != nil:
		return err
	case version != "" && version != fileVersion(fi):
		return fmt.Errorf("%w: its size and time were %s, and are now %s", ErrChanged, version, fileVersion(fi))
	case errors.Is(readErr, io.EOF):
		return errShort(offset, len(buf), fi.Size())
	}
	return explain(readErr)
}

func (d *dir) Get(ctx context.Context, key string, limit int64, check func([]byte) error) ([]byte, error) {
	var data []byte
	err := d.do(ctx, "read", key, func(name string) error {
		return d.reread(check, func() ([]byte, error) {
			f, err := d.open(name)
			if err != nil {
				return nil, err
			}
			defer f.Close()
			fi, err := regular(f.Stat())
			if err != nil {
				return nil, err
			}
			if fi.Size() > limit {
				return nil, errTooLarge(fi.Size(), limit)
			}
			data = make([]byte, fi.Size())
			return data, d.fill(f, 0, fileVersion(fi), data)
		})
	})
	if err != nil {
		return nil, err
	}
	return data, nil
}

func (d *dir) Stat(ctx context.Context, key string) (info Info, err error) {
	err = d.do(ctx, "stat", key, func(name string) error {
		d.count.requests.Add(1)
		fi, err := regular(os.Stat(name))
		if err == nil {
			info = Info{Key: key, Size: fi.Size(), Version: fileVersion(fi)}
		}
		return err
	})
	return info, err
}

func (d *dir) List(ctx context.Context, prefix string, visit func(Info) error) error {
	if err := checkPrefix(prefix); err != nil {
		return fmt.Errorf("list %s: %w", d.root, err)
	}
	if !filepath.IsLocal(filepath.FromSlash(prefix + "x")) {
		return fmt.Errorf("list %s: invalid key prefix %q: it leads outside the directory", d.root, prefix)
	}
	d.count.requests.Add(1)
	parent, start := path.Split(prefix)
	return d.walk(ctx, parent, start, visit)
}

// walk visits the objects under parent ("" or ending in a slash) whose next
// element begins with start. It does not follow links to directories.
func (d *dir) walk(ctx context.Context, parent, start string, visit func(Info) error) error {
	keys, err := d.children(parent, start)
	if err = errors.Join(ctx.Err(), err); err != nil {
		return fmt.Errorf("list %s: %w", d.URL(parent), err)
	}
	for _, key := range keys {
		if strings.HasSuffix(key, "/") {
			if err := d.walk(ctx, key, "", visit); err != nil {
				return err
			}
			continue
		}
		fi, err := os.Stat(d.URL(key))
		switch {
		case ctx.Err() != nil:
			return fmt.Errorf("list %s: %w", d.URL(parent), ctx.Err())
		case absent(err): // deleted meanwhile, or a dangling link
		case err != nil:
			return fmt.Errorf("list %s: %w", d.URL(key), explain(err))
		case fi.Mode().IsRegular():
			if err := visit(Info{Key: key, Size: fi.Size(), Version: fileVersion(fi)}); err != nil {
				return err
			}
		}
	}
	return nil
}

// children gives directories a final slash, which sorts them into key order.
func (d *dir) children(parent, start string) ([]string, error) {
	entries, err := os.ReadDir(d.URL(parent))
	if absent(err) {
		return nil, nil
	}
	var keys []string
	for _, e := range entries {
		switch {
		case !strings.HasPrefix(e.Name(), start):
		case e.IsDir():
			keys = append(keys, parent+e.Name()+"/")
		default:
			keys = append(keys, parent+e.Name())
		}
	}
	slices.Sort(keys)
	return keys, explain(err)
}
