package integration

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
)

func TestEveryGoSnippetInTheDocsIsFromACompiledFile(t *testing.T) {
	if _, err := os.Stat("../bench"); err != nil {
		t.Skip("a module zip leaves out bench/, which has one of the snippets")
	}
	words := func(text string) string { return strings.Join(strings.Fields(text), " ") }
	var code strings.Builder
	require.NoError(t, filepath.WalkDir("..", func(path string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(path, ".go") {
			code.WriteString(words(string(Must(os.ReadFile(path)))))
		}
		return err
	}))
	snippets := 0
	for _, page := range append(Must(filepath.Glob("../docs/*.md")), "../README.md") {
		for _, match := range regexp.MustCompile("(?s)```go\n(.*?)```").FindAllSubmatch(Must(os.ReadFile(page)), -1) {
			snippets++
			assert.True(t, strings.Contains(code.String(), words(string(match[1]))), "%s:\n%s", page, match[1])
		}
	}
	assert.Positive(t, snippets)
}
