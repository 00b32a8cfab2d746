package atomicfile

import (
	"errors"
	"io/fs"
	"os"
	"syscall"
	"time"
)

const errSharingViolation syscall.Errno = 32

// createHeld lets others read and rename the file while it is open, but not write it.
func createHeld(name string) (*os.File, error) {
	var handle syscall.Handle
	wide, err := syscall.UTF16PtrFromString(name)
	if err == nil {
		handle, err = syscall.CreateFile(wide, syscall.GENERIC_WRITE, syscall.FILE_SHARE_READ|syscall.FILE_SHARE_DELETE,
			nil, syscall.CREATE_NEW, syscall.FILE_ATTRIBUTE_NORMAL, 0)
	}
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: name, Err: err}
	}
	return os.NewFile(uintptr(handle), name), nil
}

func removeUnlessHeld(name string) {
	if file, err := os.OpenFile(name, os.O_WRONLY, 0); err == nil {
		_ = file.Close()
		_ = os.Remove(name)
	}
}

// rename waits up to about two seconds for whoever has the old file open, such as another writer
// that is just finishing, or a virus scanner. Windows does not replace an open file.
func rename(from, to string) error {
	for pause := time.Millisecond; ; pause += pause / 4 {
		err := os.Rename(from, to)
		inUse := errors.Is(err, syscall.ERROR_ACCESS_DENIED) || errors.Is(err, errSharingViolation)
		if !inUse || pause > 400*time.Millisecond {
			return err
		}
		time.Sleep(pause)
	}
}

// syncRename flushes the file again, under its new name: a folder that os.Open gave cannot be flushed.
func syncRename(_, file *os.File) error { return syncFile(file) }
