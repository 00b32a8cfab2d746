package offheap

import (
	"fmt"

	"github.com/arena/arena/internal/codec"
)

// RegisterType lets values of the samples' types stand in an interface, in a [Map] and in cache.Binary. T and *T are
// two types. Call it at start-up, before a snapshot is loaded. It is safe for concurrent use, and to register a type
// again does nothing.
//
// The predeclared types need no registration, and neither do []byte, []string, []any, map[string]string,
// map[string]any, json.Number, time.Time and time.Duration.
//
// A type is stored under its package's path and its name. It is refused with ErrInvalid if it cannot be stored, or
// if another type has that name. The samples before it stay registered.
func RegisterType(samples ...any) error {
	for _, sample := range samples {
		if err := codec.RegisterType(sample); err != nil {
			return fmt.Errorf("register the type %T: %w", sample, err)
		}
	}
	return nil
}

// RegisterCodec stores every type T by these functions if *T is an I, which must be an interface or a pointer type.
// This takes all protobuf messages, also inside other structs:
//
//	offheap.RegisterCodec(proto.MarshalOptions{}.MarshalAppend, proto.Unmarshal)
//
// It applies to the Maps and the cache.Binary codecs that are made afterwards, and to the types that are registered
// afterwards, so call it first. If several codecs fit a type, one for its own pointer counts, and otherwise the latest.
// A struct that is an I because it embeds one is still stored by its fields, so that it keeps the others.
//
// encode appends to dst, which it must not keep. decode fills a zero T, and may keep src. Both must be safe for
// concurrent use. A write also decodes what it has encoded, and is refused if either fails. Save, Load and
// Project may try them on a zero T.
func RegisterCodec[I any](encode func(dst []byte, v I) ([]byte, error), decode func(src []byte, into I) error) error {
	if err := codec.RegisterCodec(encode, decode); err != nil {
		return fmt.Errorf("register a codec: %w", err)
	}
	return nil
}
