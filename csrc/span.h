// A span is a run of pages. Its record lives apart from those pages.
#ifndef OFFHEAP_SPAN_H
#define OFFHEAP_SPAN_H

#include "list.h"

// The first cache line is all that a free reads, and does not change while the span has slots,
// unless its one large object is resized.
typedef struct offheap_span {
  uintptr_t start;
  size_t size;  // a whole number of pages

  // Set while the span is cut into slots; see slots.h.
  uintptr_t stamp;  // their account's address and a serial number for this cut, or 0
  uint8_t *live;    // one byte for each slot: is it in the user's hands?
  size_t object_size;
  size_t stride;        // object_size, plus a guard under AddressSanitizer
  uint32_t reciprocal;  // offset * reciprocal >> 32 is the slot at that offset
  uint32_t capacity;
  uint32_t size_class;

  offheap_link link;            // among free spans, or in a list of the allocator that took it
  offheap_link owner_link;      // in its account's list, or in its free set's
  struct offheap_freeset *set;  // where it is free, or NULL while it is busy
  size_t dirty;  // from this offset on, a span that is free or was just taken is zero
  union {
    struct {
      uint32_t available;  // slots that its central list has not handed out
      uint32_t fetcher;    // the processor that is fetching from it; see central.h
    };
    size_t carved;  // of an arena's extent: the bytes that its blocks have taken
    size_t freed;   // of a free span: its set's clock when it came
  };
  bool huge;  // its kind: from a region that is meant for huge pages
} offheap_span;

_Static_assert(offsetof(offheap_span, link) == OFFHEAP_CACHE_LINE, "the read-only line");
_Static_assert(sizeof(offheap_span) <= 2 * OFFHEAP_CACHE_LINE, "1.6% of the smallest span");

#define OFFHEAP_SERIAL_BITS (64 - OFFHEAP_ADDRESS_BITS)

static inline bool offheap_span_has_slots_of(const offheap_span *span, const void *account) {
  return OFFHEAP_LOAD(span->stamp) >> OFFHEAP_SERIAL_BITS == (uintptr_t)account;
}

static inline uintptr_t offheap_span_end(const offheap_span *span) {
  return span->start + span->size;
}

// The span that holds the given link, or NULL for NULL.
static inline offheap_span *offheap_span_of_link(offheap_link *link) {
  return link ? (offheap_span *)((char *)link - offsetof(offheap_span, link)) : NULL;
}

static inline offheap_span *offheap_span_of_owner_link(offheap_link *link) {
  return link ? (offheap_span *)((char *)link - offsetof(offheap_span, owner_link)) : NULL;
}

// These reshape busy spans, under the page cache's lock. The first two return NULL if there is no
// memory for a record.
offheap_span *offheap_span_new(uintptr_t start, size_t size, bool huge);
offheap_span *offheap_span_split(offheap_span *span, size_t size);  // returns all after size bytes
void offheap_span_join(offheap_span *span, offheap_span *neighbour);           // ends the neighbour
void offheap_span_shift(offheap_span *span, offheap_span *next, size_t size);  // takes from next
void offheap_span_swap(offheap_span *a, offheap_span *b);  // exchanges their pages

typedef struct {
  uintptr_t start;
  size_t size;
} offheap_range;

// Puts the bytes between two offsets to use. Returns the prefix of them that may be dirty, for
// offheap_zero, which needs no lock. So pages that were never written are not touched.
offheap_range offheap_span_use(offheap_span *span, size_t from, size_t to);
void offheap_zero(offheap_range range);

const char *offheap_span_check(const offheap_span *span);

#define OFFHEAP_EACH_SPAN(span, list, member)                             \
  for (offheap_span *span = offheap_span_of_##member((list).first); span; \
       span = offheap_span_of_##member(span->member.next))

#endif
