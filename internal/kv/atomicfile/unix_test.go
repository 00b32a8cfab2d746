//go:build linux || darwin || freebsd

package atomicfile

import (
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheFileIsPrivateFromTheStart(t *testing.T) {
	path := oldFile(t)
	require.NoError(t, Replace(t.Context(), path, func(w io.Writer) error {
		info, err := w.(*writer).file.Stat()
		assert.Equal(t, fs.FileMode(0o600), info.Mode())
		return err
	}))
	info, err := os.Stat(path)
	require.NoError(t, err)
	assert.Equal(t, fs.FileMode(0o600), info.Mode())
}

func TestALinkStaysAndItsTargetIsReplaced(t *testing.T) {
	t.Chdir(t.TempDir())
	require.NoError(t, os.MkdirAll("volume/inner", 0o700))
	absolute, err := filepath.Abs("short/relative")
	require.NoError(t, err)
	for link, target := range map[string]string{"short": "volume/inner", "volume/inner/relative": "../cache", "first": absolute} {
		require.NoError(t, os.Symlink(target, link))
	}
	for _, contents := range []string{"the link dangles", "it does not"} {
		require.NoError(t, Replace(t.Context(), "first", text(contents)))
		requireFile(t, "volume/cache", contents, 2)
		requireFile(t, "first", contents, 3)
	}
}

func TestWhatIsNoFileIsLeftAlone(t *testing.T) {
	t.Chdir(t.TempDir())
	require.NoError(t, os.Symlink("loop", "loop"))
	require.NoError(t, syscall.Mkfifo("pipe", 0o600))
	assert.ErrorIs(t, Replace(t.Context(), "loop", nil), syscall.ELOOP)
	assert.ErrorContains(t, Replace(t.Context(), "pipe", nil), "not a regular file")
	assert.ErrorIs(t, Replace(t.Context(), "pipe/cache", nil), syscall.ENOTDIR)
	assert.ErrorIs(t, Replace(t.Context(), strings.Repeat("n", 300), nil), syscall.ENAMETOOLONG)
}

// A limit on the size of files fails a write halfway, as a full disk does.
func TestAFullDiskFailsEvenIfTheErrorIsDropped(t *testing.T) {
	if path := os.Getenv(childVariable); path != "" {
		require.NoError(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 1 << 20, Max: 1 << 20}))
		require.ErrorIs(t, Replace(t.Context(), path, func(w io.Writer) error {
			_, _ = w.Write(make([]byte, 2<<20))
			return nil
		}), syscall.EFBIG)
		return
	}
	path := oldFile(t)
	output, err := child(t, path).CombinedOutput()
	require.NoError(t, err, string(output))
	requireFile(t, path, "old", 1)
}
