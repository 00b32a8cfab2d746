//go:build !goexperiment.arenas

package main

var goArenaSides []side
