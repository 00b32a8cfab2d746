#include "freeset.h"

#include "addrmap.h"

static void insert(offheap_freeset *set, offheap_span *span) {
  span->set = set;
  span->freed = set->clock++;
  offheap_spanlists_insert(&set->free[span->huge], span);
  offheap_list_push_back(&set->by_age[span->huge], &span->owner_link);
  set->size += span->size;
}

void offheap_freeset_remove(offheap_span *span) {
  offheap_freeset *set = span->set;
  offheap_spanlists_remove(&set->free[span->huge], span);
  offheap_list_remove(&set->by_age[span->huge], &span->owner_link);
  set->size -= span->size;
  span->set = NULL;
}

// The span of the free set at address, if it may merge with span.
static offheap_span *mergeable(const offheap_freeset *set, const offheap_span *span,
                               uintptr_t address) {
  offheap_span *other = offheap_addrmap_get(address);
  return other && other->set == set && other->huge == span->huge ? other : NULL;
}

static void merge(offheap_span *span, offheap_span *neighbour) {
  if (!neighbour) return;
  offheap_freeset_remove(neighbour);
  offheap_span_join(span, neighbour);
}

void offheap_freeset_add(offheap_freeset *set, offheap_span *span) {
  merge(span, mergeable(set, span, span->start - 1));
  merge(span, mergeable(set, span, offheap_span_end(span)));
  insert(set, span);
}

offheap_span *offheap_freeset_oldest(const offheap_freeset *set) {
  offheap_span *small = offheap_span_of_owner_link(set->by_age[false].first);
  offheap_span *huge = offheap_span_of_owner_link(set->by_age[true].first);
  return !small || (huge && huge->freed < small->freed) ? huge : small;
}

offheap_span *offheap_freeset_carve(offheap_freeset *set, size_t size, size_t align, bool huge) {
  offheap_span *found = offheap_spanlists_find(&set->free[huge], size, align);
  if (!found) return NULL;
  offheap_freeset_remove(found);
  offheap_span *span = found;
  if (found->start % align != 0) {
    span = offheap_span_split(found, align - found->start % align);
    insert(set, found);
  }
  if (!span || span->size == size) return span;
  offheap_span *rest = offheap_span_split(span, size);
  offheap_freeset_add(set, rest ? rest : span);
  return rest ? span : NULL;
}

void offheap_freeset_extend(offheap_span *next, offheap_span *span, size_t size) {
  offheap_freeset *set = next->set;
  offheap_freeset_remove(next);
  if (size == next->size) {
    offheap_span_join(span, next);
  } else {
    offheap_span_shift(span, next, size);
    insert(set, next);
  }
}

const char *offheap_freeset_check(const offheap_freeset *set) {
  size_t listed = 0, aged = 0;
  for (int huge = 0; huge < 2; huge++) {
    const char *fault = offheap_spanlists_check(&set->free[huge], &listed);
    if (fault) return fault;
    OFFHEAP_EACH_SPAN(span, set->by_age[huge], owner_link) {
      if ((fault = offheap_span_check(span))) return fault;
      OFFHEAP_REQUIRE(span->set == set && span->stamp == 0 && span->huge == huge);
      OFFHEAP_REQUIRE(!mergeable(set, span, offheap_span_end(span)));
      aged += span->size;
    }
  }
  OFFHEAP_REQUIRE(listed == set->size && aged == listed);
  return NULL;
}
