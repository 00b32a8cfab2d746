#include "extents.h"

#include "poison.h"

// A block this large gets an extent to itself. Rounding it to pages wastes at most a sixteenth, and
// so does a smaller block that does not fit the tail of a huge page.
#define OWN_EXTENT ((size_t)128 << 10)

// The tail of a huge page is resident with the rest, so under a lower limit extents stop at half of
// one.
#define HUGE_EXTENTS_FROM ((size_t)64 << 20)

static bool has_low_limit(const offheap_account *account) {
  return account->limit != 0 && account->limit < HUGE_EXTENTS_FROM;
}

static size_t next_size(const offheap_extents *extents, const offheap_account *account) {
  return offheap_min(offheap_max(2 * extents->last_size, OFFHEAP_PAGE),
                     has_low_limit(account) ? OFFHEAP_HUGE_PAGE / 2 : OFFHEAP_HUGE_PAGE);
}

// An extent's tail is the whole pages after its blocks, or the whole huge pages if it is that long.
static size_t tail_size(const offheap_span *span) {
  if (!span) return 0;
  size_t unit = span->size < OFFHEAP_HUGE_PAGE ? OFFHEAP_PAGE : OFFHEAP_HUGE_PAGE;
  return offheap_round_down(span->size - span->carved, unit);
}

static void give_end(offheap_account *account, offheap_span *span, size_t size) {
  offheap_span *end = size > 0 ? offheap_account_split(account, span, span->size - size) : NULL;
  if (end) offheap_account_give(account, end);
}

// Gives the used extents' tails back. Only those that were added since the last call have any.
static void give_tails(offheap_extents *extents, offheap_account *account) {
  for (offheap_link *link = extents->used.last; extents->tails > 0; link = link->prev) {
    offheap_span *span = offheap_span_of_link(link);
    extents->tails -= tail_size(span);
    give_end(account, span, tail_size(span));
  }
}

static void add_used(offheap_extents *extents, offheap_account *account, offheap_span *span) {
  // Only a spare that was too long leaves so much.
  if (tail_size(span) >= OWN_EXTENT) give_end(account, span, tail_size(span));
  extents->tails += tail_size(span);
  offheap_list_push_back(&extents->used, &span->link);
}

static void add_spare(offheap_extents *extents, offheap_span *span) {
  offheap_spantree_insert(&extents->spare, span);
  extents->spare_size += span->size;
}

// Takes the shortest spare of size bytes or more, or returns NULL.
static offheap_span *take_spare(offheap_extents *extents, size_t size) {
  offheap_span *span = offheap_spantree_find(&extents->spare, size);
  if (!span) return NULL;
  offheap_spantree_remove(&extents->spare, span);
  extents->spare_size -= span->size;
  return span;
}

// Gives spares back until `size` bytes have gone or none is left, and returns how many bytes went.
static size_t give_spares(offheap_extents *extents, offheap_account *account, size_t size) {
  size_t given = 0;
  while (given < size && extents->spare_size > 0) {
    offheap_span *spare = take_spare(extents, 0);
    given += spare->size;
    offheap_account_give(account, spare);
  }
  return given;
}

// Takes a spare for an extent of `want` bytes, or returns NULL. Without a limit, any spare with
// room for the block will do.
static offheap_span *reuse(offheap_extents *extents, offheap_account *account, size_t size,
                           size_t want) {
  offheap_span *span = take_spare(extents, want);
  if (account->limit == 0) return span ? span : take_spare(extents, size);
  offheap_span *rest =
      span && span->size > want ? offheap_account_split(account, span, want) : NULL;
  if (rest) add_spare(extents, rest);
  return span;
}

// Reports whether the spares and the page cache's free spans could add up to size bytes.
static bool spares_may_do(const offheap_extents *extents, size_t size) {
  return size + OFFHEAP_LOAD(offheap_pages.held) <=
         OFFHEAP_LOAD(offheap_pages.mapped) + extents->spare_size;
}

// Finds an extent for a block of size bytes. It has `want` bytes if that is more, and the limit
// allows it.
static offheap_status obtain(offheap_extents *extents, offheap_account *account, size_t size,
                             size_t want, offheap_span **span) {
  size_t room = offheap_account_room(account) + extents->spare_size + extents->tails;
  if (size > room) {
    size_t tail = tail_size(extents->current);
    if (size > room + tail) return OFFHEAP_LIMIT;
    give_end(account, extents->current, tail);
    room += tail;
  }
  want = offheap_min(offheap_round_up(offheap_max(size, want), OFFHEAP_PAGE), room);
  if ((*span = reuse(extents, account, size, want))) return OFFHEAP_OK;

  size_t missing = want - offheap_min(want, offheap_account_room(account));
  size_t given = give_spares(extents, account, missing);
  if (given < missing) give_tails(extents, account);
  // An arena of large blocks comes to huge pages about when one of small blocks does.
  account->wants_huge =
      size >= OWN_EXTENT && account->held >= 2 * OFFHEAP_HUGE_PAGE && !has_low_limit(account);
  offheap_status status = offheap_account_take(account, size, want, span);
  if (status == OFFHEAP_NO_MEMORY && spares_may_do(extents, want)) {
    give_spares(extents, account, SIZE_MAX);
    status = offheap_account_take(account, size, want, span);
  }
  // Spares that did not fit make way, or changing requests between resets would pile them up.
  if (status == OFFHEAP_OK && given < want) give_spares(extents, account, want - given);
  return status;
}

static offheap_range hand_out(offheap_span *span, size_t offset, size_t size) {
  OFFHEAP_UNPOISON(span->start + offset, size);
  span->carved = offset + size;
  return offheap_span_use(span, offset, span->carved);
}

offheap_status offheap_extents_carve(offheap_extents *extents, offheap_account *account,
                                     size_t size, size_t align, offheap_range *dirty) {
  offheap_span *current = extents->current;
  size_t offset = current ? offheap_round_up(current->carved, align) : 0;
  if (current && offset + size <= current->size) {
    *dirty = hand_out(current, offset, size);
    return OFFHEAP_OK;
  }

  bool shared = size < OWN_EXTENT;
  size_t want = shared ? next_size(extents, account) : size;
  offheap_span *span;
  offheap_status status = obtain(extents, account, size, want, &span);
  if (status != OFFHEAP_OK) return status;
  if (shared) extents->last_size = want;
  *dirty = hand_out(span, 0, size);

  // Carving goes on wherever more is left.
  if (!current || span->size - size >= current->size - current->carved) {
    extents->current = span;
    span = current;
  }
  if (span) add_used(extents, account, span);
  return OFFHEAP_OK;
}

void offheap_extents_reset(offheap_extents *extents) {
  if (extents->current) offheap_list_push_back(&extents->used, &extents->current->link);
  while (extents->used.last) {
    offheap_span *span = offheap_span_of_link(extents->used.last);
    OFFHEAP_POISON(span->start, span->size);
    offheap_list_remove(&extents->used, &span->link);
    add_spare(extents, span);
  }
  extents->current = NULL;
  extents->tails = extents->last_size = 0;
}

void offheap_extents_trim(offheap_extents *extents, offheap_account *account) {
  give_spares(extents, account, SIZE_MAX);
  give_tails(extents, account);
  offheap_span *span = extents->current;
  if (span) give_end(account, span, offheap_round_down(span->size - span->carved, OFFHEAP_PAGE));
  extents->last_size = 0;
}
