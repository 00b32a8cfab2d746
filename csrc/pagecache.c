#include "pagecache.h"

#include <pthread.h>

#include "addrmap.h"
#include "os.h"
#include "poison.h"

// Free pages kept resident, so that short-lived allocators take no page faults. It is also the most
// that stays resident after a Close. Extent caches may have two thirds of it.
#define MAX_WARM ((size_t)12 << 20)
#define MAX_LENT (MAX_WARM / 3 * 2)

// Address space is mapped this much at a time, so that it takes few mappings.
#define REGION ((size_t)64 << 20)

// A source's regions are Go heap to the collector, which lets garbage grow in proportion.
#define SOURCE_REGION ((size_t)8 << 20)

// Under an address-space limit, regions leave this much. We can report a refusal, but the Go
// runtime dies of one, and its heap grows by 64 MiB. A new thread takes 8 MiB of stack, and glibc
// 64 MiB more for it if 128 are free. So the first one leaves 120 MiB, and the next few leave the
// heap its step.
#define HEADROOM ((size_t)192 << 20)

// Regions are meant for huge pages or for small ones, as a whole or in long runs, and spans keep
// that kind. So advice costs few mappings, and a small span never makes 2 MiB resident.
//
//   warm.size + lent <= MAX_WARM, if releases succeed
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static offheap_freeset warm, cold;
static size_t lent;

// The huge page in which the last span from cold ended. It does not count as torn (see zone.h): the
// next span is likely to fill it, and spans of odd sizes would otherwise get few huge pages.
static uintptr_t open_page;

// With a source, raw accounts have regions and a free set that the race detector does not watch.
static uintptr_t (*source)(size_t size);
static offheap_freeset unwatched;

offheap_totals offheap_pages;

void offheap_pages_set_source(uintptr_t (*region)(size_t size)) {
  source = region;
}

void offheap_pages_lock(void) {
  pthread_mutex_lock(&lock);
}

void offheap_pages_unlock(void) {
  OFFHEAP_STORE(offheap_pages.warm, warm.size);
  pthread_mutex_unlock(&lock);
}

static offheap_os_outcome zero_and_release(uintptr_t start, size_t size, bool huge) {
  // Under AddressSanitizer, the zeroing of part of a system page must not be reported.
  size_t edge = offheap_min(size, offheap_os_page_size());
  OFFHEAP_UNPOISON(start, edge);
  OFFHEAP_UNPOISON(start + size - edge, edge);
  offheap_os_outcome outcome = offheap_os_release(start, size, huge);
  OFFHEAP_POISON(start, edge);
  OFFHEAP_POISON(start + size - edge, edge);
  return outcome;
}

// Leaves a span busy for good, so that nothing merges with it or hands it out.
static void abandon(offheap_span *span) {
  if (span->set) offheap_freeset_remove(span);
  OFFHEAP_STORE(offheap_pages.mapped, offheap_pages.mapped - span->size);
}

// A huge page, or a system page that is larger than ours, is resident as a whole. One that two cold
// spans shared is free after they merge.
static void release_shared_page(offheap_span *merged, uintptr_t boundary) {
  size_t page = merged->huge ? OFFHEAP_HUGE_PAGE : offheap_os_page_size();
  uintptr_t start = offheap_round_down(boundary, page);
  if (start == boundary || start < merged->start || start + page > offheap_span_end(merged)) return;
  if (merged->set && zero_and_release(start, page, merged->huge) == OFFHEAP_OS_LOST) {
    abandon(merged);
  }
}

// The first cold span of the huge kind with a page in a range. Only a span's ends are sure to be in
// the address map, so every entry is tried, and a span that covers the whole range may be missed.
static offheap_span *first_cold(uintptr_t start, uintptr_t end) {
  for (uintptr_t at = start; at < end; at += OFFHEAP_PAGE) {
    offheap_span *span = offheap_addrmap_get(at);
    if (span && span->set == &cold && span->huge && at - span->start < span->size) return span;
  }
  return NULL;
}

// Notes whether a huge page is torn. If so its cold parts are discarded, since a first touch of the
// rest may have made them resident before the advice changed.
static void review_page(uintptr_t page) {
  uintptr_t end = page + OFFHEAP_HUGE_PAGE;
  offheap_span *span = page == open_page ? NULL : first_cold(page, end);
  bool torn = span && (span->start > page || offheap_span_end(span) < end);
  offheap_zone_set_torn(page, torn);
  for (; torn && span; span = first_cold(offheap_span_end(span), end)) {
    uintptr_t from = offheap_max(span->start, page);
    offheap_os_discard(from, offheap_min(offheap_span_end(span), end) - from);
  }
}

