// A free set holds free spans, and merges those that touch. The page cache's lock guards every
// free set, and is held for all that is declared here.
#ifndef OFFHEAP_FREESET_H
#define OFFHEAP_FREESET_H

#include "spanlists.h"

// The zero value is empty.
//
//   neighbours in one free set differ in kind
//   size == sum of the sizes of by_age
typedef struct offheap_freeset {
  offheap_spanlists free[2];  // by offheap_span.huge
  offheap_list by_age[2];     // the same; oldest first
  size_t size;
  size_t clock;  // counts the spans that came
} offheap_freeset;

// Adds a busy span, which takes in its neighbours.
void offheap_freeset_add(offheap_freeset *set, offheap_span *span);

// Makes a free span busy.
void offheap_freeset_remove(offheap_span *span);

// The span that has been free for longest, or NULL.
offheap_span *offheap_freeset_oldest(const offheap_freeset *set);

// Takes size bytes at a multiple of align from the shortest span that has them, or returns NULL.
offheap_span *offheap_freeset_carve(offheap_freeset *set, size_t size, size_t align, bool huge);

// Moves the first size bytes of a free span to the end of the busy span before it.
void offheap_freeset_extend(offheap_span *next, offheap_span *span, size_t size);

const char *offheap_freeset_check(const offheap_freeset *set);

#endif
