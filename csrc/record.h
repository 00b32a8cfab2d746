// Fixed-size pools for the core's own bookkeeping, kept apart from user bytes and from malloc.
//
// A pool's memory only ever holds records of that pool, and stays readable for good. So a stale
// pointer in the address map leads to a span record or to zeros, never to a fault.
#ifndef OFFHEAP_RECORD_H
#define OFFHEAP_RECORD_H

#include "list.h"

// The zero value is an empty pool.
typedef struct {
  offheap_list chunks;  // those with room; the empty ones last
} offheap_record_pool;

// Returns a zeroed record on cache lines of its own, or NULL. One pool serves one size.
void *offheap_record_new(offheap_record_pool *pool, size_t size);

// Overwrites the record's first word, and leaves the rest as it is or zero.
void offheap_record_delete(void *record);

#endif
