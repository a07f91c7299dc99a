//go:build linux || darwin || freebsd

package spill

import "golang.org/x/sys/unix"

// Free returns the bytes that files in dir may still take, if the system tells.
func Free(dir string) (bytes int64, known bool) {
	var fs unix.Statfs_t
	err := unix.Statfs(dir, &fs)
	return int64(float64(fs.Bavail) * float64(fs.Bsize)), err == nil && fs.Blocks > 0
}
