// The system layer. A range that was handed out is never unmapped: if the Go heap later took over
// its addresses, a stale view into it would crash the collector.
#ifndef OFFHEAP_OS_H
#define OFFHEAP_OS_H

#include "base.h"

size_t offheap_os_page_size(void);

// Maps size zero bytes at a multiple of align, or returns 0. It also fails unless the system has
// `headroom` bytes more. All three are whole system pages.
uintptr_t offheap_os_map(size_t size, size_t align, size_t headroom);

// Undoes offheap_os_map for a range of which nothing was handed out.
void offheap_os_unmap(uintptr_t start, size_t size);

// Asks for huge pages in a range, or for none. It is only advice.
void offheap_os_advise(uintptr_t start, size_t size, bool huge);

// From now on, all advice is against huge pages.
void offheap_os_forbid_huge_pages(void);

typedef enum {
  OFFHEAP_OS_RELEASED,
  OFFHEAP_OS_KEPT,  // the range is still usable, but may hold anything
  OFFHEAP_OS_LOST,  // it may be unmapped or another's, and must never be written again
} offheap_os_outcome;

// Zeroes a range, and hands the whole system pages in it back. `huge` is the advice that it has.
offheap_os_outcome offheap_os_release(uintptr_t start, size_t size, bool huge);

// Hands the whole system pages of a range back, if advice alone can. Unlike a release it never
// loses the range, and may do nothing, so it is for memory that is zero already.
void offheap_os_discard(uintptr_t start, size_t size);

// For tests: of the coming calls of one kind, lets `skip` pass and fails the next `count`. Returns
// how many calls the previous plan failed.
typedef enum {
  OFFHEAP_OS_MAP,
  OFFHEAP_OS_RELEASE,
  OFFHEAP_OS_DISCARD,  // does nothing, and reports success
  OFFHEAP_OS_REMAP,    // fails, and leaves the range unmapped
  OFFHEAP_OS_CALLS,
} offheap_os_call;
int64_t offheap_os_inject(offheap_os_call call, int64_t skip, int64_t count);

#endif
