// The page cache: one for the process, under every account. It has two free sets. Warm spans may
// be resident and dirty; cold ones were released, and are zero.
#ifndef OFFHEAP_PAGECACHE_H
#define OFFHEAP_PAGECACHE_H

#include "freeset.h"

// The counters of the whole process, which may be read at any time. Extent caches count as held.
//
//   mapped == held + warm + cold + what is being released
typedef struct {
  size_t mapped, held, warm;
} offheap_totals;

extern offheap_totals offheap_pages;

// Called before all else in a build for Go's race detector. Regions then come from `region`, which
// returns size bytes at a multiple of a huge page, or 0 to leave it to the system. The spans of
// raw accounts never come from those regions.
void offheap_pages_set_source(uintptr_t (*region)(size_t size));

void offheap_pages_lock(void);
void offheap_pages_unlock(void);

// Validates the page cache of a process in which no span is being released.
const char *offheap_pages_check(void);

// The rest is called with the lock held, and may drop it for a system call.

// Takes size bytes at a multiple of align, which is a page or a huge page, or returns NULL.
offheap_span *offheap_pages_take(size_t size, size_t align, bool huge, bool raw);

// Both give a span back. The first may keep it warm; the second lowers resident memory at once.
void offheap_pages_give(offheap_span *span);
void offheap_pages_release(offheap_span *span);

// The only way back for a span that was taken for a raw account.
void offheap_pages_release_raw(offheap_span *span);

// Releases the warm spans.
void offheap_pages_trim(void);

// The extent caches' memory comes out of the allowance for warm spans. Lending fails if it would
// leave too little.
bool offheap_pages_lend(size_t size);
void offheap_pages_repay(size_t size);

// These two keep the lock. The first says whether a span is warm or cold, and the second is
// offheap_freeset_extend for such a span.
bool offheap_pages_have(const offheap_span *span);
void offheap_pages_extend(offheap_span *next, offheap_span *span, size_t size);

#endif
