package integration

import (
	"crypto/x509"
	"errors"
	"math/big"
	"net/netip"
	"strconv"
	"sync"
	"time"
	_ "time/tzdata"

	. "github.com/arena/arena/internal/testenv"
)

// The files in testdata were written from these types, so their fields must not change.

// A ledger has each kind of type that 050a2df stored in another way.
type ledger struct {
	mu      sync.RWMutex
	Lock    *sync.Mutex
	Pending sync.WaitGroup
	Note    string `offheap:"-"`
	Title   string `offheap:"Name"`
	Due     time.Time
	Zone    *time.Location
	Balance signed
	Last    payment
	Parent  optional
	Policy  x509.OID
	Nets    map[netip.Addr][]netip.Prefix
	Sum     cents
}

// A signed has a sentinel for its sign, as the BigInt of cockroachdb/apd does.
type signed struct {
	sign *big.Int
	abs  int64
}

var negative = new(big.Int)

func (s signed) GobEncode() ([]byte, error) {
	if s.sign == negative {
		s.abs = -s.abs
	}
	return strconv.AppendInt(nil, s.abs, 10), nil
}

func (s *signed) GobDecode(b []byte) (err error) {
	if s.abs, err = strconv.ParseInt(string(b), 10, 64); s.abs < 0 {
		s.sign, s.abs = negative, -s.abs
	}
	return err
}

// A payment's methods are a wire format without Payer.
type payment struct{ Payee, Payer string }

func (p payment) MarshalBinary() ([]byte, error) { return []byte(p.Payee), nil }

func (p *payment) UnmarshalBinary(b []byte) error {
	p.Payee = string(b)
	return nil
}

// An optional cannot read what it wrote when it is unset, like the NullUUID of google/uuid.
type optional struct {
	ID    [2]byte
	Valid bool
}

func (o optional) MarshalBinary() ([]byte, error) {
	if !o.Valid {
		return nil, nil
	}
	return o.ID[:], nil
}

func (o *optional) UnmarshalBinary(b []byte) error {
	if len(b) != 2 {
		return errors.New("an ID has two bytes")
	}
	*o = optional{[2]byte(b), true}
	return nil
}

// The tests register a codec for cents.
type cents struct{ N int32 }

type account struct {
	Tenant int64
	User   int64 `offheap:"Member"`
}

// A balance needs no codec.
type balance struct {
	Credit, Debit int64
	mu            sync.Mutex //nolint:unused // it was held when the file was written
}

var berlin = Must(time.LoadLocation("Europe/Berlin"))

func fullLedger() *ledger {
	return &ledger{
		Lock: new(sync.Mutex), Title: "title", Due: time.Date(2026, 3, 28, 9, 0, 0, 0, berlin), Zone: berlin,
		Balance: signed{abs: 250}, Last: payment{"payee", "payer"}, Parent: optional{[2]byte{1, 2}, true},
		Policy: Must(x509.ParseOID("2.5.29.32")), Sum: cents{-5},
		Nets: map[netip.Addr][]netip.Prefix{netip.MustParseAddr("192.0.2.1"): {netip.MustParsePrefix("2001:db8::/48"), {}}, {}: nil},
	}
}

// busy takes a ledger's locks, and sets the field that is not stored.
func busy(l *ledger) *ledger {
	l.mu.RLock()
	l.Lock.Lock()
	l.Pending.Add(1)
	l.Note = "note"
	return l
}
