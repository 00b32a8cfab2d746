// A stock is a set of free spans that merge with each other. The page cache's lock guards every
// stock, and is held for all that is declared here.
#ifndef OFFHEAP_STOCK_H
#define OFFHEAP_STOCK_H

#include "freelist.h"

// The zero value is empty.
//
//   neighbours in one stock differ in kind
//   size == sum of the sizes of by_age
typedef struct offheap_stock {
  offheap_freelist free[2];  // by offheap_span.huge
  offheap_list by_age;       // oldest first
  size_t size;
} offheap_stock;

// Adds a busy span, which takes in its neighbours.
void offheap_stock_add(offheap_stock *stock, offheap_span *span);

// Makes a free span busy.
void offheap_stock_remove(offheap_span *span);

// Takes size bytes at a multiple of align from the shortest span that has them, or returns NULL.
offheap_span *offheap_stock_carve(offheap_stock *stock, size_t size, size_t align, bool huge);

// Moves the first size bytes of a free span to the end of the busy span before it.
void offheap_stock_cede(offheap_span *next, offheap_span *span, size_t size);

const char *offheap_stock_check(const offheap_stock *stock);

#endif
