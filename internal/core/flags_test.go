//go:build cgo && unix && !offheap_fallback

package core

import (
	"go/build"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// cgo refuses a flag with a path such as "arena (1)" in it, and Go 1.24.0 generates code for the
// noescape and nocallback directives that a warning flag would object to.
func TestTheBindingHasNoPathsOrWarningsInItsFlags(t *testing.T) {
	binding, err := build.ImportDir(".", 0)
	require.NoError(t, err)
	assert.Equal(t, []string{"-std=c11"}, append(binding.CgoCFLAGS, binding.CgoCPPFLAGS...))
}
