// A heap: a central list for each size class, and a direct path to the page cache above them.
#ifndef OFFHEAP_HEAP_H
#define OFFHEAP_HEAP_H

#include "central.h"
#include "sizeclass.h"

// The size_class of a span that holds one large object.
#define OFFHEAP_LARGE OFFHEAP_CLASSES

typedef struct {
  offheap_central centrals[OFFHEAP_CLASSES];
  offheap_account account;
} offheap_heap;

offheap_status offheap_heap_create(size_t limit, offheap_heap **heap);
void offheap_heap_destroy(offheap_heap *heap);

// Hands out a span of its own as one slot, with its first size bytes zeroed.
offheap_status offheap_heap_fetch_large(offheap_account *account, size_t size, offheap_slot *slot);
void offheap_heap_put_large(offheap_account *account, offheap_slot slot);

#endif
