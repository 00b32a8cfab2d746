package integration

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
)

func pages() []string {
	return append(Must(filepath.Glob("../docs/*.md")), Must(filepath.Glob("../*.md"))...)
}

func TestEveryGoSnippetInTheDocsIsFromACompiledFile(t *testing.T) {
	if _, err := os.Stat("../bench"); err != nil {
		t.Skip("a module zip leaves out bench/, which has some of the snippets")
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
	for _, page := range pages() {
		for _, match := range regexp.MustCompile("(?s)```go\n(.*?)```").FindAllSubmatch(Must(os.ReadFile(page)), -1) {
			snippets++
			assert.True(t, strings.Contains(code.String(), words(string(match[1]))), "%s:\n%s", page, match[1])
		}
	}
	assert.Positive(t, snippets)
}

func TestEveryLinkInTheDocsLeadsToAFileAndAHeading(t *testing.T) {
	if _, err := os.Stat("../bench"); err != nil {
		t.Skip("a module zip leaves out bench/, which the docs link to")
	}
	links := 0
	for _, page := range pages() {
		prose := regexp.MustCompile("(?s)```.*?```|`.*?`").ReplaceAllString(string(Must(os.ReadFile(page))), "")
		for _, match := range regexp.MustCompile(`\]\(([\w./-]*)(?:#([\w-]+))?\)`).FindAllStringSubmatch(prose, -1) {
			links++
			target, anchor := page, match[2]
			if match[1] != "" {
				target = filepath.Join(filepath.Dir(page), match[1])
			}
			if _, err := os.Stat(target); assert.NoError(t, err, page) && anchor != "" {
				assert.Contains(t, anchors(target), anchor, "%s links to %s", page, target)
			}
		}
	}
	assert.Positive(t, links)
}

func TestTheProseOfTheDocsIsWrappedAtOneWidth(t *testing.T) {
	unwrappable := regexp.MustCompile("(?ms)^```.*?^```|^(\\||!\\[)[^\n]*") // code, a table's row or an image
	for _, page := range pages() {
		for line := range strings.SplitSeq(unwrappable.ReplaceAllString(string(Must(os.ReadFile(page))), ""), "\n") {
			assert.LessOrEqual(t, utf8.RuneCountInString(line), 100, "%s: %s", page, line)
		}
	}
}

// anchors are the names that GitHub gives to a page's headings.
func anchors(page string) (names []string) {
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)`).FindAllStringSubmatch(string(Must(os.ReadFile(page))), -1) {
		name := regexp.MustCompile(`[^\w -]`).ReplaceAllString(strings.ToLower(heading[1]), "")
		names = append(names, strings.ReplaceAll(name, " ", "-"))
	}
	return names
}

func TestTheExamplesCanBeCopiedOut(t *testing.T) {
	files := Must(filepath.Glob("../examples/*/*.go"))
	require.NotEmpty(t, files)
	for _, file := range files {
		for _, imported := range Must(parser.ParseFile(token.NewFileSet(), file, nil, parser.ImportsOnly)).Imports {
			assert.NotContains(t, imported.Path.Value, "/internal/", file)
		}
	}
}
