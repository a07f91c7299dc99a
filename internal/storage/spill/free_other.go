//go:build !(linux || darwin || freebsd)

package spill

// Free returns the bytes that files in a directory may still take, if the system tells.
func Free(string) (bytes int64, known bool) { return 0, false }
