// Free spans, by length: one list for each of 1 to 128 pages, and two trees for longer spans.
#ifndef OFFHEAP_SPANLISTS_H
#define OFFHEAP_SPANLISTS_H

#include "spantree.h"

#define OFFHEAP_EXACT_LISTS 128

// A span holds as many aligned huge pages as its size allows, or else it is skewed and holds one
// fewer. With a tree for each sort, a search for aligned pages passes over no span.
typedef struct {
  offheap_list lists[OFFHEAP_EXACT_LISTS];
  uint64_t occupied[OFFHEAP_EXACT_LISTS / 64];  // bit i: lists[i] is not empty
  offheap_spantree straight, skewed;
} offheap_spanlists;

void offheap_spanlists_insert(offheap_spanlists *free, offheap_span *span);
void offheap_spanlists_remove(offheap_spanlists *free, offheap_span *span);

// The shortest span with size bytes at a multiple of align, or NULL. align is a page, or a huge
// page if size is a multiple of that.
offheap_span *offheap_spanlists_find(const offheap_spanlists *free, size_t size, size_t align);

// Validates the lists, and adds their spans' sizes to *sum.
const char *offheap_spanlists_check(const offheap_spanlists *free, size_t *sum);

#endif
