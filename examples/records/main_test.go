package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestEachFigureIsShownForBothMapsAndExplained(t *testing.T) {
	var out strings.Builder
	require.NoError(t, run(2000, &out))
	assert.Contains(t, out.String(), "2,000 customers")
	assert.Regexp(t, `\nmemory +[\d.]+ [KM]iB +[\d.]+ [KM]iB +what the program holds`, out.String())
	assert.Regexp(t, `\nread a field +\S+s +\S+s +the time to get`, out.String())
	assert.Regexp(t, `\nread it all +\S+s +\S+s +\w`, out.String())
}

func TestAWrongReadIsAnError(t *testing.T) {
	_, err := timeReads(1, func(string) string { return "Ada" })
	assert.EqualError(t, err, `customer 0 has the name "Ada"`)
}
