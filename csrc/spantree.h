// A span tree holds spans in the order of their sizes, and of their addresses within one size.
//
// It is a treap: a search tree in which a parent's priority is above its children's. A priority is
// a hash of the address, so the depth is logarithmic whatever the order of insertion.
#ifndef OFFHEAP_SPANTREE_H
#define OFFHEAP_SPANTREE_H

#include "span.h"

// The zero value is empty. A span's link leads to its children: prev is the lower, next the higher.
typedef struct {
  offheap_link *root;
} offheap_spantree;

// A span's start and size must not change between these two.
void offheap_spantree_insert(offheap_spantree *tree, offheap_span *span);
void offheap_spantree_remove(offheap_spantree *tree, offheap_span *span);

// The first span of size bytes or more, or NULL.
offheap_span *offheap_spantree_find(const offheap_spantree *tree, size_t size);

// Validates the tree, and adds its spans' sizes to *sum.
const char *offheap_spantree_check(const offheap_spantree *tree, size_t *sum);

#endif
