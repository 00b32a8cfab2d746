package main

import (
	"crypto/x509"
	"encoding"
	"encoding/json"
	"math/big"
	"net/netip"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/cockroachdb/apd/v3"
	"github.com/google/uuid"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	commonpb "go.opentelemetry.io/proto/otlp/common/v1"
	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/protobuf/proto"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/runtime"

	"github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap"
	"github.com/arena/arena/offheap/cache"
)

// survives stores a value in a Map and in a cache, and checks what comes back from them: at once, and from their
// snapshots in a second process.
func survives[V any](t *testing.T, value V, check func(got V)) {
	m, c := must(offheap.NewMap[string, V](offheap.MapOptions{})), must(cache.New(cache.Options{MaxBytes: 8 * offheap.MiB}))
	defer m.Close()
	defer c.Close()
	view, folder := must(cache.NewTyped[string](c, cache.Binary[V]())), testenv.Child()
	if folder == "" {
		folder = t.TempDir()
		require.NoError(t, m.Set("k", value))
		require.NoError(t, view.Set("k", value))
		must(m.SaveFile(t.Context(), filepath.Join(folder, "map"), ""))
		must(c.SaveFile(t.Context(), filepath.Join(folder, "cache"), ""))
		testenv.MustSpawn(t, folder)
	} else {
		must(m.LoadFile(t.Context(), filepath.Join(folder, "map"), ""))
		must(c.LoadFile(t.Context(), filepath.Join(folder, "cache"), ""))
	}
	for _, get := range []func(string) (V, bool){m.Get, view.Get} {
		got, ok := get("k")
		require.True(t, ok)
		check(got)
	}
}

const podText = `{"apiVersion":"v1","kind":"Pod",
"metadata":{"name":"web-7","namespace":"default","uid":"6f1c","creationTimestamp":"2026-03-28T08:00:00Z","generation":9007199254740993,
	"labels":{"app":"web"},"ownerReferences":[{"apiVersion":"apps/v1","kind":"ReplicaSet","name":"web","uid":"1","controller":true}],
	"managedFields":[{"manager":"kubelet","time":"2026-03-28T08:00:01Z","fieldsType":"FieldsV1","fieldsV1":{"f:status":{}}}]},
"spec":{"nodeName":"node-3","terminationGracePeriodSeconds":30,"volumes":[{"name":"tmp","emptyDir":{"sizeLimit":"1.5Gi"}}],
	"containers":[{"name":"web","image":"web:1","args":[],"ports":[{"containerPort":8080}],
		"env":[{"name":"IP","valueFrom":{"fieldRef":{"fieldPath":"status.podIP"}}}],
		"resources":{"limits":{"cpu":"250m","memory":"128Mi","example.com/huge":"123456789012345678901234567890"}},
		"readinessProbe":{"httpGet":{"path":"/","port":"http"}}}]},
"status":{"phase":"Running","conditions":[{"type":"Ready","status":"True","lastProbeTime":null,"lastTransitionTime":"2026-03-28T08:00:05Z"}]}}`

func samplePod() *corev1.Pod {
	pod := new(corev1.Pod)
	check(json.Unmarshal([]byte(podText), pod))
	return pod
}

func TestAPodSurvives(t *testing.T) {
	survives(t, samplePod(), func(got *corev1.Pod) { assert.Equal(t, samplePod(), got) })
}

func TestAnUnstructuredSurvivesWithItsIntegers(t *testing.T) {
	var object unstructured.Unstructured
	require.NoError(t, object.UnmarshalJSON([]byte(podText)))
	survives(t, object, func(got unstructured.Unstructured) {
		assert.Equal(t, object, got)
		assert.EqualValues(t, 9007199254740993, got.GetGeneration())
	})
}

func TestKubernetesObjectsSurviveInAnInterface(t *testing.T) {
	require.NoError(t, offheap.RegisterType(&corev1.Pod{}, &corev1.Secret{}))
	objects := []runtime.Object{samplePod(), &corev1.Secret{Data: map[string][]byte{"k": {0}}}, nil}
	survives(t, objects, func(got []runtime.Object) { assert.Equal(t, objects, got) })
}