// Called when a range of the huge kind has become cold.
static void review_ends(uintptr_t start, uintptr_t end) {
  if (start % OFFHEAP_HUGE_PAGE) review_page(offheap_round_down(start, OFFHEAP_HUGE_PAGE));
  if (end % OFFHEAP_HUGE_PAGE) review_page(offheap_round_down(end, OFFHEAP_HUGE_PAGE));
}

// Called when such a range has been taken from cold.
static void note_taken(uintptr_t start, uintptr_t end) {
  uintptr_t was_open = open_page;
  if (end % OFFHEAP_HUGE_PAGE) open_page = offheap_round_down(end, OFFHEAP_HUGE_PAGE);
  review_ends(start, end);
  if (was_open && was_open != open_page) review_page(was_open);
  offheap_zone_set_newest(start, end - start);
}

// Moves a busy span to cold or unwatched. If the system refuses, warm stands in for cold.
static bool release(offheap_span *span, offheap_freeset *set) {
  uintptr_t start = span->start, end = offheap_span_end(span);
  offheap_pages_unlock();
  offheap_os_outcome outcome = zero_and_release(start, end - start, span->huge);
  offheap_pages_lock();
  if (outcome == OFFHEAP_OS_RELEASED) {
    span->dirty = 0;
    offheap_freeset_add(set, span);
    release_shared_page(span, start);
    release_shared_page(span, end);
    if (span->huge) review_ends(start, end);
  } else if (outcome == OFFHEAP_OS_KEPT) {
    offheap_freeset_add(set == &cold ? &warm : set, span);
  } else {
    abandon(span);
  }
  return outcome != OFFHEAP_OS_KEPT;
}

// Releases the oldest warm spans until `keep` bytes are left. Spans that other threads give back
// meanwhile do not prolong it.
static void shrink_warm(size_t keep) {
  size_t excess = warm.size - offheap_min(warm.size, keep);
  while (excess > 0 && warm.size > keep) {
    offheap_span *oldest = offheap_freeset_oldest(&warm);
    excess -= offheap_min(excess, oldest->size);
    offheap_freeset_remove(oldest);
    if (!release(oldest, &cold)) return;
  }
}

static offheap_span *carve(size_t size, size_t align, bool huge) {
  offheap_span *span = offheap_freeset_carve(&warm, size, align, huge);
  if (span) return span;
  span = offheap_freeset_carve(&cold, size, align, huge);
  if (span && huge) note_taken(span->start, offheap_span_end(span));
  return span;
}

static bool add_region(offheap_freeset *set, size_t size, bool huge) {
  offheap_pages_unlock();
  uintptr_t start = offheap_os_map(size, OFFHEAP_HUGE_PAGE, HEADROOM);
  // Go dies if it is refused, so the mapping shows first that the system has room.
  uintptr_t sourced = start && source && set == &cold ? source(size) : 0;
  if (sourced) {
    offheap_os_unmap(start, size);
    start = sourced;
  }
  if (start) offheap_os_advise(start, size, false);
  offheap_pages_lock();
  if (!start) return false;
  offheap_span *span = NULL;
  if (offheap_addrmap_cover(start, size)) span = offheap_span_new(start, size, huge);
  if (!span) {
    if (!sourced) offheap_os_unmap(start, size);
    return false;
  }
  OFFHEAP_STORE(offheap_pages.mapped, offheap_pages.mapped + size);
  offheap_zone_set_kind(start, size, huge);
  if (sourced) {
    span->dirty = size;
    release(span, set);
  } else {
    offheap_freeset_add(set, span);
  }
  return true;
}

// Gives size bytes or more of the other kind of region this kind, which costs up to two mappings.
static bool convert(size_t size, bool huge) {
  offheap_span *span = carve(offheap_round_up(size, OFFHEAP_HUGE_PAGE), OFFHEAP_HUGE_PAGE, !huge);
  if (!span) return false;
  offheap_zone_set_kind(span->start, span->size, huge);
  span->huge = huge;
  offheap_freeset_add(span->dirty ? &warm : &cold, span);
  return true;
}

// A region for a request that no free span fits, and which is `least` in whole huge pages. If a
// span nearly fits, the region is half as long again as that span. So requests that grow slowly
// reuse their regions, and others map no more than they need.
static size_t region_size(size_t least, bool huge) {
  offheap_span *outgrown = offheap_spanlists_find(&cold.free[huge], least / 3 * 2, OFFHEAP_PAGE);
  size_t grown = outgrown ? offheap_round_up(outgrown->size / 2 * 3, OFFHEAP_HUGE_PAGE) : 0;
  size_t size = source ? SOURCE_REGION : REGION;
  while (size < offheap_min(least, REGION)) size *= 2;
  return offheap_max(offheap_max(least, grown), size);
}

