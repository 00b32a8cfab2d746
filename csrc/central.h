// A central list holds the spans of one object size, and trades batches of slots with the
// per-processor free lists in Go. A heap has one for each size class, and a pool is one.
#ifndef OFFHEAP_CENTRAL_H
#define OFFHEAP_CENTRAL_H

#include <pthread.h>

#include "slots.h"

// Pages come from the page cache a block at a time, and spans are cut off the block as needed.
//
// Two processors that used slots of one span would fight over the cache line of its live bytes. So
// a processor marks the span that it fetches from as its own, and others pass it by. A fetcher is a
// processor's number plus 1, or 0 for none.
//
//   a span is in `spans` if and only if it has an available slot
//   spans with a fetcher come first, at most one for each
typedef struct {
  _Alignas(OFFHEAP_CACHE_LINE) pthread_mutex_t lock;  // guards the next two, and the spans' slots
  offheap_list spans;
  offheap_span *block;  // what is left of the last block, or NULL

  offheap_account *account;
  size_t object_size, span_size, block_size;
  uint32_t size_class;
  bool keep_empty;   // empty spans stay until a trim
  bool share_spans;  // share another fetcher's span rather than take a block
} offheap_central;

// Readies a zeroed central list whose blocks are one span long.
void offheap_central_init(offheap_central *central, offheap_account *account, size_t object_size,
                          uint32_t size_class);

// The size of a block with room for count objects.
size_t offheap_central_block_size(const offheap_central *central, size_t count);

// Hands out from 1 to *count slots, not zeroed, and sets *count. Fetcher 0 takes from any span.
offheap_status offheap_central_fetch(offheap_central *central, uint32_t fetcher,
                                     offheap_slot *slots, size_t *count);

// Takes back slots. It drops one that is back already, or is live again.
void offheap_central_put(offheap_central *central, const offheap_slot *slots, size_t count);

// Gives back the empty spans and the rest of the block.
void offheap_central_trim(offheap_central *central);

// Validates an idle allocator with the given central lists, and sums its live objects' sizes.
const char *offheap_central_check(const offheap_account *account, const offheap_central *centrals,
                                  size_t count, size_t *live);

#endif
