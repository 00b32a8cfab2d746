//go:build !windows

package atomicfile

import (
	"errors"
	"io/fs"
	"os"
	"syscall"
	"time"
)

// staleAfter is how long an unchanged temporary counts as held where there are no locks. If its
// writer lives after all, that writer's rename fails, and nothing is mixed.
const staleAfter = time.Hour

// tryLock locks file until it is closed, against this process too.
func tryLock(file *os.File) error {
	err := syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
	if errors.Is(err, syscall.EWOULDBLOCK) {
		return errTaken
	}
	return err
}

func createHeld(name string) (*os.File, error) {
	file, err := os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return nil, err
	}
	// Until it is locked, a sweep may take it for a leftover.
	taken := errors.Is(tryLock(file), errTaken)
	if _, err := os.Lstat(name); taken || errors.Is(err, fs.ErrNotExist) {
		_ = file.Close()
		return nil, errTaken
	}
	return file, nil
}

func removeUnlessHeld(name string) {
	file, err := os.OpenFile(name, os.O_RDWR, 0) // NFS locks only files that are open for writing
	if err != nil {
		return
	}
	defer file.Close()
	if err := tryLock(file); err == nil || !errors.Is(err, errTaken) && isStale(file) {
		_ = os.Remove(name)
	}
}

func isStale(file *os.File) bool {
	info, err := file.Stat()
	return err == nil && time.Since(info.ModTime()) > staleAfter
}

func rename(from, to string) error { return os.Rename(from, to) }

func syncRename(folder, _ *os.File) error {
	err := syncFile(folder)
	if errors.Is(err, syscall.EINVAL) || errors.Is(err, errors.ErrUnsupported) {
		return nil // this file system has no such thing
	}
	return err
}
