package codec

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
)

// A refusal is an error on its way up from a part of a value. Each level adds its piece of the path, so a value that
// is accepted pays nothing for it.
type refusal struct {
	cause error
	path  []string // from the inside out
	index int      // in its row, of the value that the path starts at; -1 if it does not start at one
	whole bool     // the path has reached the root
}

func (r *refusal) Error() string { return r.cause.Error() }

func refusalOf(err error) *refusal {
	if r, ok := err.(*refusal); ok { //nolint:errorlint // none is ever wrapped
		return r
	}
	return &refusal{cause: err, index: -1}
}

// under adds a piece to the start of an error's path.
func under(piece string, err error) *refusal {
	r := refusalOf(err)
	if !r.whole && piece != "" {
		r.path = append(r.path, piece)
	}
	return r
}

// withAdvice adds what to do about an error.
func withAdvice(err error, advice string) *refusal {
	r := refusalOf(err)
	r.cause = fmt.Errorf("%w; %s", r.cause, advice)
	return r
}

// within adds a step of the i'th value in a row.
func (st *step) within(i int, err error) error {
	r := refusalOf(err)
	if r.index >= 0 && (st.op == opSlice || st.op == opArray) {
		r = under(fmt.Sprintf("[%d]", r.index), r)
	}
	r.index = i
	return under(st.path, r)
}

// underKey adds the value of a map's key. A key is the user's text, so it is quoted and cut.
func underKey(key reflect.Value, err error) error {
	switch {
	case key.Kind() == reflect.String:
		return under(fmt.Sprintf("[%.64q]", key.String()), err)
	case key.CanInt():
		return under(fmt.Sprintf("[%d]", key.Int()), err)
	}
	return under("[]", err)
}

// fromRoot is for an error of the measurer, whose path is not that of the encoder which called it.
func fromRoot(err error) error {
	r := refusalOf(err)
	r.whole = true
	return r
}

// shownPieces is how much of each end of a path is shown. That of a cycle has thousands.
const shownPieces = 8

// located is an error with the path from a value of type root.
func located(root reflect.Type, err error) error {
	r := refusalOf(err)
	if r.path == nil || r.cause == errLong { //nolint:errorlint // no one part is too long
		return r.cause
	}
	path := r.path
	slices.Reverse(path)
	if len(path) > 2*shownPieces {
		path = slices.Replace(path, shownPieces, len(path)-shownPieces, " … ")
	}
	return fmt.Errorf("%v%s: %w", root, strings.Join(path, ""), r.cause)
}
