//go:build unix

// Package csrc compiles the C core. It exports nothing: internal/core is its one caller, and
// docs/design.md gives the vocabulary and the paths through it.
package csrc

import (
	"embed"

	_ "github.com/arena/arena/internal/platform" // stops unsupported builds
)

// Embedding the headers makes them part of this package's compiled form, so an edit to one also
// rebuilds internal/core, which includes them. The linker drops the variable.
//
//go:embed *.h
var headers embed.FS //nolint:unused // see above