static offheap_span *obtain(size_t size, size_t align, bool huge) {
  offheap_span *span = carve(size, align, huge);
  if (span) return span;
  shrink_warm(0);  // warm spans may be all that keeps cold ones from merging
  if ((span = carve(size, align, huge))) return span;
  size_t least = offheap_round_up(size, OFFHEAP_HUGE_PAGE), region = region_size(least, huge);
  // Some kernels keep a range's page tables, and then fault in small pages where they once did. So
  // those who count on whole huge pages get new address space.
  bool found = align == OFFHEAP_PAGE && convert(offheap_max(size, REGION / 2), huge);
  found = found || add_region(&cold, region, huge);
  found = found || (least < region && add_region(&cold, least, huge));
  // If the system has no more address space, small pages will do for anyone.
  if (!found && !huge) convert(size, false);
  return carve(size, align, huge && found);
}

static offheap_span *obtain_unwatched(size_t size, size_t align, bool huge) {
  offheap_span *span = offheap_freeset_carve(&unwatched, size, align, huge);
  if (span || !add_region(&unwatched, offheap_round_up(size, REGION), huge)) return span;
  return offheap_freeset_carve(&unwatched, size, align, huge);
}

offheap_span *offheap_pages_take(size_t size, size_t align, bool huge, bool raw) {
  offheap_span *span = (raw && source ? obtain_unwatched : obtain)(size, align, huge);
  if (span) OFFHEAP_STORE(offheap_pages.held, offheap_pages.held + size);
  return span;
}

void offheap_pages_release(offheap_span *span) {
  OFFHEAP_STORE(offheap_pages.held, offheap_pages.held - span->size);
  release(span, &cold);
}

void offheap_pages_release_raw(offheap_span *span) {
  OFFHEAP_STORE(offheap_pages.held, offheap_pages.held - span->size);
  release(span, source ? &unwatched : &cold);
}

void offheap_pages_give(offheap_span *span) {
  if (span->size > MAX_WARM - lent) {
    offheap_pages_release(span);
    return;
  }
  OFFHEAP_STORE(offheap_pages.held, offheap_pages.held - span->size);
  offheap_freeset_add(&warm, span);
  shrink_warm(MAX_WARM - lent);
}

void offheap_pages_trim(void) {
  shrink_warm(0);
}

bool offheap_pages_lend(size_t size) {
  if (lent + size > MAX_LENT) return false;
  lent += size;
  shrink_warm(MAX_WARM - lent);
  return true;
}

void offheap_pages_repay(size_t size) {
  lent -= size;
}

bool offheap_pages_have(const offheap_span *span) {
  return span->set == &warm || span->set == &cold;
}

void offheap_pages_extend(offheap_span *next, offheap_span *span, size_t size) {
  bool was_cold = next->set == &cold;
  offheap_freeset_extend(next, span, size);
  if (was_cold && span->huge) note_taken(offheap_span_end(span) - size, offheap_span_end(span));
  OFFHEAP_STORE(offheap_pages.held, offheap_pages.held + size);
}

static bool is_safe_end(uintptr_t address) {
  uintptr_t page = offheap_round_down(address, OFFHEAP_HUGE_PAGE);
  return page == address || page == open_page || offheap_zone_is_torn(page);
}

static const char *check_pages(void) {
  OFFHEAP_REQUIRE(offheap_pages.mapped ==
                  offheap_pages.held + warm.size + cold.size + unwatched.size);
  OFFHEAP_EACH_SPAN(span, cold.by_age[false], owner_link) {
    OFFHEAP_REQUIRE(span->dirty == 0);
  }
  OFFHEAP_EACH_SPAN(span, cold.by_age[true], owner_link) {
    OFFHEAP_REQUIRE(span->dirty == 0);
    OFFHEAP_REQUIRE(is_safe_end(span->start) && is_safe_end(offheap_span_end(span)));
  }
  const char *fault = offheap_freeset_check(&warm);
  if (!fault) fault = offheap_freeset_check(&unwatched);
  return fault ? fault : offheap_freeset_check(&cold);
}

const char *offheap_pages_check(void) {
  offheap_pages_lock();
  const char *fault = check_pages();
  offheap_pages_unlock();
  return fault;
}
