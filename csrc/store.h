// A store holds plain extents for an allocator that manages them itself, as the cache does. What it
// gives back goes straight to the system, so it never adds to the warm stock.
#ifndef OFFHEAP_STORE_H
#define OFFHEAP_STORE_H

#include "account.h"

offheap_status offheap_store_create(offheap_account **store);
void offheap_store_destroy(offheap_account *store);

// The extent is not zeroed.
offheap_status offheap_store_take(offheap_account *store, size_t size, uintptr_t *extent);
void offheap_store_release(offheap_account *store, uintptr_t extent);

#endif
