// An extent cache keeps, for one processor, the small extents of arenas that were closed. An arena
// that lives for one request then writes nothing that another processor uses.
#ifndef OFFHEAP_EXTENTCACHE_H
#define OFFHEAP_EXTENTCACHE_H

#include "span.h"

typedef struct offheap_extentcache offheap_extentcache;

// No function here may be called with the page cache's lock held.
offheap_extentcache *offheap_extentcache_of(uint32_t processor);

// Takes a span of exactly size bytes, or returns NULL.
offheap_span *offheap_extentcache_take(offheap_extentcache *cache, size_t size);

// Keeps a busy span that no account has, if there is a place for it.
bool offheap_extentcache_put(offheap_extentcache *cache, offheap_span *span);

// Gives the spans of every extent cache to the page cache.
void offheap_extentcaches_empty(void);

#endif
