//go:build race

package testenv

// Race reports whether this is a build with -race.
const Race = true
