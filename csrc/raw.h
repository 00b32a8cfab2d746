// A raw account holds plain extents for an allocator that manages them itself, as the cache does.
// What it gives back goes straight to the system, so it never adds to the warm spans.
#ifndef OFFHEAP_RAW_H
#define OFFHEAP_RAW_H

#include "account.h"

offheap_status offheap_raw_create(offheap_account **raw);
void offheap_raw_destroy(offheap_account *raw);

// The extent is not zeroed.
offheap_status offheap_raw_take(offheap_account *raw, size_t size, uintptr_t *extent);
void offheap_raw_release(offheap_account *raw, uintptr_t extent);

#endif
