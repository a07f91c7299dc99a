package bucket

import "golang.org/x/sys/windows"

// renameIfAbsent renames temp to name, or fails with fs.ErrExist.
func renameIfAbsent(temp, name string) error {
	from, err := windows.UTF16PtrFromString(temp)
	if err != nil {
		return err
	}
	to, err := windows.UTF16PtrFromString(name)
	if err != nil {
		return err
	}
	return windows.MoveFileEx(from, to, windows.MOVEFILE_WRITE_THROUGH)
}