func sampleSpan() *tracepb.Span {
	list := &commonpb.ArrayValue{Values: []*commonpb.AnyValue{
		{Value: &commonpb.AnyValue_IntValue{IntValue: -1}}, {Value: &commonpb.AnyValue_BoolValue{}}, {Value: &commonpb.AnyValue_DoubleValue{DoubleValue: 0.5}}, {},
	}}
	span := &tracepb.Span{
		TraceId: []byte("0123456789abcdef"), Name: "GET /", Kind: tracepb.Span_SPAN_KIND_SERVER, Status: &tracepb.Status{},
		Attributes: []*commonpb.KeyValue{
			{Key: "route", Value: &commonpb.AnyValue{Value: &commonpb.AnyValue_StringValue{StringValue: "/"}}},
			{Key: "list", Value: &commonpb.AnyValue{Value: &commonpb.AnyValue_ArrayValue{ArrayValue: list}}},
		},
	}
	span.ProtoReflect().SetUnknown([]byte{0xf8, 0x7f, 1})
	return span
}

func TestASpanSurvivesWithItsOneofsAloneAndInsideARecord(t *testing.T) {
	err := offheap.RegisterCodec(proto.MarshalOptions{}.MarshalAppend, proto.Unmarshal)
	require.NoError(t, err)
	require.NoError(t, offheap.RegisterType(&tracepb.Span{}))
	t.Run("alone", func(t *testing.T) {
		survives(t, sampleSpan(), func(got *tracepb.Span) { assert.True(t, proto.Equal(sampleSpan(), got)) })
	})
	type traced struct {
		*tracepb.Span // which makes traced a message too
		Tenant        string
		Others        []*tracepb.Span
		Any           proto.Message
	}
	t.Run("inside", func(t *testing.T) {
		survives(t, traced{sampleSpan(), "acme", []*tracepb.Span{nil, {}}, sampleSpan()}, func(got traced) {
			assert.True(t, proto.Equal(sampleSpan(), got.Span) && proto.Equal(sampleSpan(), got.Any))
			assert.True(t, got.Tenant == "acme" && got.Others[0] == nil && proto.Equal(&tracepb.Span{}, got.Others[1]))
		})
	})
	require.ErrorIs(t, testenv.Err(cache.Binary[*tracepb.Span]().Append(nil, &tracepb.Span{Name: "not UTF-8: \xff"})), offheap.ErrInvalid)
}

func TestAMessageWithoutACodecIsToldWhatToCall(t *testing.T) {
	if testenv.Alone(t) {
		_, err := offheap.NewMap[int, struct{ Spans []*tracepb.Span }](offheap.MapOptions{})
		require.ErrorContains(t, err, ".Spans[] is a protobuf message; call offheap.RegisterCodec(")
	}
}

// A transfer's methods are a wire format without Payer.
type transfer struct{ Payee, Payer string }

var _ encoding.BinaryMarshaler = transfer{}
var _ encoding.BinaryUnmarshaler = &transfer{}

func (v transfer) MarshalBinary() ([]byte, error) { return []byte(v.Payee), nil }

func (v *transfer) UnmarshalBinary(b []byte) error {
	v.Payee = string(b)
	return nil
}

func TestARecordOfOtherPeoplesTypesSurvives(t *testing.T) {
	type invoice struct {
		sync.RWMutex
		Due             time.Time
		Owed, Huge      *apd.BigInt
		Rate            apd.Decimal
		Share           *big.Rat
		Paid            transfer
		Parent, Sibling uuid.NullUUID
		Policy, Unset   x509.OID
		Net             netip.Prefix
		Done            chan struct{} `offheap:"-"`
	}
	v := &invoice{
		Due: time.Date(2026, 3, 28, 9, 0, 0, 0, must(time.LoadLocation("Europe/Berlin"))), Owed: apd.NewBigInt(-250),
		Huge: new(apd.BigInt).Lsh(apd.NewBigInt(-1), 200), Rate: *apd.New(-1999, -2), Share: big.NewRat(1, 3), Paid: transfer{"payee", "payer"},
		Sibling: uuid.NullUUID{UUID: uuid.Max, Valid: true}, Policy: must(x509.ParseOID("2.5.29.32")),
		Net: netip.MustParsePrefix("2001:db8::/48"), Done: make(chan struct{}),
	}
	v.RLock()
	defer v.RUnlock()
	survives(t, v, func(got *invoice) {
		assert.True(t, got.TryLock())
		assert.Equal(t, "09:00 CEST", got.Due.AddDate(0, 0, 1).Format("15:04 MST"))
		assert.Equal(t, []string{"-250", v.Huge.String(), "-19.99", "1/3"}, []string{got.Owed.String(), got.Huge.String(), got.Rate.String(), got.Share.String()})
		assert.Equal(t, []any{v.Paid, v.Parent, v.Sibling, v.Policy, v.Unset, v.Net}, []any{got.Paid, got.Parent, got.Sibling, got.Policy, got.Unset, got.Net})
		assert.Nil(t, got.Done)
	})
}
