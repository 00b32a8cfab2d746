package atomicfile

import (
	"errors"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"os"
	"strings"
)

const (
	temporarySuffix = ".tmp"
	randomDigits    = 16
	// maxTries is far more than chance needs: a try is lost only to a sweep at that very moment.
	maxTries = 100
)

var errTaken = errors.New("the temporary file is held by another writer")

// temporaryPrefix starts the names of a file's temporaries. It is short, however long name is.
func temporaryPrefix(name string) string {
	return fmt.Sprintf(".%.24s.%08x.", name, crc32.ChecksumIEEE([]byte(name)))
}

// createTemporary makes and holds a file. No name is used twice, so removing by name is safe.
func createTemporary(prefix string) (file *os.File, err error) {
	for range maxTries {
		file, err = createHeld(fmt.Sprintf("%s%0*x%s", prefix, randomDigits, rand.Uint64(), temporarySuffix))
		if !errors.Is(err, errTaken) {
			break
		}
	}
	return file, err
}

// sweep removes the temporaries of writers that died. What it cannot remove does not stop a writer.
func sweep(folder *os.File, dir, prefix string) {
	for {
		entries, err := folder.ReadDir(1024)
		for _, e := range entries {
			rest, ours := strings.CutPrefix(e.Name(), prefix)
			if ours && len(rest) > randomDigits && rest[randomDigits:] == temporarySuffix && e.Type().IsRegular() {
				removeUnlessHeld(dir + e.Name())
			}
		}
		if err != nil {
			return
		}
	}
}
