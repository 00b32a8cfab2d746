package offheap

import (
	"encoding/json"
	"encoding/xml"
	"flag"
	"io"
	"math"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
)

var typedSizes = map[string]Size{
	"512Mi": 512 * MiB, "512 MiB": 512 * MiB, "512mib": 512 * MiB, "512MI": 512 * MiB, "2g": 2e9, "2 GB": 2e9,
	"1.5GiB": 1536 * MiB, ".5 KiB": 512, "2. kB": 2000, "1.1 KiB": 1126, "4.35 MB": 4_350_000, "1,024 MiB": GiB,
	"1,024.5 KiB": MiB + 512, "1 048 576": MiB, "1_000_000": 1e6, "1048576": MiB, "010": 10, "0": 0, "0 GiB": 0,
	"+1k": 1000, "100 bytes": 100, "1e9": 1e9, "1.5E+3": 1500, "1EB": 1e18, "7EiB": 7 << 60,
	"  64 KiB\r\n": 64 * KiB, "\t64\tKiB": 64 * KiB, "64\u00a0KiB": 64 * KiB, "\uFEFF64KiB": 64 * KiB,
	"9223372036854775807": math.MaxInt64, "9007199254740993": 1<<53 + 1,
	"512m": 512e6, "999999999m": 999_999_999e6, "1000000000M": 1e15, "1000000000MB": 1e15, "1000000000Mi": 1e9 * MiB,
}

var refusedSizes = map[string][]string{
	"ambiguous":    {"1,5 GB", "1.000,5 MB", "0,500 GB", "1,02 MiB", "1,0240", "1.000.000", ",5 GB", "1,"},
	"negative":     {"-1", " -5 MiB", "\u22121 GB"},
	"empty":        {"", " \r\n"},
	"overflows":    {"8 EiB", "9223372036854775808", "1e999", "99999999999 GiB", strings.Repeat("9", 5000)},
	"unknown unit": {"1e", "5 gigs", "5 MiB 3", "0x10", "1/2 GiB", "5%", "1 GiB # cap"},
	"millibytes":   {"107374182400m", "1000000000m", "1e9m", "1,288,490,188,800 m", "109951162777600m"},
	"fraction":     {"1.5", "0.5 B"},
	"one byte":     {"0.0001 kB"},
	"one line":     {"512\n256"},
	"quotes":       {`"512Mi"`},
	"number":       {"MiB", "NaN", ".", "1 5 GB", "１２"},
}

func TestSizesAsPeopleTypeThem(t *testing.T) {
	for text, want := range typedSizes {
		got, err := ParseSize(text)
		require.NoError(t, err)
		assert.Equal(t, want, got, text)
	}
	for cause, texts := range refusedSizes {
		for _, text := range texts {
			err := Err(ParseSize(text))
			require.ErrorIs(t, err, ErrInvalid, text)
			assert.ErrorContains(t, err, cause)
		}
	}
}

func TestSizeInFlagsAndJSON(t *testing.T) {
	size := KiB
	flags := flag.NewFlagSet("", flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.Var(&size, "size", "")
	require.ErrorContains(t, flags.Parse([]string{"-size", "1,5 GB"}), "ambiguous")
	assert.Equal(t, KiB, size)
	require.NoError(t, flags.Parse([]string{"-size", "2Gi"}))
	assert.Equal(t, 2*GiB, size)
	require.NoError(t, size.UnmarshalText([]byte("3 MiB")))
	assert.Equal(t, 3*MiB, size)

	sizes := []Size{0, 0, 0, 5}
	require.NoError(t, json.Unmarshal([]byte(`["1 KiB", 9007199254740993, 1e3, null]`), &sizes))
	assert.Equal(t, `[1024,9007199254740993,1000,5]`, string(Must(json.Marshal(sizes))))
	for _, bad := range []string{`-1`, `1.5`, `true`, `""`, `[1]`} {
		require.ErrorIs(t, json.Unmarshal([]byte(bad), &size), ErrInvalid, bad)
	}
}

func TestEveryDecoderRefusesMillibytes(t *testing.T) {
	for name, decode := range map[string]func(*Size, string) error{
		"flag": func(s *Size, text string) error {
			flags := flag.NewFlagSet("", flag.ContinueOnError)
			flags.Var(s, "size", "")
			return flags.Set("size", text)
		},
		"text": func(s *Size, text string) error { return s.UnmarshalText([]byte(text)) },
		"JSON": func(s *Size, text string) error { return json.Unmarshal([]byte(strconv.Quote(text)), s) },
		"XML":  func(s *Size, text string) error { return xml.Unmarshal([]byte("<size>"+text+"</size>"), s) },
	} {
		var size Size
		require.NoError(t, decode(&size, "512m"), name)
		err := decode(&size, "107374182400m")
		require.ErrorIs(t, err, ErrInvalid, name)
		require.ErrorContains(t, err, "millibytes", name)
		assert.EqualValues(t, 512e6, size, name)
	}
}

func TestSizePrintsHumanized(t *testing.T) {
	for want, size := range map[string]Size{"0 B": 0, "999 B": 999, "1.5 KiB": 1536, "-2.0 GiB": -2 * GiB, "-8.0 EiB": math.MinInt64} {
		assert.Equal(t, want, size.String())
	}
}

func FuzzParseSize(f *testing.F) {
	for text := range typedSizes {
		f.Add(text)
	}
	for _, texts := range refusedSizes {
		f.Add(texts[0])
	}
	f.Fuzz(func(t *testing.T, text string) {
		size, err := ParseSize(text)
		if err != nil {
			require.ErrorIs(t, err, ErrInvalid)
			require.NotContains(t, err.Error(), "\n")
			return
		}
		require.GreaterOrEqual(t, size, Size(0))
		if plain, err := strconv.ParseInt(text, 10, 64); err == nil {
			require.EqualValues(t, plain, size)
		}
		require.Equal(t, size, Must(ParseSize(" "+text+"\r\n")))
		require.Equal(t, size, Must(ParseSize(strconv.FormatInt(int64(size), 10))))
		if size < 7<<60 {
			require.InDelta(t, float64(size), float64(Must(ParseSize(size.String()))), float64(size)/19)
		}
	})
}
