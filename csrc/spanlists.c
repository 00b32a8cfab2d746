#include "spanlists.h"

static size_t list_for(size_t size) {
  return offheap_min(size / OFFHEAP_PAGE - 1, OFFHEAP_EXACT_LISTS);
}

static uint64_t bit(size_t i) {
  return (uint64_t)1 << (i % 64);
}

void offheap_spanlists_insert(offheap_spanlists *free, offheap_span *span) {
  size_t i = list_for(span->size);
  offheap_list_push_front(&free->lists[i], &span->link);
  free->occupied[i / 64] |= bit(i);
}

void offheap_spanlists_remove(offheap_spanlists *free, offheap_span *span) {
  size_t i = list_for(span->size);
  offheap_list_remove(&free->lists[i], &span->link);
  if (!free->lists[i].first) free->occupied[i / 64] &= ~bit(i);
}

offheap_span *offheap_spanlists_find(const offheap_spanlists *free, size_t size, size_t align) {
  for (size_t i = list_for(size); i < OFFHEAP_EXACT_LISTS; i = offheap_round_up(i + 1, 64)) {
    uint64_t longer = free->occupied[i / 64] >> (i % 64);
    if (longer) return offheap_span_of_link(free->lists[i + (size_t)__builtin_ctzll(longer)].first);
  }
  offheap_span *best = NULL;
  OFFHEAP_EACH_SPAN(span, free->lists[OFFHEAP_EXACT_LISTS], link) {
    if (offheap_round_up(span->start, align) + size > offheap_span_end(span)) continue;
    if (span->size == size) return span;
    if (!best || span->size < best->size) best = span;
  }
  return best;
}

const char *offheap_spanlists_check(const offheap_spanlists *free, size_t *sum) {
  for (size_t i = 0; i <= OFFHEAP_EXACT_LISTS; i++) {
    OFFHEAP_REQUIRE(!free->lists[i].first == !(free->occupied[i / 64] & bit(i)));
    OFFHEAP_EACH_SPAN(span, free->lists[i], link) {
      OFFHEAP_REQUIRE(list_for(span->size) == i);
      *sum += span->size;
    }
  }
  return NULL;
}
