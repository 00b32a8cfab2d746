package main

import (
	"bufio"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
)

// listFiles returns the regular files under root, which may itself be a file or a link. It names
// what it cannot read on warn, and goes on.
func listFiles(root string, warn io.Writer) (files []string, err error) {
	info, err := os.Stat(root)
	if err != nil {
		return nil, unreadable(root, err)
	}
	if info.Mode().IsRegular() {
		return []string{root}, nil
	}
	root += string(filepath.Separator) // makes WalkDir follow a link
	err = filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			err = unreadable(path, err)
		} else if entry.Type().IsRegular() {
			// Reading it once also brings it into the system's cache for both contestants.
			if err = eachLineOf(path, func([]byte) error { return nil }); err == nil {
				files = append(files, path)
			}
		}
		if err != nil && path != root {
			fmt.Fprintln(warn, "skipped:", err)
			return nil
		}
		return err
	})
	return files, err
}

// unreadable quotes the path, since a file's name may hold anything.
func unreadable(path string, err error) error {
	if pathErr, ok := err.(*fs.PathError); ok { //nolint:errorlint // only a bare one repeats the path
		err = pathErr.Err
	}
	return fmt.Errorf("cannot read %q: %w", path, err)
}

var buffer = make([]byte, 64<<10)

// eachLineOf calls visit with each line of a file, however long, without its line end.
func eachLineOf(path string, visit func(line []byte) error) error {
	file, err := os.Open(path)
	if err != nil {
		return unreadable(path, err)
	}
	defer file.Close()
	lines := bufio.NewScanner(file)
	lines.Buffer(buffer, math.MaxInt)
	for lines.Scan() {
		if err := visit(lines.Bytes()); err != nil {
			return err
		}
	}
	if err := lines.Err(); err != nil {
		return unreadable(path, err)
	}
	return nil
}
