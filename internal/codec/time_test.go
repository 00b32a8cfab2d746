package codec

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
)

var berlin, cet = Must(time.LoadLocation("Europe/Berlin")), Must(time.LoadLocation("CET"))

func TestATimeKeepsItsInstantAndOffset(t *testing.T) {
	type date time.Time
	now := time.Now()
	assert.True(t, roundTrip(now) == now.Round(0)) //nolint:staticcheck // == sees the zone and the monotonic reading
	assert.True(t, roundTrip(date(now)) == date(now.Round(0)))
	comesBack(t, time.Time{}, time.Unix(math.MaxInt64, 999_999_999), time.Unix(math.MinInt64, 0).UTC())
	for _, offset := range []int{0, -60, 19_801, math.MinInt64, math.MaxInt64} {
		comesBack(t, now.In(time.FixedZone("named", offset)), now.In(time.FixedZone("", offset)))
	}
}

// nextDay shows the same time of day after the night in which Europe changes its clocks.
func nextDay(t time.Time) string {
	return t.AddDate(0, 0, 1).Format("15:04 MST -07 ") + t.Location().String()
}

func eve(in *time.Location) time.Time { return time.Date(2026, 3, 28, 9, 0, 0, 0, in) }

// zoneWithRules is one that no system has. It goes from WIN to SUM when Europe does in 2026.
func zoneWithRules(name string, offset uint32) *time.Location {
	be := binary.BigEndian
	data := slices.Concat([]byte("TZif"), make([]byte, 16+12), []byte{0, 0, 0, 1, 0, 0, 0, 2, 0, 0, 0, 8},
		be.AppendUint32(nil, 1774746000), []byte{1}, be.AppendUint32(nil, offset), []byte{0, 0},
		be.AppendUint32(nil, offset+3600), []byte{1, 4}, []byte("WIN\x00SUM\x00"))
	return Must(time.LoadLocationFromTZData(name, data))
}

func TestAZoneKeepsItsNameAndItsRules(t *testing.T) {
	for want, zone := range map[string]*time.Location{
		"09:00 CEST +02 Europe/Berlin": berlin,
		"09:00 CEST +02 CET":           cet,
		"09:00 CET +01 CET":            time.FixedZone("CET", 3600),
		"09:00 UTC +00 UTC":            time.FixedZone("UTC", 0),
		"09:00 Local +00 Local":        time.FixedZone("Local", 0),
		"09:00 -05 -05 Etc/GMT+5":      Must(time.LoadLocation("Etc/GMT+5")),
		"09:00 SUM +02 Made/Here":      zoneWithRules("Made/Here", 3600),
		"09:00 SUM +03 Local":          zoneWithRules("Local", 7200),
		"09:00 SUM +01 ":               zoneWithRules("", 0),
	} {
		assert.Equal(t, want, nextDay(roundTrip(eve(zone))))
		assert.Equal(t, want, nextDay(eve(roundTrip(zone))))
		assert.Equal(t, want, nextDay(roundTrip[any](eve(zone)).(time.Time)))
	}
	for _, zone := range []*time.Location{nil, time.UTC, time.Local} {
		assert.True(t, roundTrip(zone) == zone)
	}
}

func TestAReaderThatLacksAZoneKeepsItsNameAndOffset(t *testing.T) {
	codec := NewBinary[time.Time]()
	for _, name := range []string{"Europe/Berlyn", "../../../../x", "Europe/London"} { // the last has another offset
		encoded := bytes.Replace(Must(codec.Append(nil, eve(berlin))), []byte("Europe/Berlin"), []byte(name), 1)
		assert.Equal(t, "09:00 "+name+" +01 "+name, nextDay(Must(codec.Decode(encoded))))
	}
}

func TestAZoneIsRefusedIfItsNameStandsForOtherRules(t *testing.T) {
	for range 2 { // an equal zone at another address is the same
		assert.Equal(t, "09:00 SUM +02 Shared", nextDay(roundTrip(eve(zoneWithRules("Shared", 3600)))))
	}
	require.ErrorContains(t, refusalOfValue(eve(zoneWithRules("Shared", 0))), `a zone with other rules is stored under the name "Shared"`)
	assert.True(t, sameRules(berlin, Must(time.LoadLocation("Europe/Berlin"))))
	assert.False(t, sameRules(berlin, Must(time.LoadLocation("Europe/Zurich"))), "they differ before 1981")
}

func TestTheTableOfZonesIsBoundedAndForgetsNoneThatWasWritten(t *testing.T) {
	var table zoneTable
	for i := range maxZones {
		require.NoError(t, table.learn(zoneWithRules(fmt.Sprint("Own/", i), 0)))
	}
	require.ErrorContains(t, table.learn(zoneWithRules("/one more", 0)), "stored already")
	require.NoError(t, table.learn(berlin))
	assert.Nil(t, table.find(strings.Repeat("x", maxZoneName+1)))
	assert.Nil(t, table.find("Europe//Berlin"))
	missing := 0
	for range table.missing.Range {
		missing++
	}
	assert.Less(t, missing, maxZones)
	assert.Equal(t, "Own/0", table.find("Own/0").String())
	assert.Same(t, table.find("Europe/Berlin"), table.find("Europe/Berlin"))
}

func TestGoroutinesThatLoadAZoneAtOnceGetOneAddress(t *testing.T) {
	for range 50 {
		var table zoneTable
		var found [4]*time.Location
		Parallel(len(found), func(i int) { found[i] = table.find("Europe/Berlin") })
		require.Len(t, slices.Compact(found[:]), 1)
	}
}

func TestATypeThatIsDefinedAsALocationKeepsItsRulesAndReadsVersion1(t *testing.T) {
	type zone time.Location
	comesBack(t, (*zone)(zoneWithRules("Shared", 60)), (*zone)(zoneWithRules("Shared", 120)))
	assert.Equal(t, NewBinary[*time.Location]().version1().fingerprint, fingerprint[*zone]())
}

func TestACodecForLocationsComesFirst(t *testing.T) {
	if Alone(t) {
		require.NoError(t, RegisterCodec(func([]byte, *time.Location) ([]byte, error) { return nil, errMethod }, func([]byte, *time.Location) error { return nil }))
		require.ErrorIs(t, refusalOfValue(berlin), errMethod)
	}
}

func TestALocalLocationThatWasNeverUsedComesBackWhole(t *testing.T) {
	if Alone(t) {
		type defined time.Location
		copied := (*time.Location)(roundTrip((*defined)(time.Local)))
		assert.Equal(t, time.Local.String(), copied.String())
	}
}
