//go:build unix

package bucket

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// renameIfAbsent renames temp to name, or fails with fs.ErrExist. Racing calls
// take turns by a lock on the directory, which ends with the process holding it.
func renameIfAbsent(temp, name string) error {
	parent, err := os.Open(filepath.Dir(name))
	if err != nil {
		return err
	}
	defer parent.Close()
	for err = unix.EINTR; errors.Is(err, unix.EINTR); {
		err = unix.Flock(int(parent.Fd()), unix.LOCK_EX)
	}
	if err != nil {
		return fmt.Errorf("the file system has neither hard links nor locks (%w): write to another, and copy the result", err)
	}
	if _, err := os.Lstat(name); err == nil {
		return fs.ErrExist
	} else if !absent(err) {
		return err
	}
	return os.Rename(temp, name)
}
