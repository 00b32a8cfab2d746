package testenv

import (
	"flag"
	"math/rand/v2"
	"testing"
)

// A Script turns bytes into the choices of a model test, so one test serves seeds and the fuzzer.
type Script []byte

// Next returns a choice below n, which is at most 1<<24. A spent script gives 0.
func (s *Script) Next(n int) int {
	choice := 0
	for span := 1; span < n && len(*s) > 0; span <<= 8 {
		choice = choice<<8 | int((*s)[0])
		*s = (*s)[1:]
	}
	return choice % n
}

// Size returns a size below 1<<bits. Each power of two is as likely as any other.
func (s *Script) Size(bits int) int { return s.Next(1 << s.Next(bits+1)) }

// Fuzz runs a model on seeded scripts of each length, and under -fuzz on whatever the fuzzer finds.
func Fuzz(f *testing.F, model func(*testing.T, *Script), lengths ...int) {
	f.Helper()
	for seed, length := range lengths {
		if flag.Lookup("test.fuzz").Value.String() != "" {
			length = min(length, 200) // the fuzzer learns more from many short runs
		}
		script := make([]byte, length)
		_, _ = rand.NewChaCha8([32]byte{byte(seed)}).Read(script) // it never fails
		f.Add(script)
	}
	f.Fuzz(func(t *testing.T, script []byte) { model(t, (*Script)(&script)) })
}
