#include "account.h"

#include <string.h>

#include "addrmap.h"
#include "poison.h"
#include "reserve.h"

// A span that moves to grow gets a quarter of its size as growth room. However small the steps, its
// bytes are then copied five times at most.
#define GROWTH_SHARE 4

// Static functions hold the page cache's lock, unless the account has an extent cache.

size_t offheap_account_room(const offheap_account *account) {
  if (account->limit == 0) return 2 * OFFHEAP_MAX_SIZE;
  return offheap_round_down(account->limit - OFFHEAP_LOAD(account->held), OFFHEAP_PAGE);
}

static void charge(offheap_account *account, size_t size) {
  size_t held = account->held + size;
  OFFHEAP_STORE(account->peak, offheap_max(account->peak, held));
  OFFHEAP_STORE(account->held, held);
}

static void refund(offheap_account *account, size_t size) {
  OFFHEAP_STORE(account->held, account->held - size);
}

void offheap_trim(void) {
  offheap_reserves_trim();
  offheap_extentcaches_empty();
  offheap_pages_lock();
  offheap_pages_trim();
  offheap_pages_unlock();
}

// A heap packs its spans. Any other account's whole huge pages are aligned, to be released whole.
static offheap_span *take_pages(const offheap_account *account, size_t size) {
  bool huge = size >= OFFHEAP_HUGE_PAGE || account->wants_huge;
  bool aligned = size % OFFHEAP_HUGE_PAGE == 0 && !account->reserve;
  size_t align = aligned ? OFFHEAP_HUGE_PAGE : OFFHEAP_PAGE;
  offheap_span *span = offheap_pages_take(size, align, huge, account->raw);
  if (span) return span;
  offheap_pages_unlock();
  offheap_trim();  // what others keep for speed may be all that the system has
  offheap_pages_lock();
  return offheap_pages_take(size, align, huge, account->raw);
}

// Finds a span and charges for it, less `credit` bytes that the caller is about to give up.
static offheap_status obtain(offheap_account *account, size_t least, size_t want, size_t credit,
                             offheap_span **span) {
  offheap_reserve *reserve = account->reserve;
  if (reserve && credit == 0) {
    *span = offheap_reserve_carve(reserve, want, want >= OFFHEAP_HUGE_PAGE);
    if (*span) return OFFHEAP_OK;
  }
  for (;;) {  // the lock may be dropped at each step, and other threads use the room
    size_t room = offheap_account_room(account) + credit, spare = offheap_reserve_size(reserve);
    size_t size = offheap_min(want, room + spare);
    if (size < least) return OFFHEAP_LIMIT;
    if (size > room) {
      offheap_reserve_give_back(reserve, size - room);
      continue;
    }
    *span = take_pages(account, size);
    if (!*span) return OFFHEAP_NO_MEMORY;
    // Spares that did not fit make way, or ever larger requests would pile them up.
    if (reserve) offheap_reserve_release_kind(reserve, size, (*span)->huge);
    if (size <= offheap_account_room(account) + credit) break;
    offheap_pages_give(*span);
  }
  charge(account, (*span)->size - credit);
  return OFFHEAP_OK;
}

offheap_status offheap_account_take(offheap_account *account, size_t least, size_t want,
                                    offheap_span **span) {
  want = offheap_max(least, want);
  if (least == 0 || want > 2 * OFFHEAP_MAX_SIZE) return OFFHEAP_INVALID;
  least = offheap_round_up(least, OFFHEAP_PAGE);
  want = offheap_round_up(want, OFFHEAP_PAGE);
  if (account->cache && want <= offheap_account_room(account) &&
      (*span = offheap_extentcache_take(account->cache, want))) {
    charge(account, want);
    offheap_list_push_back(&account->spans, &(*span)->owner_link);
  } else {
    offheap_pages_lock();
    offheap_status status = obtain(account, least, want, 0, span);
    if (status == OFFHEAP_OK) offheap_list_push_back(&account->spans, &(*span)->owner_link);
    offheap_pages_unlock();
    if (status != OFFHEAP_OK) return status;
  }
  OFFHEAP_UNPOISON((*span)->start, (*span)->size);
  return OFFHEAP_OK;
}

offheap_span *offheap_account_split(offheap_account *account, offheap_span *span, size_t size) {
  offheap_pages_lock();
  offheap_span *rest = offheap_span_split(span, size);
  if (rest) offheap_list_push_back(&account->spans, &rest->owner_link);
  offheap_pages_unlock();
  return rest;
}

// Marks a span that its user is done with.
static void mark_dirty(offheap_span *span) {
  OFFHEAP_POISON(span->start, span->size);
  span->dirty = span->size;
}

static void remove_span(offheap_account *account, offheap_span *span) {
  offheap_list_remove(&account->spans, &span->owner_link);
  refund(account, span->size);
}

void offheap_account_give(offheap_account *account, offheap_span *span) {
  mark_dirty(span);
  if (account->cache) {
    remove_span(account, span);
    if (offheap_extentcache_put(account->cache, span)) return;
  }
  offheap_pages_lock();
  if (account->reserve) {
    offheap_list_remove(&account->spans, &span->owner_link);
    offheap_reserve_add(account->reserve, span);
  } else {
    if (!account->cache) remove_span(account, span);
    offheap_pages_give(span);
  }
  offheap_pages_unlock();
}

void offheap_account_release(offheap_account *account, offheap_span *span) {
  mark_dirty(span);
  offheap_pages_lock();
  remove_span(account, span);
  offheap_pages_release_raw(span);
  offheap_pages_unlock();
}

