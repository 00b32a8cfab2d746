// Free spans, listed by length: one list for each of 1 to 128 pages, and one for longer spans.
#ifndef OFFHEAP_SPANLISTS_H
#define OFFHEAP_SPANLISTS_H

#include "span.h"

#define OFFHEAP_EXACT_LISTS 128

typedef struct {
  offheap_list lists[OFFHEAP_EXACT_LISTS + 1];
  uint64_t occupied[OFFHEAP_EXACT_LISTS / 64 + 1];  // bit i: lists[i] is not empty
} offheap_spanlists;

void offheap_spanlists_insert(offheap_spanlists *free, offheap_span *span);
void offheap_spanlists_remove(offheap_spanlists *free, offheap_span *span);

// The shortest span with size bytes at a multiple of align, or NULL. Only a size that is beyond the
// exact lists may ask for more than a page's alignment.
offheap_span *offheap_spanlists_find(const offheap_spanlists *free, size_t size, size_t align);

// Validates the lists, and adds their spans' sizes to *sum.
const char *offheap_spanlists_check(const offheap_spanlists *free, size_t *sum);

#endif
