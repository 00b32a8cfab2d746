// The address map: a two-level radix tree from a page to its span, read without a lock.
//
// The first and last page of every span are current, and so is every page at which a slot starts.
// Other entries may be stale, so a reader checks the span that it gets.
#ifndef OFFHEAP_ADDRMAP_H
#define OFFHEAP_ADDRMAP_H

#include "span.h"
#include "zone.h"

// A leaf covers 2 GiB with 2 MiB of address space, of which only the touched part is resident.
#define OFFHEAP_LEAF_BITS 18
#define OFFHEAP_LEAF_LENGTH (1 << OFFHEAP_LEAF_BITS)
#define OFFHEAP_ROOT_LENGTH (1 << (OFFHEAP_ADDRESS_BITS - OFFHEAP_PAGE_SHIFT - OFFHEAP_LEAF_BITS))

typedef struct {
  offheap_span *spans[OFFHEAP_LEAF_LENGTH];
  offheap_zone zones[OFFHEAP_LEAF_LENGTH * OFFHEAP_PAGE / OFFHEAP_ZONE];
} offheap_addrmap_leaf;

extern offheap_addrmap_leaf *offheap_addrmap[OFFHEAP_ROOT_LENGTH];

// Makes the leaves for a range. The caller holds the page cache's lock.
bool offheap_addrmap_cover(uintptr_t start, size_t size);

void offheap_addrmap_set(uintptr_t address, offheap_span *span);
offheap_span *offheap_addrmap_get(uintptr_t address);

// The zone of an address that is covered.
offheap_zone *offheap_addrmap_zone(uintptr_t address);

#endif
