#include "reserve.h"

#include "addrmap.h"

static offheap_list reserves;

static void note_use(offheap_reserve *reserve) {
  reserve->unused = offheap_min(reserve->unused, reserve->spare.size);
}

offheap_span *offheap_reserve_carve(offheap_reserve *reserve, size_t size, bool huge) {
  offheap_span *span = offheap_freeset_carve(&reserve->spare, size, OFFHEAP_PAGE, huge);
  note_use(reserve);
  return span;
}

void offheap_reserve_extend(offheap_reserve *reserve, offheap_span *next, offheap_span *span,
                            size_t size) {
  offheap_freeset_extend(next, span, size);
  note_use(reserve);
}

void offheap_reserve_join_growth_room(offheap_reserve *reserve, offheap_span *span) {
  offheap_span *next = offheap_addrmap_get(offheap_span_end(span));
  if (next && next->set == &reserve->growth_room && next->huge == span->huge) {
    offheap_freeset_extend(next, span, next->size);
  }
}

void offheap_reserve_add(offheap_reserve *reserve, offheap_span *span) {
  offheap_reserve_join_growth_room(reserve, span);
  offheap_freeset_add(&reserve->spare, span);
}

// Moves up to size bytes of a span out of the account, and returns how many are missing. Of a
// longer span the end goes, since requests are served from its start.
static size_t withdraw(offheap_reserve *reserve, offheap_span *span, size_t size,
                       offheap_list *out) {
  offheap_freeset *set = span->set;
  offheap_freeset_remove(span);
  offheap_span *end = span->size > size ? offheap_span_split(span, span->size - size) : NULL;
  if (end) {
    offheap_freeset_add(set, span);
    span = end;
  }
  OFFHEAP_STORE(reserve->account->held, reserve->account->held - span->size);
  offheap_list_push_back(out, &span->owner_link);
  note_use(reserve);
  return size - offheap_min(size, span->size);
}

static size_t withdraw_oldest(offheap_reserve *reserve, offheap_freeset *set, size_t size,
                              offheap_list *out) {
  while (size > 0 && set->size > 0)
    size = withdraw(reserve, offheap_freeset_oldest(set), size, out);
  return size;
}

static void withdraw_any(offheap_reserve *reserve, size_t size, offheap_list *out) {
  size = withdraw_oldest(reserve, &reserve->spare, size, out);
  withdraw_oldest(reserve, &reserve->growth_room, size, out);
}

// Giving may drop the lock, and a heap may be closed meanwhile. So spans are withdrawn first.
static void give(offheap_list *spans, void (*how)(offheap_span *)) {
  while (spans->first) {
    offheap_span *span = offheap_span_of_owner_link(spans->first);
    offheap_list_remove(spans, &span->owner_link);
    how(span);
  }
}

void offheap_reserve_give_back(offheap_reserve *reserve, size_t size) {
  offheap_list out = {0};
  withdraw_any(reserve, size, &out);
  give(&out, offheap_pages_give);
}

void offheap_reserve_release_kind(offheap_reserve *reserve, size_t size, bool huge) {
  offheap_list out = {0};
  for (const offheap_list *spares = &reserve->spare.by_age[huge]; size > 0 && spares->first;) {
    size = withdraw(reserve, offheap_span_of_owner_link(spares->first), size, &out);
  }
  give(&out, offheap_pages_release);
}

void offheap_reserve_decay(offheap_reserve *reserve) {
  offheap_list out = {0};
  offheap_pages_lock();
  withdraw_oldest(reserve, &reserve->growth_room, SIZE_MAX, &out);
  withdraw_oldest(reserve, &reserve->spare, reserve->unused, &out);
  reserve->unused = reserve->spare.size;
  give(&out, offheap_pages_give);
  offheap_pages_unlock();
}

void offheap_reserve_trim(offheap_reserve *reserve) {
  offheap_pages_lock();
  offheap_reserve_give_back(reserve, SIZE_MAX);
  offheap_pages_unlock();
}

void offheap_reserves_trim(void) {
  offheap_list out = {0};
  offheap_pages_lock();
  for (offheap_link *link = reserves.first; link; link = link->next) {
    withdraw_any((offheap_reserve *)link, SIZE_MAX, &out);
  }
  give(&out, offheap_pages_give);
  offheap_pages_unlock();
}

void offheap_reserve_open(offheap_reserve *reserve, offheap_account *account) {
  reserve->account = account;
  account->reserve = reserve;
  offheap_pages_lock();
  offheap_list_push_back(&reserves, &reserve->link);
  offheap_pages_unlock();
}

void offheap_reserve_close(offheap_reserve *reserve) {
  offheap_pages_lock();
  offheap_list_remove(&reserves, &reserve->link);
  offheap_reserve_give_back(reserve, SIZE_MAX);
  offheap_pages_unlock();
}
