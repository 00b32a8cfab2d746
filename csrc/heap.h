// A heap: a central list for each size class, and a direct path to the page cache above them.
#ifndef OFFHEAP_HEAP_H
#define OFFHEAP_HEAP_H

#include "central.h"
#include "reserve.h"
#include "sizeclass.h"

// The size_class of a span that holds one large object.
#define OFFHEAP_LARGE OFFHEAP_CLASSES

typedef struct {
  offheap_central centrals[OFFHEAP_CLASSES];
  offheap_account account;
  offheap_reserve reserve;
} offheap_heap;

offheap_status offheap_heap_create(size_t limit, offheap_heap **heap);
void offheap_heap_destroy(offheap_heap *heap);

// Hands out a span of its own as one slot, with its first size bytes zeroed.
offheap_status offheap_heap_fetch_large(offheap_account *account, size_t size, offheap_slot *slot);
void offheap_heap_put_large(offheap_account *account, offheap_slot slot);

// Resizes the large object at *address, which moves only to grow. Of its new size, the first `kept`
// bytes stay and the others are zeroed. Shrinking does not fail.
offheap_status offheap_heap_resize_large(offheap_account *account, uintptr_t *address, size_t kept,
                                         size_t size);

#endif
