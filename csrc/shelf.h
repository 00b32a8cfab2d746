// A shelf keeps, for one processor, the small extents and the records of arenas that were closed.
// An arena that lives for one request then writes nothing that another processor uses.
#ifndef OFFHEAP_SHELF_H
#define OFFHEAP_SHELF_H

#include "span.h"

typedef struct offheap_shelf offheap_shelf;

// No function here may be called with the page cache's lock held.
offheap_shelf *offheap_shelf_of(uint32_t processor);

// Takes a span of exactly size bytes, or returns NULL.
offheap_span *offheap_shelf_take(offheap_shelf *shelf, size_t size);

// Keeps a busy span that no account has, if there is a place for it.
bool offheap_shelf_put(offheap_shelf *shelf, offheap_span *span);

// The same two for an arena's record.
void *offheap_shelf_take_record(offheap_shelf *shelf);
bool offheap_shelf_put_record(offheap_shelf *shelf, void *record);

// Gives the spans of every shelf to the page cache.
void offheap_shelves_empty(void);

#endif
