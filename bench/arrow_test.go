package main

import (
	"bytes"
	"strconv"
	"testing"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/ipc"
	"github.com/apache/arrow-go/v18/arrow/memory"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/offheap"
)

func TestArrowBuildsAndRoundTripsOnTheHeap(t *testing.T) {
	h := must(offheap.NewHeap(offheap.HeapOptions{}))
	defer func() { require.NoError(t, h.Close()) }()
	checked := memory.NewCheckedAllocator(offheap.ArrowAllocator{Heap: h})

	schema := arrow.NewSchema([]arrow.Field{
		{Name: "id", Type: arrow.PrimitiveTypes.Int64},
		{Name: "name", Type: arrow.BinaryTypes.String, Nullable: true},
	}, nil)
	builder := array.NewRecordBuilder(checked, schema)
	for i := range 100_000 {
		builder.Field(0).(*array.Int64Builder).Append(int64(i))
		if i%7 == 0 {
			builder.Field(1).AppendNull()
		} else {
			builder.Field(1).(*array.StringBuilder).Append(strconv.Itoa(i))
		}
	}
	batch := builder.NewRecordBatch()
	builder.Release()
	require.Greater(t, h.Stats().InUse, offheap.MiB)

	var stream bytes.Buffer
	writer := ipc.NewWriter(&stream, ipc.WithSchema(schema), ipc.WithAllocator(checked))
	require.NoError(t, writer.Write(batch))
	require.NoError(t, writer.Close())
	reader := must(ipc.NewReader(&stream, ipc.WithAllocator(checked)))
	require.True(t, reader.Next())
	require.True(t, array.RecordEqual(batch, reader.RecordBatch()))
	require.Equal(t, "99999", reader.RecordBatch().Column(1).ValueStr(99_999))
	reader.Release()
	batch.Release()

	checked.AssertSize(t, 0)
	require.Zero(t, h.Stats().InUse)
}
