package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAnyBytesAndAnyLineLengthAreCounted(t *testing.T) {
	root, long := t.TempDir(), strings.Repeat("x", 3<<20)
	var many strings.Builder
	for i := range 5000 {
		fmt.Fprintln(&many, i)
	}
	for name, text := range map[string]string{
		"plain": "a\n\na\r\nb", "binary": "\x00\xff\n\x00\xff\n", "long": long + "\n" + long, "empty": "", "many": many.String(),
	} {
		require.NoError(t, os.WriteFile(filepath.Join(root, name), []byte(text), 0o600))
	}
	link := filepath.Join(t.TempDir(), "link")
	require.NoError(t, os.Symlink(root, link))

	for path, want := range map[string]string{
		root: "5 files, 5,008 lines, 5,005 distinct", link: "5,005 distinct",
		filepath.Join(root, "plain"): "4 lines, 3 distinct", t.TempDir(): "0 lines",
	} {
		var out strings.Builder
		require.NoError(t, run(path, &out, io.Discard))
		assert.Contains(t, out.String(), want)
	}
}

func TestAnUnreadablePathIsNamed(t *testing.T) {
	assert.EqualError(t, run("no such\nfolder", io.Discard, io.Discard), `cannot read "no such\nfolder": no such file or directory`)
}
