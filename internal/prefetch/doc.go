// Package prefetch starts loads that nothing waits for. Any address may be given.
package prefetch