void offheap_account_shrink(offheap_account *account, offheap_span *span, size_t size) {
  offheap_pages_lock();
  offheap_span *tail = offheap_span_split(span, size);
  if (tail) {
    mark_dirty(tail);
    offheap_reserve_join_growth_room(account->reserve, tail);
    refund(account, tail->size);
    offheap_pages_give(tail);
  }
  offheap_pages_unlock();
}

// Reports whether the pages from span's end to `size` are free for it, and how many of those bytes
// the account does not hold yet.
static bool can_extend(const offheap_account *account, const offheap_span *span, size_t size,
                       size_t *cost) {
  *cost = 0;
  for (uintptr_t at = offheap_span_end(span), end = span->start + size; at < end;) {
    const offheap_span *next = offheap_addrmap_get(at);
    if (!next || next->huge != span->huge) return false;
    if (offheap_pages_have(next)) {
      *cost += offheap_min(next->size, end - at);
    } else if (!offheap_reserve_has(account->reserve, next)) {
      return false;
    }
    at += next->size;
  }
  return true;
}

static bool extend(offheap_account *account, offheap_span *span, size_t size) {
  offheap_reserve *reserve = account->reserve;
  for (;;) {
    size_t cost, room = offheap_account_room(account);
    if (size - span->size > room + offheap_reserve_size(reserve)) return false;
    if (!can_extend(account, span, size, &cost)) return false;
    if (cost <= room) break;
    offheap_reserve_give_back(reserve, cost - room);
  }
  while (span->size < size) {
    offheap_span *next = offheap_addrmap_get(offheap_span_end(span));
    size_t part = offheap_min(next->size, size - span->size);
    if (offheap_pages_have(next)) {
      offheap_pages_extend(next, span, part);
      charge(account, part);
    } else {
      offheap_reserve_extend(reserve, next, span, part);
    }
  }
  return true;
}

// Copies the first `size` bytes of a span, without the lock.
static void copy_out(uintptr_t to, offheap_span *from, size_t size) {
  offheap_pages_unlock();
  OFFHEAP_UNPOISON(to, size);
  memcpy((void *)to, (void *)from->start, size);
  mark_dirty(from);
  offheap_pages_lock();
}

// Copies a span that no account pays for, and releases each piece before it copies the next.
static void copy_and_release(uintptr_t to, offheap_span *from, size_t size) {
  while (from) {
    size_t piece = OFFHEAP_HUGE_PAGE - from->start % OFFHEAP_HUGE_PAGE;
    offheap_span *rest = piece < from->size ? offheap_span_split(from, piece) : NULL;
    piece = offheap_min(size, from->size);
    copy_out(to, from, piece);
    offheap_pages_release(from);
    to += piece, size -= piece, from = rest;
  }
}

static offheap_status move(offheap_account *account, offheap_span *span, size_t size, size_t kept) {
  size_t want = offheap_round_up(size + size / GROWTH_SHARE, OFFHEAP_PAGE), credit = 0;
  offheap_span *other;
  offheap_status status = obtain(account, size, want, 0, &other);
  if (status == OFFHEAP_LIMIT) {
    credit = span->size;
    status = obtain(account, size, want, credit, &other);
  }
  if (status == OFFHEAP_NO_MEMORY) status = obtain(account, size, size, credit, &other);
  if (status != OFFHEAP_OK) return status;

  offheap_span *growth_room = other->size > size ? offheap_span_split(other, size) : NULL;
  if (growth_room) offheap_freeset_add(&account->reserve->growth_room, growth_room);
  offheap_span_swap(span, other);
  span->dirty = offheap_max(span->dirty, kept);
  if (credit > 0) {
    copy_and_release(span->start, other, kept);
  } else {
    copy_out(span->start, other, kept);
    offheap_reserve_add(account->reserve, other);
  }
  return OFFHEAP_OK;
}

offheap_status offheap_account_grow(offheap_account *account, offheap_span *span, size_t size,
                                    size_t kept) {
  offheap_pages_lock();
  // One short copy is worth it, to go on in huge pages.
  bool outgrown =
      !span->huge && span->size < 2 * OFFHEAP_HUGE_PAGE && size >= 2 * OFFHEAP_HUGE_PAGE;
  offheap_status status = OFFHEAP_OK;
  if (outgrown || !extend(account, span, size)) status = move(account, span, size, kept);
  if (status != OFFHEAP_OK && outgrown && extend(account, span, size)) status = OFFHEAP_OK;
  offheap_pages_unlock();
  return status;
}

static const char *check_account(const offheap_account *account) {
  const offheap_reserve *reserve = account->reserve;
  size_t sum = 0;
  OFFHEAP_EACH_SPAN(span, account->spans, owner_link) {
    const char *fault = offheap_span_check(span);
    if (fault) return fault;
    OFFHEAP_REQUIRE(!span->set);
    sum += span->size;
  }
  OFFHEAP_REQUIRE(account->held == sum + offheap_reserve_size(reserve));
  OFFHEAP_REQUIRE(account->in_use <= sum && account->held <= account->peak);
  OFFHEAP_REQUIRE(account->limit == 0 || account->peak <= account->limit);
  if (!reserve) return NULL;
  OFFHEAP_REQUIRE(reserve->unused <= reserve->spare.size);
  const char *fault = offheap_freeset_check(&reserve->spare);
  return fault ? fault : offheap_freeset_check(&reserve->growth_room);
}

const char *offheap_account_check(const offheap_account *account) {
  offheap_pages_lock();
  const char *fault = check_account(account);
  offheap_pages_unlock();
  return fault;
}
