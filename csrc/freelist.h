// Free spans, listed by length: one list for each of 1 to 128 pages, and one for longer spans.
#ifndef OFFHEAP_FREELIST_H
#define OFFHEAP_FREELIST_H

#include "span.h"

#define OFFHEAP_EXACT_LISTS 128

typedef struct {
  offheap_list lists[OFFHEAP_EXACT_LISTS + 1];
  uint64_t occupied[OFFHEAP_EXACT_LISTS / 64 + 1];  // bit i: lists[i] is not empty
} offheap_freelist;

void offheap_freelist_insert(offheap_freelist *free, offheap_span *span);
void offheap_freelist_remove(offheap_freelist *free, offheap_span *span);

// The shortest span with size bytes at a multiple of align, or NULL. Only a size that is beyond the
// exact lists may ask for more than a page's alignment.
offheap_span *offheap_freelist_find(const offheap_freelist *free, size_t size, size_t align);

// Validates the lists, and adds their spans' sizes to *sum.
const char *offheap_freelist_check(const offheap_freelist *free, size_t *sum);

#endif
