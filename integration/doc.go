// Package integration tests the allocators together, and the process around them.
package integration
