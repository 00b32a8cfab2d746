// Package platform stops the build where neither core can run. Each of its other files is compiled
// only on such a target, and holds a type error that quotes the cause.
package platform
