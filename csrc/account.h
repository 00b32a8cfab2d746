// An account is what one allocator has taken from the page cache, and its limit.
#ifndef OFFHEAP_ACCOUNT_H
#define OFFHEAP_ACCOUNT_H

#include "extentcache.h"
#include "pagecache.h"

typedef struct offheap_reserve offheap_reserve;

// The page cache's lock guards it, unless it has an extent cache and so a single user. The counters
// may be read at any time, and in_use is the allocator's to keep.
//
//   held == sum of the sizes of spans + the size of the reserve
//   held <= limit, unless limit is 0
typedef struct {
  size_t limit;
  size_t held;
  size_t peak;
  size_t in_use;
  uint16_t cuts;    // counts the spans cut into slots, for their stamps
  bool wants_huge;  // its next span gets huge pages whatever its size
  bool raw;         // see raw.h
  offheap_list spans;
  offheap_reserve *reserve;    // a heap's, or NULL
  offheap_extentcache *cache;  // an arena's, or NULL
} offheap_account;

// How much more the account may take from the page cache, in whole pages.
size_t offheap_account_room(const offheap_account *account);

// Takes a span of `want` bytes, or fewer if the limit demands it, but at least `least`. Both are
// rounded up to pages. One of a huge page or more is backed by huge pages.
offheap_status offheap_account_take(offheap_account *account, size_t least, size_t want,
                                    offheap_span **span);

// Cuts span after `size` bytes, a whole number of its pages. Returns the rest, or NULL if there is
// no memory for its record.
offheap_span *offheap_account_split(offheap_account *account, offheap_span *span, size_t size);

// Both give a span back. The first may keep it warm; a raw account uses the second, which does not.
void offheap_account_give(offheap_account *account, offheap_span *span);
void offheap_account_release(offheap_account *account, offheap_span *span);

// These two need a reserve, and a size in whole pages. The first lengthens a span: in place if it
// can, or else by moving its first `kept` bytes, and in both cases the limit need only allow the
// new size. The second gives the page cache all but the first size bytes.
offheap_status offheap_account_grow(offheap_account *account, offheap_span *span, size_t size,
                                    size_t kept);
void offheap_account_shrink(offheap_account *account, offheap_span *span, size_t size);

// Returns to the system all that is free: reserves, extent caches and warm spans.
void offheap_trim(void);

const char *offheap_account_check(const offheap_account *account);

#endif
