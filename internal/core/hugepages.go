package core

import (
	"log/slog"
	"os"
	"strconv"
	"strings"

	"github.com/arena/arena/internal/mem"
)

// HugePagesVariable is the environment variable with which an operator turns huge pages off.
const HugePagesVariable = "OFFHEAP_HUGE_PAGES"

func init() { ChooseHugePages("/sys/kernel/mm/transparent_hugepage/hpage_pmd_size") }

// ChooseHugePages turns huge pages off for good if the operator says so, or if the system's size for
// them, which is in sizeFile, is too large.
func ChooseHugePages(sizeFile string) {
	if !hugePagesWanted() || systemHugePage(sizeFile) > mem.HugePageSize {
		forbidHugePages()
	}
}

func hugePagesWanted() bool {
	switch value := os.Getenv(HugePagesVariable); strings.ToLower(strings.TrimSpace(value)) {
	case "0", "off", "no", "false", "never":
		return false
	case "", "1", "on", "yes", "true":
	default:
		slog.Warn("offheap: "+HugePagesVariable+" is neither on nor off, and is ignored", "value", value)
	}
	return true
}

func systemHugePage(sizeFile string) int {
	text, _ := os.ReadFile(sizeFile) // a sandbox may have no /sys
	if size, err := strconv.Atoi(strings.TrimSpace(string(text))); err == nil {
		return size
	}
	return os.Getpagesize() / 8 * os.Getpagesize() // what one page of 8-byte table entries maps
}
