#include "spanlists.h"

static size_t list_for(size_t size) {
  return size / OFFHEAP_PAGE - 1;
}

static uint64_t bit(size_t i) {
  return (uint64_t)1 << (i % 64);
}

static offheap_spantree *tree_for(offheap_spanlists *free, const offheap_span *span) {
  size_t unaligned = -span->start % OFFHEAP_HUGE_PAGE;
  return unaligned > span->size % OFFHEAP_HUGE_PAGE ? &free->skewed : &free->straight;
}

void offheap_spanlists_insert(offheap_spanlists *free, offheap_span *span) {
  size_t i = list_for(span->size);
  if (i >= OFFHEAP_EXACT_LISTS) {
    offheap_spantree_insert(tree_for(free, span), span);
    return;
  }
  offheap_list_push_front(&free->lists[i], &span->link);
  free->occupied[i / 64] |= bit(i);
}

void offheap_spanlists_remove(offheap_spanlists *free, offheap_span *span) {
  size_t i = list_for(span->size);
  if (i >= OFFHEAP_EXACT_LISTS) {
    offheap_spantree_remove(tree_for(free, span), span);
    return;
  }
  offheap_list_remove(&free->lists[i], &span->link);
  if (!free->lists[i].first) free->occupied[i / 64] &= ~bit(i);
}

offheap_span *offheap_spanlists_find(const offheap_spanlists *free, size_t size, size_t align) {
  for (size_t i = list_for(size); i < OFFHEAP_EXACT_LISTS; i = offheap_round_up(i + 1, 64)) {
    uint64_t longer = free->occupied[i / 64] >> (i % 64);
    if (longer) return offheap_span_of_link(free->lists[i + (size_t)__builtin_ctzll(longer)].first);
  }
  size_t lost = align == OFFHEAP_PAGE ? 0 : OFFHEAP_HUGE_PAGE;
  offheap_span *straight = offheap_spantree_find(&free->straight, size);
  offheap_span *skewed = offheap_spantree_find(&free->skewed, size + lost);
  return !straight || (skewed && skewed->size < straight->size) ? skewed : straight;
}

const char *offheap_spanlists_check(const offheap_spanlists *free, size_t *sum) {
  for (size_t i = 0; i < OFFHEAP_EXACT_LISTS; i++) {
    OFFHEAP_REQUIRE(!free->lists[i].first == !(free->occupied[i / 64] & bit(i)));
    OFFHEAP_EACH_SPAN(span, free->lists[i], link) {
      OFFHEAP_REQUIRE(list_for(span->size) == i);
      *sum += span->size;
    }
  }
  const char *fault = offheap_spantree_check(&free->straight, sum);
  return fault ? fault : offheap_spantree_check(&free->skewed, sum);
}
