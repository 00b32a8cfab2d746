// The page cache: one for the process, under every allocator. Safe for concurrent use.
#ifndef OFFHEAP_PAGECACHE_H
#define OFFHEAP_PAGECACHE_H

#include "span.h"

// What one allocator has taken. The page cache's lock guards it, but the counters may be read at
// any time, and in_use is the allocator's to keep.
//
//   held == sum of the sizes of spans
//   held <= limit, unless limit is 0
typedef struct {
  size_t limit;
  size_t held;
  size_t peak;
  size_t in_use;
  uint16_t cuts;  // counts the spans cut into slots, for their stamps
  offheap_list spans;
} offheap_account;

// The counters of the whole process.
//
//   mapped == held + warm + cold + what is being released
typedef struct {
  size_t mapped, held, warm;
} offheap_totals;

extern offheap_totals offheap_pages;

// How much more the account may take, in whole pages.
size_t offheap_account_room(const offheap_account *account);

// Takes a span of `want` bytes, or fewer if the limit demands it, but at least `least`. Both are
// rounded up to pages. If `huge` allows it, a whole number of huge pages is backed by them.
offheap_status offheap_pages_take(offheap_account *account, size_t least, size_t want, bool huge,
                                  offheap_span **span);

// Cuts span after `size` bytes, a whole number of its pages. Returns the rest, or NULL if there is
// no memory for its record.
offheap_span *offheap_pages_split(offheap_account *account, offheap_span *span, size_t size);

// Both give a span back. The first may keep it warm; the second lowers resident memory at once.
void offheap_pages_give(offheap_account *account, offheap_span *span);
void offheap_pages_release(offheap_account *account, offheap_span *span);

// Gives back all that the account holds.
void offheap_pages_give_all(offheap_account *account);

// Returns the warm spans to the system.
void offheap_pages_trim(void);

// Validators. The first needs a process in which no span is being released.
const char *offheap_pages_check(void);
const char *offheap_account_check(const offheap_account *account);

#endif
