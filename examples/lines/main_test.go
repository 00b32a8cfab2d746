package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/offheap"
)

func TestAnyBytesAndAnyLineLengthAreCounted(t *testing.T) {
	root, long := tempDir(t), strings.Repeat("x", 3<<20)
	var many strings.Builder
	for i := range 5000 {
		fmt.Fprintln(&many, i)
	}
	for name, text := range map[string]string{
		"plain": "a\n\na\r\nb", "binary": "\x00\xff\n\x00\xff\n", "long": long + "\n" + long, "empty": "", "many": many.String(),
	} {
		require.NoError(t, os.WriteFile(filepath.Join(root, name), []byte(text), 0o600))
	}
	link := root
	if runtime.GOOS != "windows" { // there, making a link takes a privilege
		link = filepath.Join(tempDir(t), "link")
		require.NoError(t, os.Symlink(root, link))
	}

	for path, want := range map[string]string{
		root: "files: 5, lines: 5,008, distinct: 5,005;", link: "lines: 5,008, distinct: 5,005;",
		filepath.Join(root, "plain"): "lines: 4, distinct: 3;", tempDir(t): "lines: 0,",
	} {
		var out strings.Builder
		require.NoError(t, run(path, &out, io.Discard))
		assert.Contains(t, out.String(), want)
	}
}

func TestAnUnreadablePathIsNamed(t *testing.T) {
	const path = "no such\nfolder"
	_, err := os.Stat(path)
	cause := errors.Unwrap(err) // each system has its own words
	assert.EqualError(t, run(path, io.Discard, io.Discard), `cannot read "no such\nfolder": `+cause.Error())
}

func TestResidentMemoryIsKnownOnLinux(t *testing.T) {
	if runtime.GOOS != "linux" {
		assert.Equal(t, "unknown", resident())
		return
	}
	size, err := offheap.ParseSize(resident())
	require.NoError(t, err)
	assert.Greater(t, size, offheap.MiB)
}

// tempDir is t.TempDir, whose cleanup would fail the test under Wine 8.
func tempDir(t *testing.T) string {
	dir, err := os.MkdirTemp("", "lines") //nolint:usetesting // see above
	require.NoError(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}
